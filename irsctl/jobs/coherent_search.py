"""`optimize --method coherent`: probe, fit the complex readings, select a state for each cell, verify."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from irsctl.analysis.estimate import has_free_phases, live_states, no_anchor_words, steady_channels
from irsctl.analysis.scoring import frequencies_in_band, levelled_powers, points_in_band
from irsctl.analysis.trace_columns import neighbouring_points, steady_traces
from irsctl.channel.drift import PhaseError
from irsctl.codebook.modes import Codebook
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.devices.protocols import user_powers_dbm
from irsctl.errors import warn
from irsctl.inference.aperture import Aperture
from irsctl.inference.blas_threads import one_thread
from irsctl.inference.coherent.channel_fit import FEWEST_READINGS
from irsctl.inference.coherent.tile_channels import from_fit
from irsctl.inference.power_only.amplitudes import most_readings
from irsctl.jobs.after_break import place_of_best
from irsctl.jobs.closing import Contest, Outcome, result_of
from irsctl.jobs.phase_reference import ReferencedReadings
from irsctl.jobs.result import Result
from irsctl.jobs.serving import TransmitPowerGoal, contest_for_targets, needed_dbm, served_result
from irsctl.runs.job import OptimizeJob
from irsctl.runs.record import Record, Role
from irsctl.search import Objective
from irsctl.search.closing import FEWEST_TO_CLOSE, closing_length
from irsctl.search.coherent import CoherentSearch, ObjectiveGoal
from irsctl.search.objectives import Aims
from irsctl.surface.geometry import live_controls
from irsctl.units import Complexes, Integers, Pattern, from_db

# Every number in this file is empirical.

# When to stop. The fit knows nothing of paths that it has not found, so it is not believed from the start.
_FEWEST_PROBES = 32
_FEWEST_PROBES_WITH_SEVERAL_ANTENNAS = 96  # there a weak path can be what tells two users apart
_PATIENCE_WITH_BUDGET = 4  # times those
_LEAST_GAIN_DB = 0.02  # that twice the readings must be expected to bring
_LEAST_GAIN_WITH_BUDGET_DB = 0.002  # who gives a budget has asked for the last of the gain
_CONVERGED_FITS_TO_STOP = 2  # in a row, since the gain is itself estimated from a few random draws
# A regression on each control needs one complex reading for each. Without a budget, the search ends after
# this many times as many, plus the fewest above, even if it has found nothing but noise.
_MOST_REGRESSIONS = 2
_MOST_PROBES = 1024  # the time of a fit grows with the cube of its readings

# A null is sought after a survey of this many probes, or of half the budget if that is less. The search
# ends when so many readings have brought no deeper one.
_NULL_SURVEY = 24
_BEAM_AND_NULL_SURVEY = 48  # where beams are wanted too, whose paths must be found first
_NULL_PATIENCE = 32
_NULL_PATIENCE_WITH_BUDGET = 256


class CoherentJob:
    """One coherent search on a bench. A resumed one fits the stored probes, and goes on from that fit.

    `unchanged` is the result that leaves the starting pattern in place, and `baseline` is its reading.
    """

    def __init__(self, loop: Loop, job: OptimizeJob, unchanged: Result, baseline: Reading) -> None:
        self._loop = loop
        self._job = job
        self._unchanged = unchanged
        self._baseline = baseline
        self._surface = loop.surface
        self._live = live_controls(loop.surface)
        users, self._antennas = np.shape(np.asarray(baseline.channel))
        # With more users than antennas no precoder could tell them apart, so their powers count instead.
        self._serves_targets = job.objective == Objective() and job.band is None and users <= self._antennas

        self._closing_length = max(closing_length(loop.budget and loop.budget - 1), FEWEST_TO_CLOSE)
        self._readings = ReferencedReadings(loop, baseline, unchanged.pattern, self._closing_length)

    @property
    def least_budget(self) -> int:
        """The fewest readings that give a fit, with the baseline and the checks."""
        return 1 + self._readings.cost(FEWEST_READINGS)

    @property
    def is_possible(self) -> bool:
        """Whether any cell works, and the probes that are stored or affordable are enough for a fit."""
        stored = len(self._probes())
        has_room = stored >= FEWEST_READINGS or self._loop.affords(
            self._readings.cost(FEWEST_READINGS - stored)
        )
        return has_room and self._live.size > 0

    def run(self, codebook: Codebook) -> Result:
        """Search, and check the result. `codebook` only says of which coefficients the error is reported."""
        job = self._job
        if self._serves_targets:
            needed_dbm(job, np.asarray(self._baseline.channel))  # wrong targets fail here, before any probe
        with one_thread():
            self._prepare()
        if not any(record.role is Role.CHECK for record in self._readings.records):
            self._probe()
        outcome = self._close(self._proposal())
        if self._search.fits[0].unanchored:
            cause = no_anchor_words(self._search.fits[0])
            warn(f"{cause}, so the result may be far from the best; lock the radios to one clock")
        if not self._serves_targets:
            return result_of(outcome, self._unchanged, job)
        result = served_result(self._loop, job, outcome, self._unchanged)
        fit = self._search.fits[0]
        with one_thread():
            error_db = from_fit(fit, self._surface, codebook, None).error_db
        return replace(result, no_surface_dbm=needed_dbm(job, fit.without_surface), error_db=error_db)

    def _prepare(self) -> None:
        """Choose the frequencies and columns to fit, and make the search."""
        job, surface = self._job, self._surface
        frequencies = frequencies_in_band(self._baseline, job.band) or (surface.frequency,)
        apertures = [Aperture.of_live_controls(surface, frequency) for frequency in frequencies]
        if job.band is not None:
            self._trace_points = points_in_band(self._baseline, job.band)
        elif self._antennas == 1:
            self._trace_points = neighbouring_points(self._baseline, surface, apertures[0])
        else:
            self._trace_points = np.zeros(0, int)
        self._goal = TransmitPowerGoal(job) if self._serves_targets else ObjectiveGoal(job.objective)
        # The seed alone would draw the patterns again that a resumed run has read already.
        self._rng = np.random.default_rng([job.seed, len(self._probes())])
        antennas = self._antennas if job.band is None else 1  # a trace is that of the first antenna
        is_one_link = np.size(np.asarray(self._baseline.channel)) == 1
        self._search = CoherentSearch(apertures, self._goal, antennas, self._rng, is_one_link=is_one_link)
        self._fitted_count = 0

    def _probe(self) -> None:
        """Read probes, with a fit before each batch, until the budget ends or nothing is left to gain."""
        search = self._search
        self._loop.plan(self._loop.left)
        self._readings.begin()
        opening = search.opening_length - len(self._probes())
        self._read(search.random_probes(min(max(opening, 0), self._room())))
        if len(self._probes()) >= search.opening_length:
            self._readings.end_references_if_anchored(self._rng)
        converged_fits = 0
        while room := self._room():
            self._update()
            self._give_way_without_phase()
            count = min(search.batch_size(len(self._probes())), room)
            with one_thread():
                converged_fits = converged_fits + 1 if self._has_converged() else 0
                if converged_fits == _CONVERGED_FITS_TO_STOP:
                    return
                probes = self._null_probes(count) if self._aims.nulls else search.probes(count)
            self._read([*search.second_readings(), *probes][: len(probes)])

    @cached_property
    def _aims(self) -> Aims:
        """They are first asked for after the opening."""
        opening = self._readings.records[: 1 + self._search.opening_length]
        return Aims.of(self._job.objective, levelled_powers(opening, self._job.band))

    def _give_way_without_phase(self) -> None:
        """Raise `PhaseError` if the readings' phases cannot be found, and their powers would do."""
        fit = self._search.fits[0]
        needs_phase = self._serves_targets and len(fit.posteriors) > 1  # to tell the users apart
        if fit.unanchored and not needs_phase:
            raise PhaseError(no_anchor_words(fit))

    def _room(self) -> int:
        """How many more probes may be read."""
        most = min(most_readings(self._live.size), _MOST_PROBES)
        room = self._readings.room
        if room is None:
            room = most = min(
                most, _FEWEST_PROBES_WITH_SEVERAL_ANTENNAS + _MOST_REGRESSIONS * self._live.size
            )
        return max(min(room, most - len(self._probes())), 0)

    def _has_converged(self) -> bool:
        count, has_budget = len(self._probes()), self._loop.budget is not None
        if self._aims.nulls:
            readings_since_deepest = len(self._readings.records) - 1 - self._best_read()
            return readings_since_deepest >= (_NULL_PATIENCE_WITH_BUDGET if has_budget else _NULL_PATIENCE)
        fewest = _FEWEST_PROBES if self._antennas == 1 else _FEWEST_PROBES_WITH_SEVERAL_ANTENNAS
        if count < (_PATIENCE_WITH_BUDGET * fewest if has_budget else fewest):
            return False
        # What the paths leave is learnt control by control, so twice the readings learn only a share.
        learnt_share = min(count / self._live.size, 1)
        gain_db = learnt_share * self._search.expected_regret_db()
        return gain_db < (_LEAST_GAIN_WITH_BUDGET_DB if has_budget else _LEAST_GAIN_DB)

    def _null_probes(self, count: int) -> list[Integers]:
        """Only a null that was read can be the result, so the survey takes at most half of the budget."""
        assert isinstance(self._goal, ObjectiveGoal)  # a null is an objective
        survey_length = _BEAM_AND_NULL_SURVEY if self._aims.beams else _NULL_SURVEY
        if len(self._probes()) < min(survey_length, self._room()):
            return self._search.probes(count)
        deepest = self._states_of(self._readings.records[self._best_read()])
        if self._aims.beams:  # the best reading so far may be far from the beams
            deepest = self._goal.proposal(self._search.fits, deepest, self._rng)
        return self._goal.nulls(self._search.fits, deepest, max(count, 2))[: self._room()]

    def _proposal(self) -> Pattern:
        best_read = self._readings.records[self._best_read()]
        if self._aims.nulls:
            return self._loop.pattern_of(best_read)  # a null is finer than any fit
        self._update()
        with one_thread():
            return self._pattern(
                self._goal.proposal(self._search.fits, self._states_of(best_read), self._rng)
            )

    def _close(self, proposal: Pattern) -> Outcome:
        loop, job, start = self._loop, self._job, self._unchanged.pattern
        self._update()
        has_signal = any(fit.has_signal for fit in self._search.fits)
        if self._serves_targets:
            contest = contest_for_targets(loop, job, start, self._baseline, has_signal)
        else:
            contest = Contest(loop, start, job.objective, job.band, has_signal)
        outcome = contest.close(proposal, loop.left, self._closing_length)
        if not self._aims.beams:
            return outcome
        with one_thread():
            return replace(outcome, expected_regret_db=self._search.expected_regret_db())

    def _update(self) -> None:
        """Fit all readings, unless that has been done."""
        if self._fitted_count == len(self._readings.records):
            return
        self._fitted_count = len(self._readings.records)
        records, channels = steady_channels(self._readings.records, with_baseline=True)
        tables = self._tables(records, channels)
        if isinstance(self._goal, ObjectiveGoal):
            self._goal.unit_dbm = self._probes()[0].reading.power_dbm
            tables = tables * self._power_scales[:, None]
        is_free = has_free_phases(self._readings.records)
        with one_thread():
            self._search.update(live_states(self._surface, records), tables, is_free)

    def _tables(self, records: list[Record], channels: Complexes) -> Complexes:
        """[frequencies, readings, receivers, columns], as the search takes them."""
        if not self._trace_points.size:
            return channels[None]
        traces = steady_traces(records, channels, self._trace_points)
        if self._job.band is not None:
            return np.moveaxis(traces, -1, 0)[..., None]
        return np.concatenate([channels, traces], axis=-1)[None]

    @property
    def _power_scales(self) -> Complexes:
        """[receivers]. Times these, the channels' squares are powers, and the first probe's is 1."""
        reading = self._probes()[0].reading
        powers = from_db(user_powers_dbm(reading) - reading.power_dbm)
        gains = np.mean(np.abs(np.asarray(reading.channel)) ** 2, axis=1)
        return np.sqrt(np.divide(powers, gains, out=np.ones_like(powers), where=gains > 0))

    def _probes(self) -> list[Record]:
        return [record for record in self._readings.records if record.role is Role.PROBE]

    def _best_read(self) -> int:
        """The number of the best reading so far, as the objective counts it."""
        return place_of_best(self._readings.records, self._job.objective, self._job.band)

    def _read(self, probes: list[Integers]) -> None:
        for states in probes:
            self._readings.read(self._pattern(states), Role.PROBE)

    def _states_of(self, record: Record) -> Integers:
        return live_states(self._surface, [record])[0].astype(np.int64)

    def _pattern(self, states: Integers) -> Pattern:
        """The controls that change nothing stay as they were at the start."""
        all_states = self._surface.collapse(self._unchanged.pattern)
        all_states[self._live] = states
        return self._surface.expand(all_states)
