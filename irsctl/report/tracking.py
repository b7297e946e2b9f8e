"""How a tracked link ended, for the terminal and the report alike."""

from irsctl.analysis.scoring import judged_dbm
from irsctl.devices.scale import Scale
from irsctl.runs.record import Role
from irsctl.runs.run import Run, readings_with
from irsctl.units import counted


def held_reading(run: Run) -> int:
    """The number of the last reading of the held pattern. The run's very last may be of a probe."""
    if "held" not in run.meta and run.role[-1] == Role.CHECK.value:
        return len(run) - 1  # 0.1.0 did not note the pattern
    for number in reversed(range(len(run))):
        if run.role[number] == Role.HOLD.value or run.pattern_hex[number] == run.meta.get("held"):
            return number
    return 0  # the first search did not end, so the starting pattern is back


def track_sentence(run: Run) -> str:
    readings = counted(len(run), "reading")
    searches = counted(len(readings_with(run, Role.CHECK)), "search", "searches")
    last = Scale.of(run).level(judged_dbm(run)[held_reading(run)])
    return f"The link was tracked for {readings} and {searches}, and ended at {last}."
