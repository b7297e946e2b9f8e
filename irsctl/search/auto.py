"""The default search: fit the channel to the powers, read where the fit is unsure, and fit again.

This file holds the order of the readings. The posterior is in belief.py, the choice of patterns in
probes.py and propose.py, and the end in stopping.py. docs/inference.md gives the equations.
"""

from dataclasses import dataclass

import numpy as np

from irsctl.errors import InputError
from irsctl.inference.aperture import Aperture
from irsctl.inference.blas_threads import one_thread
from irsctl.inference.channel_model import PathPrior
from irsctl.search.belief import Belief
from irsctl.search.probes import beam_tests, null_probes, thompson_probes
from irsctl.search.problem import Problem
from irsctl.search.stepwise import LEAST_GAIN_DB, Observation, Steps, Stepwise, best_of
from irsctl.search.stopping import StoppingRules
from irsctl.units import Integers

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
            apertures = self._apertures()
            opening = self._opening(apertures)
        for states in opening:
            yield from self._read(states)
            self.choice = best_of(self._readings).states
        if self.reading_count < _FEWEST_READINGS_TO_FIT:
            return

        self._belief = Belief(self.problem.objective, apertures, self._path_priors, self.rng)
        with one_thread():
            self._catch_up(self._belief)
        if self.problem.objective.minimize:
            yield from self._minimize(self._belief)
        else:
            yield from self._maximize(self._belief)
            yield from self._check_proposal(self._belief)

    def _opening(self, apertures: list[Aperture]) -> list[Integers]:
        """The patterns to read before the first fit."""
        wanted = _OPENING_READINGS_WITH_PRIOR if self._path_priors else _OPENING_READINGS
        affordable = self.readings_left - 1  # one reading is kept for the final check
        if not self.earlier:
            affordable = max(affordable, 1)
        count = max(int(min(wanted - len(self.earlier), affordable)), 0)
        if self._path_priors and not self.problem.objective.minimize:
            return self._beams_near_prior(apertures, count)
        return self._random_probes(count)

    def _catch_up(self, belief: Belief) -> None:
        """Fit the readings from before a break batch by batch, since each fit starts from the one before."""
        count = _OPENING_READINGS
        while count < len(self.earlier):
            self._update(belief, count)
            count += _batch_size(count)

    def _beams_near_prior(self, apertures: list[Aperture], count: int) -> list[Integers]:
        """The prior's beams, one channel after another, at random phases and tilted further and further."""
        beams = []
        for index, tilt_share in enumerate(np.linspace(*_OPENING_TILT_SHARES, count)):
            channel = index % len(apertures)
            prior, aperture = self._path_priors[channel], apertures[channel]
            coefficients = tilt_share * prior.std.real * self.rng.standard_normal(len(prior.mean))
            phasor = np.exp(2j * np.pi * self.rng.random())
            gains = prior.profile * aperture.wavefronts.evaluate(coefficients) * phasor
            contributions = gains[:, None] * aperture.table  # [controls, states]
            beams.append(contributions.real.argmax(axis=1))
        return beams

    def _maximize(self, belief: Belief) -> Steps[None]:
        """Fit and probe in turn. The choice is the fit's proposal, which need not have been read."""
        converged_fits = 0
        while True:
            with one_thread():
                self._update(belief)
                proposal = belief.predictor(belief.best_fits).proposal(self._live_choice, self.rng)
                self.choice = self._with_dead_controls(proposal)

                if self._stopping.has_converged(belief, proposal, self.reading_count):
                    converged_fits += 1
                else:
                    converged_fits = 0
                affordable = self.readings_left - 1  # one reading is kept for the final check
                if affordable <= 0 or converged_fits == _CONVERGED_FITS_TO_STOP:
                    return
                if self._stopping.is_futile(self._readings):
                    return
                count = min(_batch_size(self.reading_count), affordable)
                probes = self._probes_to_maximize(belief, int(count))
            for states in probes:
                yield from self._read(states)

    def _probes_to_maximize(self, belief: Belief, count: int) -> list[Integers]:
        tests = beam_tests(belief, self.rng) if self.reading_count < _BEAM_TEST_READINGS else []
        count -= len(tests)
        if self._is_surveying(belief):
            return tests + self._random_probes(count)
        probes = thompson_probes(belief, self._live_choice, count, self.rng)
        return tests + [self._unlike_choice(states) for states in probes]

    def _check_proposal(self, belief: Belief) -> Steps[None]:
        """Read the proposal. If a recent probe beat it by more than noise can, the fit is wrong."""
        rival_count = max(_FEWEST_RIVALS, self.reading_count // _RIVAL_DIVISOR)
        rival = best_of(self._readings[-rival_count:])
        check = yield self.choice
        margin_db = min(_RIVAL_MARGIN_STDS * belief.noise_db(rival.powers_dbm), _MOST_RIVAL_MARGIN_DB)
        if rival.score > check.score + margin_db:
            self.choice = rival.states

    def _minimize(self, belief: Belief) -> Steps[None]:
        """Fit and probe in turn. A null is finer than any fit, so the choice is a pattern that was read."""
        incumbent = best_of(self._readings)  # the latest reading of the choice
        deepest = incumbent  # the last reading that was clearly better than all before it
        while not self._stopping.has_null_stalled(deepest, self.reading_count):
            if self._stopping.is_futile(self._readings):
                return
            with one_thread():
                self._update(belief)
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
            probes[1:] = self._random_probes(len(probes) - 1)
        return probes

    def _is_surveying(self, belief: Belief) -> bool:
        return self.reading_count < _SURVEY_READINGS and not belief.has_trusted_paths

    @property
    def _live_choice(self) -> Integers:
        return self.choice[self.live_controls]

    def _update(self, belief: Belief, count: int | None = None) -> None:
        """Fit the baseline and all readings, or only the first `count` of them."""
        readings = self._readings if count is None else self._readings[: 1 + count]
        states = np.array([reading.states for reading in readings])[:, self.live_controls]
        powers_dbm = np.array([reading.powers_dbm for reading in readings])
        belief.update(states, powers_dbm)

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

    def _random_probes(self, count: int) -> list[Integers]:
        return [self.random_states()[self.live_controls] for _ in range(count)]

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
