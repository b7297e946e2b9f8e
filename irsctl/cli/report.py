from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from irsctl.cli.common import FILE, POSITION, Numbers, emit, force_option, json_option
from irsctl.cli.guards import warn_if_given
from irsctl.cli.options import at_option, settings_of, source_option
from irsctl.cli.wildcards import expand_wildcards
from irsctl.errors import InputError

if TYPE_CHECKING:
    from irsctl.analysis.scans.scan import Scan
    from irsctl.runs.run import Run


@click.command("report")
@click.argument("paths", metavar="RUN...", type=FILE, nargs=-1, required=True, callback=expand_wildcards)
@click.option("-o", "--output", type=FILE, help="The page.  [default: the first run's name, with .html]")
@source_option
@click.option("--figures", type=click.Path(file_okay=False), help="Also save each figure in this folder.")
@click.option(
    "--format", "figure_format", type=click.Choice(["pdf", "svg", "png"]), default="pdf", show_default=True
)
@click.option(
    "--aim",
    "aims",
    multiple=True,
    metavar="ID=DEGREES",
    help="The angle of a scan at which an entry should peak. 'names' reads it from each ID or label.",
)
@click.option(
    "--reference", metavar="ID", help="The entry that gains are against.  [default: all in state 0]"
)
@click.option("--entry", "entries", multiple=True, metavar="ID", help="Show only these entries of a scan.")
@click.option("--along", metavar="NAME", help="The variable that holds a scan's angle.")
@at_option
@click.option(
    "--moves",
    type=click.Choice(["target", "source", "both"]),
    help="Which antenna moves as the surface sees it; both, if the surface turns alone.",
)
@click.option("--target", type=POSITION, help="Where the receiver is, in degrees.")
@click.option(
    "--zero",
    "zero_deg",
    type=Numbers("degrees", "deg"),
    help="The angle of the scan at which --source and --target hold.",
)
@click.option("--mirrored/--not-mirrored", default=None, help="Whether azimuth falls as the angle grows.")
@click.option("--cell-exponent", type=Numbers("q"), help="The q of a cell's power pattern cos^q.")
@click.option("--fit-on", multiple=True, metavar="ID", help="Fit to these entries.  [default: every second]")
@click.option("--no-corrections", is_flag=True, help="Fit only the geometry, the level and the floor.")
@force_option
@json_option
def command(
    paths: tuple[Path, ...],
    output: Path | None,
    source: tuple[float, ...],
    figures: str | None,
    figure_format: str,
    force: bool,
    as_json: bool,
    **scan_flags: Any,
) -> None:
    """Write one self-contained page on a run, or compare several.

    It warns if the runs began from different patterns, or differ in their goal or bench.

    The page of a scan over angle or frequency leads with its cuts and their figures. Whatever is not
    given of its geometry, --source included, is fitted to the readings.

    \b
    Examples:
      irsctl report best.run -o report.html
      irsctl report auto.run cell.run -o both.html --figures figures
      irsctl report scan.run --source -30,0,1 --zero 0 --aim left=-20 --aim right=40
    """
    from irsctl.analysis.scans.scan import Scan
    from irsctl.files.output import check_output
    from irsctl.report.page import write_report
    from irsctl.report.scan_tables import scan_data, scan_sentences
    from irsctl.runs.run import load_run

    if figures is None:
        warn_if_given("figure_format", "without --figures")
    runs = [load_run(path) for path in paths]
    output = output or paths[0].with_suffix(".html")
    check_output(output, force)  # before a fit takes its time
    arguments = _scan_arguments(source, **scan_flags)
    subjects = [_scan_or_run(run, arguments) for run in runs]
    scans = [subject for subject in subjects if isinstance(subject, Scan)]
    for name in () if scans else scan_flags:
        warn_if_given(name, "without a scan over angle or frequency")
    write_report(
        subjects, output, source=source, figures=figures, figure_format=figure_format, overwrite=force
    )

    data: dict[str, Any] = {"file": output}
    if scans:
        data["scans"] = [scan_data(scan) for scan in scans]
    lines = [line for scan in scans for line in (*scan_sentences(scan), *scan.notes)]
    emit(as_json, data, *lines, f"Wrote {output}; open it in a browser.")


def _scan_arguments(
    source: tuple[float, ...],
    aims: tuple[str, ...],
    entries: tuple[str, ...],
    fit_on: tuple[str, ...],
    at: tuple[str, ...],
    no_corrections: bool,
    **as_they_are: Any,
) -> dict[str, Any]:
    """The flags as arguments of `analyze_scan`."""
    origin = click.get_current_context().get_parameter_source("source")
    return {
        "source": None if origin is click.core.ParameterSource.DEFAULT else source,
        "aims": "names" if aims == ("names",) else dict(map(_aim, aims)) or None,
        "entries": entries or None,
        "fit_on": fit_on or None,
        "at": settings_of(at),
        "corrections": not no_corrections,
        **as_they_are,
    }


def _aim(text: str) -> tuple[str, str]:
    name, equals, degrees = text.rpartition("=")
    if not equals:
        raise InputError(f"--aim takes ID=DEGREES, or the word 'names' alone, not '{text}'")
    return name.strip(), degrees


def _scan_or_run(run: "Run", arguments: dict[str, Any]) -> "Scan | Run":
    from irsctl.analysis.scans.readings import NoScan
    from irsctl.analysis.scans.scan import analyze_scan

    try:
        return analyze_scan(run, **arguments)
    except NoScan:
        return run
