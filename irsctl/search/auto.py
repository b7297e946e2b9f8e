"""The default search: fit the channel to the powers, read where the fit is unsure, and fit again.

This file holds the order of the readings. The posterior is in belief.py, the choice of patterns in
survey.py, probes.py and propose.py, and the end in stopping.py. docs/inference.md gives the equations.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from irsctl.errors import InputError
from irsctl.inference.aperture import Aperture
from irsctl.inference.blas_threads import one_thread
from irsctl.inference.channel_model import PathPrior
from irsctl.search.belief import Belief
from irsctl.search.objectives import Aims
from irsctl.search.probes import beam_tests, null_probes, refining_probes
from irsctl.search.problem import Problem
from irsctl.search.stepwise import LEAST_GAIN_DB, Observation, Steps, Stepwise, best_of, states_key
from irsctl.search.stopping import StoppingRules, expected_regret_db
from irsctl.search.survey import survey_probe
from irsctl.units import Floats, Integers

# Every number in this file is empirical.

_RANDOM_READINGS = 4  # that give the path filters a scale
_RANDOM_READINGS_WITH_PRIOR = 2
# Readings before the first fit. With fewer, it finds only chance paths; more put off the first refinement.
_OPENING_READINGS = 12
_OPENING_READINGS_WITH_PRIOR = 6
_FEWEST_READINGS_TO_FIT = 4  # with a shorter budget, the best reading is a safer result than any fit
# While no paths are trusted, all probes survey the directions up to the first count, and up to the second
# half of them may. Longer surveys take the readings that rich scattering needs; shorter ones miss weak paths.
_SURVEY_READINGS = 36
_HALF_SURVEY_READINGS = 96
# Without a path filter a survey is of random patterns, which read little power, so it ends sooner.
_RANDOM_SURVEY_READINGS = 24

# In rad rms, how far a wavefront may have tilted since the prior: about one beam width. Less loses a
# receiver that has moved far; more makes the prior worth little.
_TILT_SINCE_PRIOR = 2.0

# Readings between fits. As readings add up, each changes the fit less and each fit costs more, so a batch
# is a tenth of the readings so far, and in a long search a fifth of those after the first 160. Smaller
# batches take more computing, and larger ones more readings.
_SMALLEST_BATCH = 3
_LARGEST_BATCH = 192
_BATCH_DIVISOR = 10
_LONG_SEARCH_BATCH_DIVISOR = 5
_LONG_SEARCH_OFFSET = 160

# Controls drawn anew in a probe that would repeat the choice. With one, the draw often changes nothing;
# with many, the reading no longer tells which of them mattered.
_REDRAWN_CONTROLS = 3
# Where beams and nulls are both wanted, this share of the budget goes to the nulls at the end. They need few
# readings once the paths are known.
_NULL_SHARE = 0.25
_CONVERGED_FITS_TO_STOP = 2  # in a row, since the regret is itself estimated from a few random draws


@dataclass(frozen=True, eq=False)
class _SearchPrior:
    path_priors: tuple[PathPrior, ...]  # one for each receiver and frequency


class AutoSearch(Stepwise):
    """A survey of directions, and then probes that refine a Bayesian fit of the channel.

    Only `choice`, the readings and what is yielded hold a state for every control. All other states are
    those of the live controls.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._readings = [self.baseline]
        self._path_priors = self._checked_path_priors(problem.prior)
        self._random_count = _RANDOM_READINGS_WITH_PRIOR if self._path_priors else _RANDOM_READINGS
        self._stopping = StoppingRules(problem, self.live_controls.size)
        self._belief: Belief | None = None

    @property
    def has_signal(self) -> bool:
        """Whether the fit is sure that the surface has an effect."""
        return self._belief is not None and self._belief.has_signal

    def expected_regret_db(self) -> float:
        """What knowing the channels would add to the beams of `best`; 0 with no fit, or for a null."""
        if self._belief is None or not self._belief.comparisons or not self._aims().beams:
            return 0
        with one_thread():
            return expected_regret_db(self._belief, self._live_choice)

    def prior(self) -> object | None:
        """The present fit, as `Problem.prior` for a search after the receiver has moved."""
        if self._belief is None:
            return self.problem.prior
        path_priors = [PathPrior.from_gains(model, _TILT_SINCE_PRIOR) for model in self._belief.models]
        return _SearchPrior(tuple(path_priors))

    def steps(self) -> Steps[None]:
        if self.earlier:
            self._readings += self.earlier
            self.choice = best_of(self._readings).states
            # The seed alone would draw the patterns again that have been read already.
            self.rng = np.random.default_rng([self.problem.seed, len(self.earlier)])
        # The limit on threads holds for the whole process, so it is never kept across a `yield`.
        with one_thread():
            belief = Belief(self.problem.objective, self._apertures(), self._path_priors, self.rng)
            self._catch_up(belief)
        yield from self._open(belief, self._aims())
        if self.reading_count < _FEWEST_READINGS_TO_FIT:
            return

        self._belief = belief
        aims = self._aims()
        if aims.beams:
            kept_for_nulls = _NULL_SHARE * (self.problem.budget or 0) if aims.nulls else 0
            yield from self._maximize(belief, math.ceil(kept_for_nulls))
        if aims.beams and aims.nulls:
            yield from self._read(self._live_choice)
        if aims.nulls:
            yield from self._minimize(belief)

    def _aims(self) -> Aims:
        opening = self._readings[: 1 + _OPENING_READINGS]
        return Aims.of(self.problem.objective, [reading.powers_dbm for reading in opening])

    def _open(self, belief: Belief, aims: Aims) -> Steps[None]:
        """The readings before the first fit. Until then, the choice is the best of them."""
        length = _OPENING_READINGS_WITH_PRIOR if self._path_priors else _OPENING_READINGS
        while self.reading_count < length and self.readings_left > 0:
            is_random = not aims.beams or self.reading_count < self._random_count
            yield from self._read(self._random_probe() if is_random else self._survey_probe(belief))
            self.choice = best_of(self._readings).states

    def _catch_up(self, belief: Belief) -> None:
        """Fit the readings from before a break batch by batch, since each fit starts from the one before."""
        if len(self.earlier) > self._random_count:
            belief.follow(*self._table(self._random_count))
        count = _OPENING_READINGS
        while count < len(self.earlier):
            belief.update(*self._table(count))
            count += _batch_size(count)

    def _maximize(self, belief: Belief, kept: int) -> Steps[None]:
        """Fit and probe in turn, until `kept` readings are left.

        The choice is the fit's proposal, which need not have been read.
        """
        converged_fits = 0
        while True:
            with one_thread():
                belief.update(*self._table())
                proposal = belief.proposal(belief.best_fits, self._live_choice)
                self.choice = self._with_dead_controls(proposal)

                if self._stopping.has_converged(belief, proposal, self.reading_count):
                    converged_fits += 1
                else:
                    converged_fits = 0
                if self.readings_left <= kept or converged_fits == _CONVERGED_FITS_TO_STOP:
                    return
                if self._stopping.is_futile(self._readings):
                    return
                count = int(min(_batch_size(self.reading_count), self.readings_left - kept))
                survey_count, probes = self._batch_to_maximize(belief, count)
            # Each survey probe depends on the reading before it, so those cannot be chosen beforehand.
            for _ in range(survey_count):
                yield from self._read(self._survey_probe(belief))
            for states in probes:
                yield from self._read(states)

    def _batch_to_maximize(self, belief: Belief, count: int) -> tuple[int, list[Integers]]:
        """How many of the next `count` readings survey the directions, and the probes for the rest."""
        probes = self._second_readings(belief)
        if not belief.can_survey and self.reading_count < _HALF_SURVEY_READINGS:
            probes += beam_tests(belief, self.rng)
        probes = probes[:count]
        count -= len(probes)
        survey_count = math.ceil(count * self._survey_share(belief))
        if count > survey_count:
            refining = refining_probes(belief, self._live_choice, count - survey_count, self.rng)
            probes += [self._unlike_choice(states) for states in refining]
        return survey_count, probes

    def _survey_share(self, belief: Belief) -> float:
        if not belief.can_survey:
            return float(self._is_surveying_at_random(belief))
        if not belief.filters_in_doubt or self.reading_count >= _HALF_SURVEY_READINGS:
            return 0
        if self.reading_count < _SURVEY_READINGS:
            return 1
        return 0.5 if belief.may_hide_a_path else 0

    def _survey_probe(self, belief: Belief) -> Integers:
        with one_thread():
            belief.follow(*self._table())
            if filters := belief.filters_in_doubt:
                return survey_probe(filters[self.reading_count % len(filters)], self.rng)
        return self._random_probe()

    def _second_readings(self, belief: Belief) -> list[Integers]:
        """The wild readings that beat the choice. A burst will not come again, but a beam will."""
        wild = [self._readings[number] for number in belief.wild_readings]
        if not wild:
            return []
        times_read = Counter(states_key(reading.states) for reading in self._readings)
        choice = self._live_choice
        predicted_dbm = belief.predicted_dbm(belief.predictor(belief.best_fits, choice), choice)
        best_score = self.problem.objective.score(predicted_dbm)
        return [
            reading.states[self.live_controls]
            for reading in wild
            if reading.score > best_score and times_read[states_key(reading.states)] == 1
        ]

    def _minimize(self, belief: Belief) -> Steps[None]:
        """Fit and probe in turn. A null is finer than any fit, so the choice is a pattern that was read."""
        incumbent = best_of(self._readings)  # the latest reading of the choice
        self.choice = incumbent.states
        deepest = incumbent  # the last reading that was clearly better than all before it
        while not self._stopping.has_null_stalled(deepest, self.reading_count):
            if self._stopping.is_futile(self._readings):
                return
            with one_thread():
                belief.update(*self._table())
                probes = self._probes_to_minimize(belief)
            for states in probes:
                if self.is_stale(incumbent):
                    incumbent = yield from self._read(self._live_choice)
                reading = yield from self._read(states)
                incumbent = best_of([incumbent, reading])
                self.choice = incumbent.states
                if reading.score > deepest.score + LEAST_GAIN_DB:
                    deepest = reading

    def _probes_to_minimize(self, belief: Belief) -> list[Integers]:
        nulls = null_probes(belief, self._live_choice, _batch_size(self.reading_count))
        probes = [self._unlike_choice(states) for states in nulls]
        # Only a null that was read can be the result, so a survey takes at most half of the budget.
        if self._is_surveying_at_random(belief) and self.reading_count < self.readings_left:
            probes[1:] = [self._random_probe() for _ in probes[1:]]
        return probes

    def _is_surveying_at_random(self, belief: Belief) -> bool:
        return self.reading_count < _RANDOM_SURVEY_READINGS and not belief.has_trusted_paths

    @property
    def _live_choice(self) -> Integers:
        return self.choice[self.live_controls]

    def _table(self, count: int | None = None) -> tuple[Integers, Floats]:
        """The states and the powers of the baseline and all readings, or of only the first `count`."""
        readings = self._readings if count is None else self._readings[: 1 + count]
        states = np.array([reading.states for reading in readings])[:, self.live_controls]
        powers_dbm = np.array([reading.powers_dbm for reading in readings])
        return states, powers_dbm

    def _read(self, states: Integers) -> Steps[Observation]:
        """Read these states, and keep the reading for the fits."""
        reading = yield self._with_dead_controls(states)
        self._readings.append(reading)
        return reading

    def _with_dead_controls(self, states: Integers) -> Integers:
        """A state for every control. Those that change nothing stay as they were at the start."""
        all_states = self.baseline.states.copy()
        all_states[self.live_controls] = states
        return all_states

    def _random_probe(self) -> Integers:
        return self.random_states()[self.live_controls]

    def _unlike_choice(self, states: Integers) -> Integers:
        """A probe that repeats the choice would teach nothing, so a few of its controls are drawn anew."""
        if (states == self._live_choice).all():
            redrawn = self.rng.integers(len(states), size=_REDRAWN_CONTROLS)
            states[redrawn] = self.random_states()[redrawn]
        return states

    def _apertures(self) -> list[Aperture]:
        """One for each receiver and frequency, with the frequency changing fastest."""
        frequencies = self.problem.frequencies or (self.surface.frequency,)
        by_frequency = [Aperture.of_live_controls(self.surface, frequency) for frequency in frequencies]
        receiver_count = len(self.baseline.powers_dbm)
        return by_frequency * receiver_count

    def _checked_path_priors(self, prior: object | None) -> tuple[PathPrior, ...]:
        if prior is None:
            return ()
        if isinstance(prior, _SearchPrior):
            control_counts = [len(path_prior.profile) for path_prior in prior.path_priors]
            channel_count = self.baseline.powers_dbm.size
            if control_counts == [self.live_controls.size] * channel_count:
                return prior.path_priors
        raise InputError("the prior is not from an `auto` search with this surface and these receivers")


def _batch_size(reading_count: int) -> int:
    """How many probes to read before the next fit."""
    usual = reading_count // _BATCH_DIVISOR
    in_long_search = (reading_count - _LONG_SEARCH_OFFSET) // _LONG_SEARCH_BATCH_DIVISOR
    return min(max(_SMALLEST_BATCH, usual, in_long_search), _LARGEST_BATCH)
