"""Taking the readings that close a search, and saying what they leave in doubt."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from irsctl.analysis.level import bench_gains, gain_db
from irsctl.analysis.scoring import powers_at_last_gain, powers_in_band, reading_dbm
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.errors import warn
from irsctl.jobs.after_break import judged_pair
from irsctl.jobs.result import Result
from irsctl.runs.job import Band, OptimizeJob
from irsctl.runs.record import Record, Role
from irsctl.search import Objective
from irsctl.search.closing import FEWEST_TO_CLOSE, Closing, Scored
from irsctl.search.objectives import scores_by_power, separation_of
from irsctl.search.verdict import Verdict
from irsctl.units import Floats, Pattern, counted, from_db, to_db

SHORT_SEARCH = 64  # readings; a baseline that is older may have drifted, and no longer counts
_LARGEST_RATIO_DB = 60  # of two plain figures, of which one may be 0
PROBE_ROLES = (Role.SEARCH, Role.PROBE)
# It is empirical. Searches that came within 2 dB of the optimum expected less, and those that missed the main
# path expected more.
_REGRET_TO_WARN_OF_DB = 4


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a search leaves on the surface."""

    pattern: Pattern  # its result, or the starting pattern if the result was not clearly better
    reading: Reading  # a typical one of `pattern`
    baseline: Reading  # of the starting pattern
    improved: bool
    verdict: Verdict | None = None  # None if there was nothing to compare
    agreeing: Sequence[Reading] = ()  # all recent readings of `pattern` but wild ones, if there are several
    agreeing_baselines: Sequence[Reading] = ()  # the same for the starting pattern
    expected_regret_db: float = 0  # what the search's own fit expects that more readings could add


@dataclass(frozen=True, eq=False)
class Contest:
    """A search's proposal against the pattern that it started from.

    Attributes:
        loop: What to measure with.
        start: The starting pattern.
        objective: By which readings are scored.
        band: Likewise.
        has_signal: Whether the search's own fit is sure that the surface has an effect.
        own_score: In dB, in place of the objective's. The search's probes then take no part.
    """

    loop: Loop
    start: Pattern
    objective: Objective
    band: Band | None
    has_signal: bool = False
    own_score: Callable[[Reading], float] | None = None

    def close(self, proposal: Pattern, room: int | None, planned: int) -> Outcome:
        """Read the two in turn, `planned` times or until the gain is settled, but at most `room` times."""
        loop = self.loop
        records = loop.records()
        if room == 0 and not loop.resumed_at:  # a budget of 1
            return Outcome(self.start, records[0].reading, records[0].reading, improved=False)
        first_recent = max(len(records) - SHORT_SEARCH, loop.resumed_at)
        if room == FEWEST_TO_CLOSE:  # an old baseline is then better than no second one
            first_recent = loop.resumed_at
        baselines = [each for each in records[first_recent:] if self._is_baseline(each)]
        has_room = room is None or room >= FEWEST_TO_CLOSE
        if (room == 1 and not baselines) or (loop.resumed_at and not has_room):
            return self._with_stored_readings(proposal, room)

        closing = self._closing(proposal, records)
        for record in baselines[-1:]:
            closing.add(self._scored(record))
        # A selection of modes has read its pattern once already, to record those modes.
        for record in records[max(_search_length(records), first_recent) :]:
            if record.role is Role.CHECK:
                closing.add(self._scored(record))
        for pattern in closing.patterns(planned, room):
            is_baseline = np.array_equal(pattern, self.start) and not np.array_equal(pattern, proposal)
            role = Role.BASELINE if is_baseline else Role.CHECK
            closing.add(self._scored(loop.read(pattern, role)))
        return _outcome(closing)

    def _with_stored_readings(self, proposal: Pattern, room: int | None) -> Outcome:
        """Where a break has left too little room, readings from before it help to judge the result."""
        loop = self.loop
        began = loop.count
        pair = judged_pair(loop, self.start, proposal, self.objective, self.band)
        if room is not None and room > loop.count - began and loop.affords(1):
            loop.read(pair.pattern, Role.CHECK)
        records = loop.records()
        closing = self._closing(pair.pattern, records)
        closing.forget_rival()
        for record, score in zip(records, self._levelled_scores(records), strict=True):
            if record.role is Role.CHECK or self._is_baseline(record):
                closing.add(Scored(loop.pattern_of(record), score, record.reading))

        verdict = closing.verdict()
        if verdict and verdict.is_gain and self._score(pair.reading) > self._score(pair.baseline):
            return Outcome(pair.pattern, pair.reading, pair.baseline, True, verdict)
        latest = pair.baseline if verdict else pair.reading
        return Outcome(self.start, latest, latest, False, verdict)

    def _closing(self, proposal: Pattern, records: Sequence[Record]) -> Closing[Reading]:
        """A result that was checked before the search, and that it set out from, counts among its probes."""
        scored = list(zip(records, self._levelled_scores(records), strict=True))
        probes = [
            Scored(self.loop.pattern_of(record), score, record.reading)
            for record, score in scored[: _search_length(records)]
            if record.role in (*PROBE_ROLES, Role.CHECK) and self.own_score is None
        ]
        return Closing(
            self.start, proposal, probes, minimize=self.objective.minimize, has_signal=self.has_signal
        )

    def _is_baseline(self, record: Record) -> bool:
        may_be_of_start = record.role in (Role.BASELINE, Role.LEVEL)
        return may_be_of_start and record.pattern_hex == self.loop.hex_of(self.start)

    def _scored(self, record: Record) -> Scored[Reading]:
        return Scored(self.loop.pattern_of(record), self._score(record.reading), record.reading)

    def _score(self, reading: Reading) -> float:
        if self.own_score is not None:
            return self.own_score(reading)
        return self.objective.score(powers_in_band(reading, self.band))

    def _levelled_scores(self, records: Sequence[Record]) -> list[float]:
        """Each reading's score as the bench would give it now, should its gain have changed in a break."""
        if self.own_score is None:
            return [self.objective.score(each) for each in powers_at_last_gain(records, self.band)]
        gains_db = gain_db(bench_gains(records))
        counts = (Role.CHECK, Role.BASELINE, Role.LEVEL)  # a score of one's own may be costly
        return [
            self.own_score(record.reading) + float(np.mean(gains_db[-1] - own_db))
            if record.role in counts
            else 0
            for record, own_db in zip(records, gains_db, strict=True)
        ]


def _search_length(records: Sequence[Record]) -> int:
    """How many of `records` there are up to the last probe."""
    return max((number + 1 for number, each in enumerate(records) if each.role in PROBE_ROLES), default=0)


def _outcome(closing: Closing[Reading]) -> Outcome:
    judged, verdict = closing.judged(), closing.verdict()
    if verdict is None:
        return Outcome(closing.start, judged[-1].reading, judged[-1].reading, improved=False)
    baseline = judged[verdict.start_place].reading
    typical = judged[verdict.result_place if verdict.is_gain else verdict.start_place]
    sound = [each for each, is_wild in zip(judged, verdict.is_wild, strict=True) if not is_wild]
    agreeing, baselines = (
        [each.reading for each in sound if np.array_equal(each.pattern, pattern)]
        for pattern in (typical.pattern, closing.start)
    )
    return Outcome(typical.pattern, typical.reading, baseline, verdict.is_gain, verdict, agreeing, baselines)


def result_of(outcome: Outcome, unchanged: Result, job: OptimizeJob) -> Result:
    """`unchanged`, with the outcome's pattern and figures. Any doubt of them is also a warning."""
    doubt = _doubt(outcome, scores_by_power(job.objective))
    if outcome.expected_regret_db > _REGRET_TO_WARN_OF_DB and (outcome.improved or not doubt):
        unfinished = (
            "the readings leave much of the channel unknown, so the best pattern may be several decibels "
            "stronger; try a larger budget"
        )
        doubt = f"{doubt}; {unfinished}" if doubt else unfinished
    if doubt:
        warn(doubt)
    verdict = outcome.verdict
    result = replace(
        unchanged,
        pattern=outcome.pattern,
        power_dbm=reading_dbm(job, outcome.reading),
        baseline_dbm=reading_dbm(job, outcome.baseline),
        improved=outcome.improved,
        gain_uncertainty_db=verdict.uncertainty_db if verdict and outcome.improved else None,
        doubt=doubt,
    )
    if scores_by_power(job.objective):
        return _with_receivers(result, [outcome.reading], [outcome.baseline], job.band)

    # One reading of a null can lie far too low by luck, and the typical one is typical only in its score.
    of_result = outcome.agreeing or [outcome.reading]
    of_start = (outcome.agreeing_baselines or [outcome.baseline]) if outcome.improved else of_result
    after_dbm, before_dbm = (_mean_dbm(readings, job.band) for readings in (of_result, of_start))
    return replace(
        _with_receivers(result, of_result, of_start, job.band),
        power_dbm=job.objective.power_dbm(after_dbm),
        baseline_dbm=job.objective.power_dbm(before_dbm),
        separation_db=separation_of(job.objective, after_dbm),
        score=job.objective.score(after_dbm),
        baseline_score=job.objective.score(before_dbm),
        gain_uncertainty_db=None,  # the verdict's is that of the score
    )


def _with_receivers(
    result: Result, of_result: Sequence[Reading], of_start: Sequence[Reading], band: Band | None
) -> Result:
    """`result` with each receiver's mean over these readings and the band, if there are several receivers."""
    after, before = (
        np.array([from_db(powers_in_band(each, band)).mean(axis=1) for each in readings])
        for readings in (of_result, of_start)
    )
    if after.shape[1] == 1:
        return result
    return replace(
        result,
        powers_dbm=to_db(after.mean(axis=0)),
        baseline_powers_dbm=to_db(before.mean(axis=0)),
        spans_db=np.ptp(to_db(after), axis=0) if len(after) > 1 else None,
    )


def _mean_dbm(readings: Sequence[Reading], band: Band | None) -> Floats:
    """[receivers, frequencies], averaged in watts."""
    return to_db(np.mean([from_db(powers_in_band(each, band)) for each in readings], axis=0))


def _doubt(outcome: Outcome, is_by_power: bool) -> str | None:
    """Why the result should not be taken at its word, or why the start was kept."""
    if (verdict := outcome.verdict) is None:
        return None
    if not verdict.is_confirmed:
        if not outcome.improved:
            return None
        return "the budget had no room to read the result and the start twice each, so the gain may be noise"

    doubts = []
    if wild_count := int(verdict.is_wild.sum()):
        doubts.append(
            f"of the last {len(verdict.is_wild)} readings, the others contradict {wild_count}, which the "
            "figures leave out; there may be interference, or something moving in the path"
        )
    is_clearly_worse = verdict.gain_db + (verdict.uncertainty_db or 0) < 0
    if not outcome.improved and not is_clearly_worse:
        change = f"{verdict.gain_db:+.1f} dB"
        if not is_by_power:
            change = f"{verdict.gain_db:+.3g} in score"
        elif outcome.baseline.plain_unit is not None:
            change = f"{from_db(min(verdict.gain_db, _LARGEST_RATIO_DB)) - 1:+.0%}"
        readings = counted(len(verdict.is_wild), "reading")
        doubts.append(
            f"the search's result read {change} against the starting pattern; {readings} cannot rule "
            "out noise as the cause, so the starting pattern stays"
        )
        if verdict.has_signal:
            doubts.append("a larger budget gives this check more readings")
        else:
            doubts.append("nothing proves that the surface has an effect, which `irsctl check` can test")
    return "; ".join(doubts) or None
