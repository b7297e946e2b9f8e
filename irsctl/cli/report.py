from pathlib import Path
from typing import Any

import click

from irsctl.cli.common import FILE, emit, force_option, json_option
from irsctl.cli.guards import warn_if_given
from irsctl.cli.options import source_option
from irsctl.cli.wildcards import expand_wildcards


@click.command("report")
@click.argument("paths", metavar="RUN...", type=FILE, nargs=-1, required=True, callback=expand_wildcards)
@click.option("-o", "--output", type=FILE, help="The page.  [default: the first run's name, with .html]")
@source_option
@click.option("--figures", type=click.Path(file_okay=False), help="Also save each figure in this folder.")
@click.option(
    "--format", "figure_format", type=click.Choice(["pdf", "svg", "png"]), default="pdf", show_default=True
)
@force_option
@json_option
def command(paths: tuple[Path, ...], output: Path | None, force: bool, as_json: bool, **options: Any) -> None:
    """Write one self-contained page on a run, or compare several.

    \b
    Examples:
      irsctl report best.run -o report.html
      irsctl report auto.run cell.run -o both.html --figures figures
    """
    from irsctl.report.page import write_report
    from irsctl.runs.run import load_run

    if options["figures"] is None:
        warn_if_given("figure_format", "without --figures")
    runs = [load_run(path) for path in paths]
    output = output or paths[0].with_suffix(".html")
    write_report(runs, output, overwrite=force, **options)
    emit(as_json, {"file": output}, f"Wrote {output}; open it in a browser.")
