import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from irsctl.cli.common import FILE, Numbers, emit, json_option, show

if TYPE_CHECKING:
    from irsctl.control.watcher import RunWatcher

_MARKS = "▁▂▃▄▅▆▇█"  # of the chart, from the lowest reading in it to the highest
_LINES_OF_TEXT = 5  # that the terminal must have room for beside the pattern


@click.command("watch")
@click.argument("run", type=FILE)
@click.option(
    "--wait", type=Numbers("time", "s"), default="3s", show_default=True, help="For a run that is not there."
)
@json_option
def command(run: Path, wait: float, as_json: bool) -> None:
    """Show a run while another process writes it.

    It ends when that job does. Ctrl-C ends only the watching.

    \b
    Example:
      irsctl watch best.run
    """
    from irsctl.cli.terminal import simulated_note
    from irsctl.control.watcher import RunWatcher, wait_for_run

    wait_for_run(run, wait)
    watcher, has_ended = RunWatcher(run), False
    with suppress(KeyboardInterrupt):  # the usual way to stop
        if sys.stdout.isatty() and not as_json:
            _show_in_place(watcher)
        else:
            for _ in watcher.changes():
                show(_status(watcher), err=as_json)
        has_ended = True
    if watcher.complete:
        verdict = f"The run is complete. Next: irsctl report {run}"
    elif has_ended:
        verdict = "The run is partial, and nothing is writing it. Its command goes on with --resume."
    else:
        verdict = "The job goes on."
    tally = watcher.tally
    data = {
        "run": run,
        "measurements": watcher.count,
        "planned": watcher.planned,
        "complete": watcher.complete,
        "latest_dbm": tally.latest_dbm,
        "best_dbm": tally.best_dbm,
        "simulated": watcher.simulated,
    }
    if tally.latest_dbm is not None and tally.best_dbm is not None:
        data |= tally.scale.json_keys(latest_value=tally.latest_dbm, best_value=tally.best_dbm)
    emit(as_json, data, *simulated_note(watcher.simulated), verdict)


def _show_in_place(watcher: "RunWatcher") -> None:
    """The latest pattern, a chart of the recent readings and the figures, drawn over each other."""
    from rich.live import Live
    from rich.text import Text

    from irsctl.cli.terminal import draw
    from irsctl.printable import printable

    with Live(auto_refresh=False, redirect_stdout=False) as live:
        for _ in watcher.changes():
            lines, pattern = [], watcher.pattern
            if watcher.surface and pattern is not None:
                lines = draw(watcher.surface, pattern)
            if len(lines) + _LINES_OF_TEXT > live.console.height:
                lines = []
            lines += map(printable, [*_chart(watcher, live.console.width), _status(watcher)])
            live.update(Text.from_ansi("\n".join(lines)), refresh=True)


def _chart(watcher: "RunWatcher", width: int) -> list[str]:
    """One mark for each of the recent readings, and a line that gives their range."""
    levels = list(watcher.recent_dbm)[-width:]
    if len(levels) < 2:
        return []
    lowest, highest = min(levels), max(levels)
    step = (highest - lowest) / (len(_MARKS) - 1) or 1
    marks = "".join(_MARKS[round((level - lowest) / step)] for level in levels)
    scale = watcher.tally.scale
    return [marks, f"The last {len(levels)} readings, from {scale.number(lowest)} to {scale.level(highest)}"]


def _status(watcher: "RunWatcher") -> str:
    from irsctl.units import counted

    readings = counted(watcher.count, "reading")
    if watcher.planned:
        readings = f"{watcher.count} of {counted(watcher.planned, 'reading')}"
    return ", ".join(filter(None, [f"{watcher.kind}: {readings}", watcher.tally.in_words()]))
