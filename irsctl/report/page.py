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
from irsctl.devices.scale import Scale
from irsctl.errors import InputError, IrsctlWarning
from irsctl.exchange.run_argument import RunLike
from irsctl.files.output import check_output, check_outputs, write_text
from irsctl.files.paths import File, as_path
from irsctl.printable import printable
from irsctl.report.figures import BROADSIDE, FIGURES, SCAN_FIGURES, View, comparison
from irsctl.report.maps import changing_variables
from irsctl.report.scan_tables import scan_sentences, scan_tables
from irsctl.report.style import image_format, save, styled
from irsctl.report.summary import setting
from irsctl.report.words import caveats, drift_sentence, headline, provenance
from irsctl.runs.job import DiagnoseJob
from irsctl.runs.run import Run, check_not_the_run, job_of, surface_of

_TOP, _MOST_SETTINGS = 15, 400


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
        drawn = [{key: figure for key, draw in FIGURES.items() if (figure := draw(view))} for view in views]
        together = comparison(views, names) if len(loaded) > 1 else None
        if figures is not None:
            named = {
                f"{name}-{key}": f for name, own in zip(names, drawn, strict=True) for key, f in own.items()
            }
            named |= {"comparison": together} if together else {}
            files = {
                Path(figures, f"{name}.{figure_format.lstrip('.')}"): figure for name, figure in named.items()
            }
            _make_figure_folder(Path(figures), path)
            check_outputs([path, *files], overwrite, inputs=[run.path for run in loaded])
            for file, figure in files.items():
                save(figure, file)
        sections = [_section(*parts) for parts in zip(names, views, drawn, strict=True)]
        page = _template().render(
            sections=sections, comparison=together and _image(together), version=__version__
        )
    write_text(path, page)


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
    figure.savefig(buffer, format="png", dpi=150)
    title, wide = figure.get_suptitle() or figure.axes[0].get_title(), figure.get_figwidth() > 8
    return {"data": base64.b64encode(buffer.getvalue()).decode(), "title": title, "wide": wide}


def _section(name: str, view: View, figures: dict[str, Figure]) -> dict[str, Any]:
    run, ranked, scan = view.run, view.ranked, view.scan
    variables = changing_variables(run) if len(run) else []
    winners = best_per(run, variables, ranked) if variables else []
    faults = Counter((fault.device, fault.kind) for fault in run.faults)
    examples = {(fault.device, fault.kind): fault.detail for fault in run.faults}
    power = run.result.get("power_dbm", ranked[0].power_dbm if ranked else None)
    diagnosis = diagnosis_of(run)
    return {
        "name": name,
        "kind": run.result.get("method", run.meta["kind"]),
        "readings": len(run),
        "power": "" if power is None else Scale.of(run).level(power),
        "complete": run.complete,
        "headline": headline(view),
        "caveats": [*caveats(run), *(scan.prediction.doubts if scan and scan.prediction else ())],
        "scan_headline": " ".join(scan_sentences(scan)) if scan else "",
        "scan_images": [_image(figure) for key, figure in figures.items() if key in SCAN_FIGURES],
        "scan_tables": scan_tables(scan) if scan else [],
        "images": {key: _image(figure) for key, figure in figures.items() if key not in SCAN_FIGURES},
        "best_hex": view.best_hex,
        "one_bit": bool(view.best_hex) and surface_of(run).state_count == 2,
        "scale": Scale.of(run),
        "entries": len(ranked),
        "ranked": [] if isinstance(job_of(run), DiagnoseJob) else ranked[:_TOP],
        "paste_steps": paste_steps(diagnosis) if diagnosis else [],
        "winners": winners[:_MOST_SETTINGS],
        "settings": len(winners),
        "setting": lambda entry: setting({name: entry.variables[name] for name in variables}),
        "faults": [(*key, count, examples[key]) for key, count in faults.most_common()],
        "drift": drift_sentence(view),
        "provenance": provenance(run),
        "bench": json.dumps(run.meta["bench"], ensure_ascii=False) if run.meta["bench"] else "",
    }
