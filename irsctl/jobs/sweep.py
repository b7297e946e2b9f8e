"""`sweep` through a list of patterns."""

import itertools
from collections.abc import Callable, Sequence

from irsctl.control.loop import Loop
from irsctl.exchange.pattern_list import Entry
from irsctl.runs.job import PatternSweepJob
from irsctl.runs.record import Role


def sweep_patterns(
    loop: Loop, job: PatternSweepJob, entries: Sequence[Entry], move: Callable[..., object] | None
) -> None:
    """Pass through the entries `job.repeats` times at each setting of the outer variables."""
    combinations = itertools.product(*job.over.values())
    settings = [dict(zip(job.over, values, strict=True)) for values in combinations]
    loop.plan(len(settings) * job.repeats * len(entries))
    for setting in settings:
        has_moved = False
        for _, entry in itertools.product(range(job.repeats), entries):
            # A resumed sweep moves only to where it has readings left to take.
            if move and not has_moved and not loop.replaying:
                move(**setting)
                has_moved = True
            loop.read(entry.pattern, Role.PATTERN, pattern_id=entry.id, label=entry.label, variables=setting)
