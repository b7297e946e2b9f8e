"""Choosing patterns from complex readings: fit the channel, aim probes by the fit, and fit again.

All states here are arrays [controls] of the live controls only. docs/inference.md gives the equations.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from irsctl.inference.aperture import Aperture
from irsctl.inference.channel_model import ChannelModel
from irsctl.inference.coherent.channel_fit import ChannelFit
from irsctl.inference.coherent.shared_scan import shared_suspicion
from irsctl.search.objectives import FunctionObjective, is_standard
from irsctl.search.predictor import FieldPredictor
from irsctl.search.problem import Objective
from irsctl.search.propose import best_for_models, predictor_of
from irsctl.units import DB_PER_NEPER, Complexes, Floats, Integers, from_db, to_db

# Every number in this file is empirical; tools/bench_coherent.py shows what a change costs.

# Random patterns before the first fit. Several columns need more, to tell their components from noise.
_OPENING = 4
_OPENING_WITH_SEVERAL_COLUMNS = 20
# Readings between fits: this share of those so far, but at least so many. Smaller batches take more
# computing, and larger ones more readings.
_BATCH_SHARE = 1 / 8
_SMALLEST_BATCH = 1
_SMALLEST_BATCH_WITH_SEVERAL_COLUMNS = 6
# Thompson sampling spreads its draws this much wider than the posterior, or the probes would be too alike.
_INFLATION = 1.8
_SUSPECTED_SHARE = 0.2  # of a draw's power that goes to the suspected paths, of which the posterior has none
_UNCOUPLED_SHARE = 0.3  # of the probes that ignore any coupling, whose terms show by the contrast
_SHARED_PROBE_SHARE = 0.75  # that seek a further path from the transmitter, while the users need one
_REGRET_DRAWS = 4  # few will do, since each draw's regret is already a sum over all controls
_TINY = 1e-300  # stands in for a divisor of zero


class Goal(Protocol):
    """What a coherent search seeks. There is one fit for each frequency that counts."""

    def proposal(self, fits: Sequence[ChannelFit], start: Integers, rng: np.random.Generator) -> Integers:
        """The best states that can be found for these channels. `start` are some that are known."""

    def gradients(self, fits: Sequence[ChannelFit], rng: np.random.Generator) -> list[Complexes]:
        """For each fit [receivers, columns]. Near the optimum, a change d adds Re Σ gradient · d nepers."""


class ObjectiveGoal:
    """An `Objective` on channels whose squared magnitudes are powers, all on one scale.

    Attributes:
        unit_dbm: The power of a channel of 1. Only an objective of the user's can depend on it.
    """

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self.unit_dbm = 0.0

    def proposal(self, fits: Sequence[ChannelFit], start: Integers, rng: np.random.Generator) -> Integers:
        return best_for_models(*self._channels(fits), start, rng)

    def gradients(self, fits: Sequence[ChannelFit], rng: np.random.Generator) -> list[Complexes]:
        predictor = self.predictor(fits)
        any_states = np.zeros(len(predictor.contributions), int)
        gradient = predictor.gradient(predictor.ascended(any_states, rng))
        return np.split(gradient, len(fits), axis=1)

    def nulls(self, fits: Sequence[ChannelFit], start: Integers, count: int) -> list[Integers]:
        """`count` nulls near `start`: that of the fitted channels, then those of channels drawn from them."""
        mean = self.predictor(fits)
        predictors = [mean]
        for _ in range(count - 1):
            statics, gains = zip(*(fit.deviation() for fit in fits), strict=True)
            changes = [
                each[:, None] * fit.table[..., None, None] for each, fit in zip(gains, fits, strict=True)
            ]
            drawn_statics = mean.statics + np.hstack(statics)
            drawn_contributions = mean.contributions + np.concatenate(changes, axis=-1)
            predictors.append(replace(mean, statics=drawn_statics, contributions=drawn_contributions))
        return [predictor.local_search(start) for predictor in predictors]

    def predictor(self, fits: Sequence[ChannelFit]) -> FieldPredictor:
        return predictor_of(*self._channels(fits))

    def _channels(self, fits: Sequence[ChannelFit]) -> tuple[Objective, list[ChannelModel], Floats]:
        """A receiver's power is the mean over the antennas, so they take the place of a band's points."""
        receiver_count, antenna_count = fits[0].static.shape
        models = [
            fit.model(receiver, antenna)
            for receiver in range(receiver_count)
            for fit in fits
            for antenna in range(antenna_count)
        ]
        objective = self._objective if antenna_count == 1 else self._over_antennas()
        shape = receiver_count, len(fits) * antenna_count
        return objective, models, np.full(shape, np.sqrt(from_db(self.unit_dbm)))

    def _over_antennas(self) -> Objective:
        """The objective for powers [receivers, antennas]."""
        if is_standard(self._objective):
            return replace(self._objective, band="mean")

        def score(powers_dbm: Floats) -> float:
            return self._objective.score(to_db(from_db(powers_dbm).mean(axis=1, keepdims=True)))

        return FunctionObjective(score)


class CoherentSearch:
    """What the complex readings so far say, and what to read next. It does no I/O.

    Args:
        apertures: One for each frequency that counts.
        goal: What to seek.
        antenna_count: How many of a reading's columns the goal counts; further ones only help the fit.
        rng: For all random choices.
        is_one_link: Whether there is one antenna and one receiver. Only then is coupling looked for.

    Attributes:
        fits: One for each aperture.
    """

    def __init__(
        self,
        apertures: Sequence[Aperture],
        goal: Goal,
        antenna_count: int,
        rng: np.random.Generator,
        *,
        is_one_link: bool = False,
    ) -> None:
        self.fits = [
            ChannelFit(aperture, rng, antenna_count, may_couple=is_one_link) for aperture in apertures
        ]
        self._goal = goal
        self._has_several_antennas = antenna_count > 1
        self._rng = rng
        self._gradients: list[Complexes] | None = None

    @property
    def opening_length(self) -> int:
        """How many random probes to read before the first fit."""
        return _OPENING_WITH_SEVERAL_COLUMNS if self._has_several_antennas else _OPENING

    def batch_size(self, reading_count: int) -> int:
        """How many probes to read before the next fit."""
        smallest = _SMALLEST_BATCH_WITH_SEVERAL_COLUMNS if self._has_several_antennas else _SMALLEST_BATCH
        return max(smallest, int(_BATCH_SHARE * reading_count))

    def update(self, states: Integers, channels: Complexes, has_free_phases: bool) -> None:
        """Fit `states` [readings, controls] and `channels` [apertures, readings, receivers, columns].

        With `has_free_phases`, each receiver's readings have random phases.
        """
        for fit, own_channels in zip(self.fits, channels, strict=True):
            fit.update(states, own_channels, has_free_phases)
        self._gradients = None
        self._states = states

    def second_readings(self) -> list[Integers]:
        """The patterns of single wild readings. A burst will not come again, but a missed path will."""
        is_wild = np.any([fit.is_wild for fit in self.fits], axis=0)
        is_alone = is_wild & ~np.append(is_wild[1:], False) & ~np.append(False, is_wild[:-1])
        return [own for own in self._states[is_alone] if (self._states == own).all(axis=1).sum() == 1]

    def random_probes(self, count: int) -> list[Integers]:
        control_count, state_count = self.fits[0].aperture.table.shape
        return list(self._rng.integers(state_count, size=(count, control_count)))

    def probes(self, count: int) -> list[Integers]:
        """Equation 35 of docs/inference.md. Each probe is aimed by one frequency's fit, taken at random."""
        if self._has_several_antennas:
            return self._probes_for_several_antennas(count)
        probes = []
        for index in self._rng.integers(len(self.fits), size=count):
            fit, gradient = self.fits[index], self.gradients[index]
            aim = self._suspected_waves(fit, gradient)
            if fit.static.size == 1 and fit.posteriors[0].paths.path_count:
                probes.append(self._thompson_probe(fit, gradient, aim))
            else:
                probes.append(_states_along(aim, fit))
        return probes

    def _probes_for_several_antennas(self, count: int) -> list[Integers]:
        """There the strong paths are soon known well enough, and all depends on the weak ones."""
        fit, gradient = self.fits[0], self.gradients[0]  # a band is fitted for one antenna only
        probes = []
        if count > 1:
            # The selection leans on every path that was found, so its own pattern shows up a false one.
            probes.append(self._state_values([fit.gains]).argmax(axis=1))
        shared = shared_suspicion([posterior.paths for posterior in fit.posteriors])
        while len(probes) < count:
            if shared and self._rng.random() < _SHARED_PROBE_SHARE:
                probes.append(_states_along(shared.suspected_waves(self._rng), fit))
            else:
                probes.append(_states_along(self._suspected_waves(fit, gradient), fit))
        return probes

    def expected_regret_db(self) -> float:
        """What knowing the channels would add near the optimum: equation 25 of docs/inference.md."""
        values = self._state_values([fit.gains for fit in self.fits])
        chosen = values.argmax(axis=1)
        regrets = []
        for _ in range(_REGRET_DRAWS):
            drawn = values + self._state_values([fit.deviation()[1] for fit in self.fits])
            regrets.append((drawn.max(axis=1) - drawn[np.arange(len(chosen)), chosen]).sum())
        return float(DB_PER_NEPER * np.mean(regrets))

    @property
    def gradients(self) -> list[Complexes]:
        if self._gradients is None:
            self._gradients = self._goal.gradients(self.fits, self._rng)
        return self._gradients

    def _state_values(self, gains: list[Complexes]) -> Floats:
        """[controls, states], in nepers, what each state adds through these `gains` of each fit."""
        parts = zip(self.fits, gains, self.gradients, strict=True)
        values = [np.tensordot(own, gradient, 2)[:, None] * fit.table for fit, own, gradient in parts]
        return np.sum(values, axis=0).real

    def _suspected_waves(self, fit: ChannelFit, gradient: Complexes) -> Complexes:
        """[controls], of norm 1. A receiver's suspected paths count by how much its channel matters."""
        needs = np.linalg.norm(gradient, axis=1)
        waves = [_unit(posterior.candidates.suspected_waves(self._rng)) for posterior in fit.posteriors]
        return _unit((needs + _TINY) @ np.array(waves))

    def _thompson_probe(self, fit: ChannelFit, gradient: Complexes, suspected_waves: Complexes) -> Integers:
        """[controls], the best states for the gains of one link as they might be."""
        deviation = fit.deviation()[1][:, 0, 0]
        suspected = np.linalg.norm(deviation) * suspected_waves
        spread = np.sqrt(1 - _SUSPECTED_SHARE) * deviation + np.sqrt(_SUSPECTED_SHARE) * suspected
        states = _states_along((fit.gains[:, 0, 0] + _INFLATION * spread) * gradient.item(), fit)
        if not fit.is_coupled or self._rng.random() < _UNCOUPLED_SHARE:
            return states
        model = fit.model(0, 0)
        drawn = replace(model, residual=model.residual + _INFLATION * spread)
        return best_for_models(Objective(), [drawn], np.ones((1, 1)), states, self._rng)


def _states_along(aim: Complexes, fit: ChannelFit) -> Integers:
    """[controls], the states that would give the field the largest real part, were the gains `aim`."""
    return (aim[:, None] * fit.table).real.argmax(axis=1)


def _unit(vector: Complexes) -> Complexes:
    return vector / (np.linalg.norm(vector) + _TINY)
