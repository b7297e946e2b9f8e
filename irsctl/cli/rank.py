from pathlib import Path

import click

from irsctl.cli.common import FILE, emit, json_option
from irsctl.cli.guards import warn_if_given
from irsctl.cli.options import at_option, minimize_option


@click.command("rank")
@click.argument("path", metavar="RUN", type=FILE)
@click.option("--top", type=click.IntRange(1), default=10, show_default=True, help="How many to list.")
@click.option(
    "--by", multiple=True, metavar="NAME", help="List the best entry at each value of this variable."
)
@at_option
@minimize_option
@json_option
def command(
    path: Path, top: int, by: tuple[str, ...], at: tuple[str, ...], minimize: bool, as_json: bool
) -> None:
    """List a run's entries, best first.

    \b
    Examples:
      irsctl rank sweep.run
      irsctl rank scan.run --by azimuth_deg
    """
    from irsctl.analysis.rank import best_per, rank
    from irsctl.cli.options import settings_of
    from irsctl.cli.terminal import table
    from irsctl.devices.scale import Scale
    from irsctl.errors import warn
    from irsctl.runs.run import load_run, partial_note

    if by:
        warn_if_given("top", "with --by")
    run = load_run(path)
    if note := partial_note(run):
        warn(note)
    ranked = rank(run, minimize=minimize or None, at=settings_of(at))
    if at and not ranked:
        warn(f"{path} has no reading at {' and '.join(at)} together")
    shown = best_per(run, list(by), ranked) if by else ranked[:top]
    scale = Scale.of(run)
    header = [*run.variables, "entry", scale.unit, "readings", "label"]
    rows = [
        [
            *(f"{v:.10g}" for v in e.variables.values()),
            e.pattern_id,
            scale.number(e.power_dbm, decimals=2),
            e.readings,
            e.label,
        ]
        for e in shown
    ]
    emit(as_json, {"entries": [vars(entry) for entry in shown]}, *table(header, rows))
