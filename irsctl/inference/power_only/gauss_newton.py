"""Fit a model to amplitudes, and say how well it explains them.

Gauss-Newton on the posterior. A reading fixes the field only along its own direction; the variance that
is left across it (the blur) raises the expected amplitude and makes the reading count for less. Noise
levels follow MacKay's fixed-point rule, and models are compared by Laplace's evidence.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from irsctl.inference.power_only.channel_model import Levels, Model
from irsctl.inference.power_only.gaussian import Posterior
from irsctl.units import Complexes, Floats, Integers

_LONGEST_BEND = 0.6  # rad rms in one step; further, the linearised wavefront means nothing
_DRIFT_TERMS = 8
_FLOOR = 1e-4  # of every level, where a typical amplitude is 1
_SETTLED = 0.3  # the change in log evidence at which iteration stops


@dataclass(frozen=True, eq=False)
class Data:
    states: Integers  # [readings, controls], in the order read
    amplitudes: Floats  # [readings]

    def __len__(self) -> int:
        return len(self.amplitudes)

    @cached_property
    def drift(self) -> Floats:
        """The slowest terms of a random walk in gain [readings, terms]."""
        orders = np.arange(1, _DRIFT_TERMS + 1)
        times = (np.arange(len(self)) + 0.5) / len(self)
        return self.amplitudes[:, None] * np.cos(np.pi * np.outer(times, orders)) / orders


@dataclass(frozen=True, eq=False)
class Estimate:
    model: Model
    evidence: float  # log probability of the readings under this kind of model
    blur: Floats  # [readings]
    pull: Complexes  # [readings]; a small path that adds e to the fields gains Re(pull @ e) of evidence
    resolved: float  # how many of the remainder's terms the readings have fixed, per control
    _posterior: Posterior
    _spreads: Floats

    def draws(self, rng: np.random.Generator, count: int, boldness: float = 1) -> list[Model]:
        """Models that the readings allow, with their deviations scaled by `boldness`."""
        deviations = self._posterior.deviations(rng, count)[:, : self._spreads.size] * self._spreads
        return [self.model.moved(step) for step in (boldness * deviations).view(complex)]


def amplitudes(powers_dbm: Floats, unit_dbm: Floats | float) -> Floats:
    """Relative to the unit. Limited, since an instrument may report no signal as -300 dBm."""
    return 10 ** (np.clip(powers_dbm - unit_dbm, -80, 80) / 20)


def most_readings(controls: int) -> int:
    """How many readings one fit may hold: its matrices grow with readings × controls."""
    return int(np.clip(2**21 // controls, 512, 2048))


def estimate(model: Model, data: Data, iterations: int, blur: Floats | None = None) -> Estimate:
    """Improve `model`. `blur` is that of an earlier estimate, which may have seen fewer readings."""
    known = np.array([model.levels.remainder**2]) if blur is None else blur
    blur, last = np.pad(known, (0, len(data) - len(known)), mode="edge"), -np.inf
    for _ in range(iterations):
        result = _iterate(model, data, blur)
        if abs(result.evidence - last) < _SETTLED:
            break
        model, blur, last = result.model, result.blur, result.evidence
    return result


def _iterate(model: Model, data: Data, blur: Floats) -> Estimate:
    levels, spreads = model.levels, model.spreads().view(float)
    field = model.field(data.states)
    floor = blur + levels.noise**2
    expected = np.sqrt(np.abs(field) ** 2 + floor)
    parts = np.array([np.full(len(data), levels.noise), levels.jitter * data.amplitudes]) ** 2
    sigma = np.sqrt(parts.sum(axis=0) + blur**2 / (2 * expected**2))
    design, across = _design(model, data, field, expected, sigma)
    posterior = Posterior(design)
    now = np.pad(model.offsets().view(float) / spreads, (0, _DRIFT_TERMS))
    target = np.append((data.amplitudes - expected) / sigma, 0) + design @ now
    goal = posterior.mean(target)
    step = ((goal - now)[: spreads.size] * spreads).view(complex)
    now[spreads.size :] = goal[spreads.size :]
    steady = data.amplitudes - data.drift @ goal[spreads.size :] * levels.drift

    def cost(share: float) -> float:
        misfit = (steady - np.sqrt(np.abs(model.moved(share * step).field(data.states)) ** 2 + floor)) / sigma
        return float(misfit @ misfit + np.square(now + share * (goal - now)).sum())

    longest = _LONGEST_BEND / max(model.bend(step), _LONGEST_BEND)
    lowest, share = min((cost(share), share) for share in longest * np.array([1, 0.5, 0.15]))
    misfit = (target - design @ goal)[:-1]
    learnt = _levels(model, posterior, goal, misfit, parts / sigma**2)
    return Estimate(
        model=replace(model.moved(share * step), levels=learnt),
        evidence=-(lowest + posterior.log_determinant) / 2 - float(np.log(sigma).sum()),
        blur=(blur + posterior.variance(across)) / 2,
        pull=field.conj() / expected * misfit / sigma,
        resolved=float(posterior.known[: 2 * model.aperture.size].sum() / model.aperture.size),
        _posterior=posterior,
        _spreads=spreads,
    )


def _design(
    model: Model, data: Data, field: Complexes, expected: Floats, sigma: Floats
) -> tuple[Floats, Floats]:
    """How the unknowns, in prior spreads, move each reading (in its sigmas), and its field sideways."""
    spreads = model.spreads().view(float)
    turned = model.derivatives(data.states).conj() * np.exp(1j * np.angle(field))[:, None]
    design, across = np.zeros((2, len(data) + 1, spreads.size + _DRIFT_TERMS))
    design[:-1, : spreads.size] = turned.view(float) * spreads * (np.abs(field) / expected / sigma)[:, None]
    design[:-1, spreads.size :] = data.drift * model.levels.drift / sigma[:, None]
    turned *= 1j
    across[:-1, : spreads.size] = turned.view(float) * spreads
    # No power tells the common phase, so one made-up reading pins it.
    design[-1] = data.amplitudes @ across[:-1] / (1e-3 * (data.amplitudes**2).sum())
    return design, across[:-1]


def _levels(model: Model, posterior: Posterior, goal: Floats, misfit: Floats, shares: Floats) -> Levels:
    """Scale each level by the size that its terms have over the size that they should have."""

    def scaled(level: float, found: float, due: float) -> float:
        return max(level * float(np.sqrt((found + 1) / (max(due, 0) + 1))), _FLOOR)

    def of_unknowns(level: float, part: slice) -> float:
        return scaled(level, float(goal[part] @ goal[part]), posterior.known[part].sum())

    def of_readings(level: float, share: Floats) -> float:
        return scaled(level, float(share @ misfit**2), float(share @ (1 - posterior.leverage[:-1])))

    return Levels(
        remainder=of_unknowns(model.levels.remainder, slice(2 * model.aperture.size)),
        noise=of_readings(model.levels.noise, shares[0]),
        jitter=min(of_readings(model.levels.jitter, shares[1]), 0.5),
        drift=min(of_unknowns(model.levels.drift, slice(-_DRIFT_TERMS, None)), 0.3),
    )
