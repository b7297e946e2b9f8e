"""The report: one HTML page that needs no network and runs no script."""

import base64
import io
import json
import os
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from irsctl import __version__
from irsctl.analysis.diagnosis.describe import paste_steps
from irsctl.analysis.diagnosis.result import diagnosis_of
from irsctl.analysis.rank import best_per
from irsctl.analysis.scans.scan import Scan
from irsctl.arguments import checked, one_or_more, optional, switch, text
from irsctl.errors import InputError, IrsctlWarning, warn
from irsctl.exchange.run_argument import RunLike
from irsctl.files.output import check_output, check_outputs, write_text
from irsctl.files.paths import File, as_path
from irsctl.printable import printable
from irsctl.report.column import WIDTH
from irsctl.report.figures import FIGURES, SCAN_FIGURES
from irsctl.report.goal import serves_targets, task_sentence
from irsctl.report.headline import headline, remarks
from irsctl.report.lead import caption, lead_name
from irsctl.report.maps import changing_variables
from irsctl.report.ranking import MOST_ENTRIES, ranking_title
from irsctl.report.scan_tables import scan_sentences, scan_tables
from irsctl.report.several_runs import progress_figure, result_dbm, results_figure, start_dbm
from irsctl.report.style import image_format, save, styled
from irsctl.report.tables import entry_table, result_table
from irsctl.report.unlike_runs import unlike_sentences
from irsctl.report.view import BROADSIDE, View
from irsctl.report.words import caveats, drift_sentence, provenance
from irsctl.runs.run import Run, check_not_the_run, surface_of

_MOST_SETTINGS = 400
_DOTS_PER_INCH = 150


@checked(path=as_path, figures=optional(as_path), figure_format=text, overwrite=switch)
def write_report(
    runs: RunLike | Scan | Sequence[RunLike | Scan],
    path: File,
    *,
    source: Sequence[float] = BROADSIDE,
    figures: File | None = None,
    figure_format: str = "pdf",
    overwrite: bool = False,
) -> None:
    """Write one self-contained HTML page on a run, or one that compares several.

    If the runs began from different patterns, or differ in their goal, bench or unit, the page says so,
    and so does an `IrsctlWarning`.

    Args:
        runs: A run, its file, or the result of `optimize` or of `analyze_scan`; or a list of those.
        path: The page to write.
        source: Where the transmitter stood, for the predicted beam: azimuth and elevation in degrees,
            and optionally the distance in metres. A run does not know this. If it is not given, a scan's
            is fitted.
        figures: A folder that also gets each figure as a file.
        figure_format: The format of those files: "pdf", "svg" or "png".
        overwrite: Replace the page and the figures if they exist.

    Example:
        >>> import irsctl
        >>> with irsctl.open_bench() as bench:
        ...     result = bench.optimize("best.run", budget=20)
        >>> irsctl.write_report(irsctl.load_run("best.run"), "report.html")
    """
    views = [View.of(run, source) for run in one_or_more(runs)]
    loaded, path = [view.run for view in views], Path(path)
    if not loaded:
        raise InputError("runs is empty, but a report needs at least one run")
    for run in loaded:
        check_not_the_run(path, run)
    check_output(path, overwrite)
    image_format(figure_format)
    names = _names(loaded)
    with styled(), warnings.catch_warnings():
        warnings.simplefilter("ignore", IrsctlWarning)  # the page says these things itself
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawn = [_figures(view, with_scan=figures is not None) for view in views]
        unlike = unlike_sentences(views, names)
        together = {}
        if len(views) > 1:
            together["comparison-results"] = results_figure(views, names)
            together["comparison"] = progress_figure(views, names)
        if figures is not None:
            named = {
                f"{name}-{key}": f for name, own in zip(names, drawn, strict=True) for key, f in own.items()
            }
            named |= together
            files = {
                Path(figures, f"{name}.{figure_format.lstrip('.')}"): figure for name, figure in named.items()
            }
            _make_figure_folder(Path(figures), path)
            check_outputs([path, *files], overwrite, inputs=[run.path for run in loaded])
            for file, figure in files.items():
                save(figure, file)
        sections = [_section(*parts) for parts in zip(names, views, drawn, strict=True)]
        comparison = [_image(figure) for figure in together.values()]
        page = _template().render(
            sections=sections, comparison=comparison, unlike=unlike, version=__version__
        )
    write_text(path, page)
    for sentence in unlike:
        warn(sentence)


def _figures(view: View, with_scan: bool) -> dict[str, Figure]:
    """All that the run can give, one column wide. The page draws those of a scan again, at its own width."""
    names = [name for name in FIGURES if with_scan or name not in SCAN_FIGURES]
    return {name: figure for name in names if (figure := FIGURES[name](view))}


def _names(runs: Sequence[Run]) -> list[str]:
    """A name of its own for each run: that of its file, with a number where that is not enough."""
    stems = [run.path.stem for run in runs]
    counts = Counter(stems)
    names = [f"{stem}-{number}" if counts[stem] > 1 else stem for number, stem in enumerate(stems, 1)]
    if len(set(names)) < len(names):  # a numbered name is that of another file
        return [f"{stem}-{number}" for number, stem in enumerate(stems, 1)]
    return names


def _make_figure_folder(folder: Path, page: Path) -> None:
    if os.path.realpath(folder) == os.path.realpath(page):
        raise InputError(f"{folder} is named for both the page and the figures")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder} for the figures: {error.strerror}") from None


def _template() -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, finalize=_shown
    )
    return environment.get_template("page.html")


def _shown(value: object) -> object:
    """What the page shows for a value. The output of the template's own macros is left as it is."""
    return value if hasattr(value, "__html__") or not isinstance(value, str) else printable(value)


def _image(figure: Figure) -> dict[str, Any]:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH)
    title, wide = figure.get_suptitle() or figure.axes[0].get_title(), figure.get_figwidth() > WIDTH
    return {"data": base64.b64encode(buffer.getvalue()).decode(), "title": title, "wide": wide}


def _section(name: str, view: View, figures: dict[str, Figure]) -> dict[str, Any]:
    run, scan = view.run, view.scan
    faults = Counter((fault.device, fault.kind) for fault in run.faults)
    examples = {(fault.device, fault.kind): fault.detail for fault in run.faults}
    diagnosis = diagnosis_of(run)
    images = {key: _image(figure) for key, figure in figures.items() if key not in SCAN_FIGURES}
    scan_figures = [draw(scan, wide=True) for draw in SCAN_FIGURES.values()] if scan else []
    lead = lead_name(view)
    settings = {"job": run.meta["job"], "bench": run.meta["bench"]}
    return {
        "name": name,
        "kind": run.result.get("method", run.meta["kind"]),
        "readings": len(run),
        "start": _level(view, start_dbm(view)),
        "power": _level(view, result_dbm(view)),
        "transmit": _level(view, run.result.get("transmit_dbm") if serves_targets(run) else None),
        "complete": run.complete,
        "task": task_sentence(run),
        "headline": headline(view),
        "caveats": [*caveats(run), *(scan.prediction.doubts if scan and scan.prediction else ())],
        "lead": images.pop(lead, None),
        "remarks": [text for text in (caption(view, lead), *remarks(view)) if text],
        "result_table": result_table(view),
        "scan_headline": " ".join(scan_sentences(scan)) if scan else "",
        "scan_images": [_image(figure) for figure in scan_figures if figure],
        "scan_tables": scan_tables(scan) if scan else [],
        "images": list(images.values()),
        "best_hex": view.best_hex,
        "best_name": view.best_name,
        "one_bit": bool(view.best_hex) and surface_of(run).state_count == 2,
        "paste_steps": paste_steps(diagnosis) if diagnosis else [],
        "entries": _entries(view) if view.is_list else None,
        "faults": [(*key, count, examples[key]) for key, count in faults.most_common()],
        "drift": drift_sentence(view),
        "provenance": provenance(run),
        "settings": json.dumps(settings, ensure_ascii=False),
    }


def _level(view: View, power_dbm: float | None) -> str:
    return "" if power_dbm is None else view.scale.level(power_dbm)


def _entries(view: View) -> dict[str, Any]:
    variables = changing_variables(view.run)
    winners = best_per(view.run, variables, view.ranked) if variables else []
    return {
        "title": ranking_title(view),
        "best": entry_table(view, view.ranked[:MOST_ENTRIES], numbered=True),
        "winners": entry_table(view, winners[:_MOST_SETTINGS], numbered=False),
        "settings": len(winners),
    }
