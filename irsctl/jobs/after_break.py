"""What a resumed `optimize` does so that a change of the bench during the break is not taken for gain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irsctl.analysis.level import bench_gains, gain_between, gain_db, has_lost_signal, is_a_change, nepers
from irsctl.analysis.scoring import levelled_powers
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.errors import DeviceError, warn
from irsctl.runs.job import Band
from irsctl.runs.record import Record, Role
from irsctl.search import Objective
from irsctl.units import Pattern

READINGS_TO_JUDGE = 2  # a new baseline, and a check of the result
_REREADS = (Role.BASELINE, Role.LEVEL)
_STRONG_WITHIN_DB = 3  # of the strongest reading
# In nepers, which is 3 dB or 20°. Two readings of a receiver with a decibel of jitter often differ by less.
_CHANGE_TO_WARN_OF = 0.35
# Two patterns that differ in no more than this share of the cells read within a decibel or two of each other.
_SIMILAR_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Pair:
    """A pattern with its reading, and the reading of the starting pattern to compare that with."""

    pattern: Pattern
    reading: Reading
    baseline: Reading


def read_baseline_again(loop: Loop, start: Pattern) -> Reading:
    """A new baseline, and a level if that has changed. Without room for one, it is the latest stored."""
    records = loop.records()
    start_hex = loop.hex_of(start)
    baselines = [each.reading for each in records if each.pattern_hex == start_hex and each.role in _REREADS]
    if not loop.affords(READINGS_TO_JUDGE):
        return baselines[-1]
    strong = _strong_pattern(loop, records)
    if strong is None or not loop.affords(READINGS_TO_JUDGE + 1):
        baseline = loop.read(start, Role.LEVEL).reading
    else:
        baseline = loop.read(start, Role.BASELINE).reading
        # The starting pattern is often weak, and may lie in a null, so it only gives the alarm.
        if any(is_a_change(gain_between(earlier, baseline)) for earlier in baselines):
            loop.read(strong, Role.LEVEL)
    _tell_of_change(loop)
    return baseline


def _strong_pattern(loop: Loop, records: Sequence[Record]) -> Pattern | None:
    """The latest strong one but the starting pattern. The very strongest reading is also a lucky one."""
    weakest_users_dbm = [powers_dbm.min() for powers_dbm in levelled_powers(records, None)]
    others = [
        (record, power_dbm)
        for record, power_dbm in zip(records, weakest_users_dbm, strict=True)
        if record.pattern_hex != records[0].pattern_hex
    ]
    if not others:
        return None
    threshold_dbm = max(power_dbm for _, power_dbm in others) - _STRONG_WITHIN_DB
    return loop.pattern_of([record for record, power_dbm in others if power_dbm >= threshold_dbm][-1])


def _tell_of_change(loop: Loop) -> None:
    records = loop.records()
    if has_lost_signal(records):
        raise DeviceError(
            "a pattern that was strong before the break now reads next to nothing",
            "see that the transmitter is on, and resume again; if anything was moved, start a new run",
        )
    gains = bench_gains(records)
    change = gains[-1] / gains[loop.resumed_at - 1]
    if nepers(change) < _CHANGE_TO_WARN_OF:
        return
    furthest = change[np.argmax(np.abs(np.log(change)))]
    step = f"{gain_db(np.array([furthest])).item():+.1f} dB"
    if turn_deg := round(np.degrees(np.angle(furthest))):
        step += f" and {turn_deg:+}°"
    warn(
        f"the bench's readings changed by {step} during the break, which the search allows for; "
        "if anything was moved, start a new run"
    )


def latest_of(loop: Loop, pattern: Pattern, records: Sequence[Record]) -> int | None:
    """The place among `records` of the last reading of `pattern`."""
    pattern_hex = loop.hex_of(pattern)
    places = [place for place, record in enumerate(records) if record.pattern_hex == pattern_hex]
    return places[-1] if places else None


def best_read(loop: Loop, objective: Objective, band: Band | None) -> Pattern:
    """The pattern with the best reading of the whole run."""
    records = loop.records()
    return loop.pattern_of(records[place_of_best(records, objective, band)])


def place_of_best(records: Sequence[Record], objective: Objective, band: Band | None) -> int:
    """The place among `records` of the best reading, with any change of the bench's gain taken out."""
    scores = [objective.score(powers_dbm) for powers_dbm in levelled_powers(records, band)]
    return int(np.argmax(scores))


def judged_pair(
    loop: Loop, start: Pattern, proposal: Pattern, objective: Objective, band: Band | None
) -> Pair:
    """Check `proposal`, so that it can be compared with a baseline from the same side of the break.

    A run that was cut short at the very end of its budget has no room for both readings. It makes do
    with stored ones, and says so.
    """
    records = loop.records()
    baseline = latest_of(loop, start, records)
    assert baseline is not None  # every search has a reading of its start
    if baseline >= loop.resumed_at and loop.affords(1):
        return Pair(proposal, loop.read(proposal, Role.CHECK).reading, records[baseline].reading)

    if latest_of(loop, proposal, records) is None:
        known = best_read(loop, objective, band)
        if not loop.affords(1) or np.mean(known != proposal) <= _SIMILAR_SHARE:
            proposal = known
    stored = latest_of(loop, proposal, records)
    if stored is None:
        _warn_of_gain_across_break()
        return Pair(proposal, loop.read(proposal, Role.CHECK).reading, records[baseline].reading)
    if loop.affords(1):
        check = loop.read(proposal, Role.CHECK).reading
        if not is_a_change(np.abs(gain_between(records[stored].reading, check))):
            return Pair(proposal, check, records[baseline].reading)
    return _stored_pair(loop, start, proposal, records, stored)


def _stored_pair(
    loop: Loop, start: Pattern, proposal: Pattern, records: Sequence[Record], stored: int
) -> Pair:
    """Reading number `stored`, with the last baseline before the break that came after it."""
    next_break = min((number for number in loop.breaks if number > stored), default=len(records))
    baseline = latest_of(loop, start, records[:next_break]) or 0
    warn("the budget has no room for new readings of the result, so its figures are from before the break")
    if any(baseline < number <= stored for number in loop.breaks):
        _warn_of_gain_across_break()
    return Pair(proposal, records[stored].reading, records[baseline].reading)


def _warn_of_gain_across_break() -> None:
    warn("the budget has no room for a new baseline, so the gain includes any change during the break")
