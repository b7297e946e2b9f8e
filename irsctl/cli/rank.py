from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from irsctl.cli.common import FILE, emit, json_option
from irsctl.cli.guards import warn_if_given
from irsctl.cli.options import at_option, minimize_option, settings_of

if TYPE_CHECKING:
    from irsctl.analysis.rank import Ranked
    from irsctl.runs.run import Run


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

    For a run of optimize or track, it marks the pattern that was left on the surface.

    \b
    Examples:
      irsctl rank sweep.run
      irsctl rank scan.run --by azimuth_deg
    """
    from irsctl.analysis.rank import best_per, rank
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
    data: dict[str, Any] = {"entries": [vars(entry) for entry in shown]}
    place = next((number for number, entry in enumerate(ranked, 1) if entry.applied), None)
    if place is None:
        return emit(as_json, data, *_table(run, shown))
    applied = ranked[place - 1]
    data["applied"] = vars(applied) | {"rank": place}
    lines = _table(run, shown if applied in shown else [*shown, applied])
    lines.append(f"The applied pattern is entry {applied.pattern_id}, at rank {place} of {len(ranked)}.")
    if "score" in run.result and not minimize:
        lines.append("The order is by the objective's score, not by the power.")
    if run.result:
        lines.append(f"The search's own figure for it is {Scale.of(run).level(run.result['power_dbm'])}.")
    if place > 1 and not minimize:
        lines.append("The entries above it are not confirmed: noise or interference can flatter a reading.")
    return emit(as_json, data, *lines)


def _table(run: "Run", entries: "list[Ranked]") -> list[str]:
    from irsctl.analysis.receivers import entry_receivers_dbm, receiver_count
    from irsctl.cli.terminal import table
    from irsctl.devices.scale import Scale

    scale = Scale.of(run)
    count = receiver_count(run)
    receivers = [f"receiver {number + 1}" for number in range(count)] if count > 1 else []
    header = [*run.variables, "entry", scale.unit, *receivers, "readings", "label", ""]
    rows = [
        [
            *(f"{value:.10g}" for value in entry.variables.values()),
            entry.pattern_id,
            *(scale.number(power_dbm, decimals=2) for power_dbm in (entry.power_dbm, *apart_dbm)),
            entry.readings,
            entry.label,
            "<- applied" if entry.applied else "",
        ]
        for entry, apart_dbm in zip(entries, entry_receivers_dbm(run, entries), strict=True)
    ]
    return table(header, rows)
