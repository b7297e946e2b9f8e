"""`sweep` through a list of patterns."""

import math
from collections.abc import Callable, Mapping, Sequence

from irsctl.control.loop import Loop
from irsctl.errors import InputError
from irsctl.exchange.pattern_list import Entry
from irsctl.runs.job import PatternSweepJob
from irsctl.runs.record import Role


def sweep_patterns(
    loop: Loop,
    job: PatternSweepJob,
    entries: Sequence[Entry],
    go_to: Callable[[Mapping[str, float]], None],
    keeps_traces: bool = True,
) -> None:
    """Pass through the entries `job.repeats` times at each setting of the outer variables.

    `go_to` takes the bench to a setting, and returns once it stands there.
    A reading's number alone says which entry and setting it is of, so a resumed sweep just counts on.
    """
    per_setting = job.repeats * len(entries)
    total = per_setting * math.prod(len(values) for values in job.over.values())
    if loop.resumed_at:
        last = loop.resumed_at - 1
        _check_stored(loop, last, entries[last % len(entries)], _setting(job.over, last // per_setting))
    loop.plan(total - loop.count)
    for number in range(loop.count, total):
        if number % per_setting == 0 or number == loop.resumed_at:
            setting = _setting(job.over, number // per_setting)
            go_to(setting)
        entry = entries[number % len(entries)]
        loop.read(
            entry.pattern,
            Role.PATTERN,
            pattern_id=entry.id,
            label=entry.label,
            variables=setting,
            keeps_trace=keeps_traces,
        )


def _setting(over: Mapping[str, Sequence[float]], number: int) -> dict[str, float]:
    """The combination of the outer variables with this number. The last variable changes fastest."""
    setting = {}
    for name in reversed(list(over)):
        number, index = divmod(number, len(over[name]))
        setting[name] = over[name][index]
    return {name: setting[name] for name in over}


def _check_stored(loop: Loop, number: int, entry: Entry, setting: Mapping[str, float]) -> None:
    """Refuse a run whose last reading is not where the count puts it. Going on would skip or repeat some."""
    stored = loop.writer.stored(number)
    has_setting = stored.variables.keys() == setting.keys() and all(
        math.isclose(stored.variables[name], value) for name, value in setting.items()
    )
    if stored.pattern_id != entry.id or not has_setting:
        cause = f"its reading {number + 1} is not of the entry and setting that belong there"
        raise InputError(f"cannot resume {loop.writer.path}: {cause}", "start a new run")
