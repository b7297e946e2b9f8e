"""The default search: fit the channel to the powers, read where the fit is unsure, and fit again."""

from dataclasses import dataclass

import numpy as np

from irsctl.errors import InputError
from irsctl.inference.power_only.aperture import Aperture
from irsctl.inference.power_only.channel_model import Family
from irsctl.inference.power_only.gaussian import one_thread
from irsctl.search.belief import Belief
from irsctl.search.problem import Problem
from irsctl.search.stepwise import STALE, WORTH_DB, Observation, Steps, Stepwise
from irsctl.units import Integers

_OPENING = 12  # readings before the first fit; half as many with a prior
_FEWEST_TO_FIT = 4
_SURVEY = 24  # readings for which patterns stay random, unless paths show earlier
_LARGEST_BATCH = 192
_MOVE = 2.0  # rad rms by which a wavefront may have tilted since the prior: about one beam width
_RECOVERED_DB = 0.3  # a search from a prior is there to bring a link back, not to polish it


@dataclass(frozen=True, eq=False)
class _Prior:
    families: tuple[Family, ...]  # one for each receiver and frequency


class AutoSearch(Stepwise):
    """Only `choice` and readings hold every control; elsewhere, states are those of the live ones."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._readings = [self.baseline]
        self._hints = self._families(problem.prior)
        self._belief: Belief | None = None

    def prior(self) -> object | None:
        """The present fit, as `Problem.prior` for a search after the receiver has moved."""
        if self._belief is None:
            return self.problem.prior
        return _Prior(tuple(Family.around(model, _MOVE) for model in self._belief.models))

    def steps(self) -> Steps[None]:
        with one_thread():
            apertures = self._apertures()
            opening = self._opening(apertures)
        for states in opening:
            yield from self._read(states)
            self.choice = max(self._readings, key=_score).states
        if self.count >= _FEWEST_TO_FIT and self.left > 0:
            self._belief = Belief(self.problem.objective, apertures, self._hints, self.rng)
            yield from (self._lower if self.problem.objective.minimize else self._raise)(self._belief)

    def _opening(self, apertures: list[Aperture]) -> list[Integers]:
        """Random patterns; or, with a prior, its beams at random phases, tilted further and further."""
        count = int(min(_OPENING // 2 if self._hints else _OPENING, max(self.left - 1, 1)))
        if not self._hints or self.problem.objective.minimize:
            return self._random(count)
        beams = []
        for turn, reach in enumerate(np.linspace(0.3, 1.1, count)):
            hint, aperture = self._hints[turn % len(apertures)], apertures[turn % len(apertures)]
            shape = reach * hint.spread.real * self.rng.standard_normal(len(hint.centre))
            gains = hint.profile * aperture.wavefronts.at(shape) * np.exp(2j * np.pi * self.rng.random())
            beams.append((gains[:, None] * aperture.table).real.argmax(axis=1))
        return beams

    def _raise(self, belief: Belief) -> Steps[None]:
        settled = 0
        while True:
            with one_thread():
                self._learn(belief)
                self.choice = self._all(belief.proposal(self._chosen))
                settled = settled + 1 if self._is_settled(belief) else 0
                if self.left <= 1 or settled == 2 or self._is_futile:
                    break
                probes = self._probes(belief, int(min(self._batch, self.left - 1)))
            for states in probes:
                yield from self._read(states)
        # If a recent reading beats the proposal by more than noise can, the model is wrong about this bench.
        rival = max(self._readings[-max(_SURVEY, self.count // 8) :], key=_score)
        check = yield self.choice
        if rival.score > check.score + min(4 * belief.noise_db(rival.powers_dbm), 3):
            self.choice = rival.states

    def _probes(self, belief: Belief, count: int) -> list[Integers]:
        tests = belief.tests() if self.count < 4 * _SURVEY else []
        if self._is_surveying(belief):
            return tests + self._random(count - len(tests))
        return tests + [self._varied(states) for states in belief.probes(self._chosen, count - len(tests))]

    def _lower(self, belief: Belief) -> Steps[None]:
        """A null is finer than any fit, so the choice is always a pattern that was read."""
        held = record = max(self._readings, key=_score)
        patience = 48 if self.problem.budget is None else 256
        while self.count - record.number < max(patience, record.number / 2) and not self._is_futile:
            with one_thread():
                self._learn(belief)
                probes = [self._varied(states) for states in belief.nulls(self._chosen, self._batch)]
            if self._is_surveying(belief) and self.count < self.left:
                probes[1:] = self._random(len(probes) - 1)
            for states in probes:
                if self.count - held.number >= STALE:
                    held = yield from self._read(self._chosen)
                reading = yield from self._read(states)
                held = max(held, reading, key=_score)
                record = reading if reading.score > record.score + WORTH_DB else record
                self.choice = held.states

    def _is_settled(self, belief: Belief) -> bool:
        """Whether next to nothing is left to gain. Who gives a budget has asked for the last of it."""
        if self.problem.budget is not None:
            enough_db = WORTH_DB / 10
        elif self._hints and belief.has_paths:
            return belief.regret_db(self._chosen) < _RECOVERED_DB
        else:
            # On a noisy bench, the last hundredths of a decibel would cost thousands of readings.
            enough_db = WORTH_DB * max(1, self.count / self._unknowns)
        return self.count >= 2 * _SURVEY and belief.regret_db(self._chosen) < enough_db

    @property
    def _is_futile(self) -> bool:
        """Without a budget: whether the readings could have told everything, or have shown no gain at all."""
        if self.problem.budget is not None or self.count < 64 + min(self._unknowns, 1024):
            return False
        scores = [reading.score for reading in self._readings]
        return bool(
            self.count > 6 * self._unknowns or np.mean(scores[-64:]) < np.mean(scores[1:_OPENING]) + 0.5
        )

    @property
    def _unknowns(self) -> float:
        """About as many readings as it takes to learn each control by itself."""
        return float(32 + self.live.size * np.log2(self.surface.state_count))

    def _is_surveying(self, belief: Belief) -> bool:
        return self.count < _SURVEY and not belief.has_paths

    @property
    def _batch(self) -> int:
        """Readings between fits. Each reading changes a fit less, and each fit costs more, as they add up."""
        return min(max(3, self.count // 10, self.count // 5 - 32), _LARGEST_BATCH)

    @property
    def _chosen(self) -> Integers:
        return self.choice[self.live]

    def _learn(self, belief: Belief) -> None:
        states = np.array([reading.states for reading in self._readings])[:, self.live]
        belief.learn(states, np.array([reading.powers_dbm for reading in self._readings]))

    def _read(self, states: Integers) -> Steps[Observation]:
        self._readings.append((yield self._all(states)))
        return self._readings[-1]

    def _all(self, states: Integers) -> Integers:
        full = self.baseline.states.copy()
        full[self.live] = states
        return full

    def _random(self, count: int) -> list[Integers]:
        return [self.random_states()[self.live] for _ in range(count)]

    def _varied(self, states: Integers) -> Integers:
        """A probe that repeats the choice would teach nothing, so a few of its controls are drawn anew."""
        if (states == self._chosen).all():
            changed = self.rng.integers(len(states), size=3)
            states[changed] = self.random_states()[changed]
        return states

    def _apertures(self) -> list[Aperture]:
        controls = self.surface.controls
        groups = np.where(np.isin(controls, self.live), np.searchsorted(self.live, controls), -1)
        frequencies = self.problem.frequencies or (self.surface.frequency,)
        return [Aperture.of(self.surface, f, groups) for f in frequencies] * len(self.baseline.powers_dbm)

    def _families(self, prior: object | None) -> tuple[Family, ...]:
        if prior is None:
            return ()
        wanted = [self.live.size] * self.baseline.powers_dbm.size
        if not isinstance(prior, _Prior) or [len(family.profile) for family in prior.families] != wanted:
            raise InputError("the prior is not from an `auto` search with this surface and these receivers")
        return prior.families


def _score(reading: Observation) -> float:
    return reading.score
