"""What a resumed `track` learns from its run: the pattern that it held, its level, and the last fit.

A search that was under way is not taken up, since the receiver may have moved during the break.
"""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from irsctl.analysis.scoring import powers_in_band
from irsctl.control.loop import Loop
from irsctl.jobs.power_search import problem_for, told_search
from irsctl.runs.job import TrackJob
from irsctl.runs.record import Record, Role
from irsctl.search.auto import AutoSearch
from irsctl.surface.hexcode import to_pattern
from irsctl.units import Pattern

_MOST_READINGS_BACK = 5000  # a run of days must resume at once; this is a quarter of an hour at 200 ms
_READINGS_PER_LEVEL = 5  # the median of as many ignores a wild one


@dataclass(frozen=True, eq=False)
class Link:
    pattern: Pattern
    level: float  # the best score, in dB, that the pattern has kept up
    prior: object | None  # from the search that found it
    given_up: Pattern | None  # a pattern that was stronger until its path was blocked


def recall_link(loop: Loop, job: TrackJob) -> Link | None:
    """None if the run has not come as far as to hold a pattern."""
    first = max(loop.resumed_at - _MOST_READINGS_BACK, 0)
    records = [loop.writer.stored(number) for number in range(first, loop.resumed_at)]
    held = _held(records, job, loop.stored_meta.get("held"))
    if held is None:
        return None
    own = [record for record in records if record.pattern_hex == held.pattern_hex]
    scores = [_score(job, record) for record in own if record.role is Role.HOLD or record is held]
    starts = range(max(len(scores) - _READINGS_PER_LEVEL, 0) + 1)
    level = max(statistics.median(scores[start : start + _READINGS_PER_LEVEL]) for start in starts)
    check = next((record for record in own if record.role is Role.CHECK), None)
    prior = None
    if check is not None:
        level = max(level, _score(job, check))
        prior = _prior(loop, job, records[: records.index(check)])
    given_up = loop.stored_meta.get("given_up")
    pattern = to_pattern(held.pattern_hex, loop.surface)
    return Link(pattern, level, prior, to_pattern(given_up, loop.surface) if given_up else None)


def seconds_tracked(loop: Loop) -> float:
    """How long the run has been measuring, without its breaks."""
    firsts = [0, *(number for number in loop.breaks if number < loop.resumed_at)]
    seconds = 0.0
    for first, end in zip(firsts, [*firsts[1:], loop.resumed_at], strict=True):
        if first < end:
            seconds += (loop.writer.stored(end - 1).time or 0) - (loop.writer.stored(first).time or 0)
    return seconds


def _held(records: Sequence[Record], job: TrackJob, noted_hex: str | None) -> Record | None:
    """The last reading of the held pattern. A run of 0.1.0 has not noted which that is."""
    if of_noted := [record for record in records if record.pattern_hex == noted_hex]:
        return of_noted[-1]
    latest = {record.role: record for record in records}
    if Role.HOLD in latest:
        return latest[Role.HOLD]
    if Role.CHECK in latest and Role.BASELINE in latest:
        return max(latest[Role.BASELINE], latest[Role.CHECK], key=lambda record: _score(job, record))
    return None


def _prior(loop: Loop, job: TrackJob, records: Sequence[Record]) -> object | None:
    """The fit to the probes with which `records` end."""
    began = len(records) - 1
    # A first or a long search reads its baseline again.
    if began > 0 and records[began].role is Role.BASELINE:
        began -= 1
    while began >= 0 and records[began].role is Role.SEARCH:
        began -= 1
    if began < 0:
        return None
    start = records[began]
    problem = problem_for(loop, loop.pattern_of(start), start.reading, job.objective, job.band, job.seed)
    search = told_search(loop, AutoSearch, replace(problem, budget=0), records[began:], 0, job.band)
    return search.prior() if isinstance(search, AutoSearch) else None


def _score(job: TrackJob, record: Record) -> float:
    return job.objective.score(powers_in_band(record.reading, job.band))
