"""Fit the channel to any table of patterns and powers, and propose a pattern from it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from irsctl.errors import InputError
from irsctl.inference.power_only.aperture import Aperture
from irsctl.inference.power_only.channel_model import Model
from irsctl.inference.power_only.gauss_newton import Data, Estimate, amplitudes, estimate, most_readings
from irsctl.inference.power_only.gaussian import one_thread
from irsctl.inference.power_only.learner import Learner
from irsctl.search.problem import Objective
from irsctl.search.propose import Forecast
from irsctl.surface.geometry import Surface
from irsctl.units import Floats, Integers, Pattern, to_db

_FEWEST = 12  # different patterns
_FOLDS = 5
_ENOUGH_HELD_OUT = 256  # readings; a long table needs only some of the folds
_CHUNK = 2**20  # cells handled at once, which bounds the memory for long tables


@dataclass(frozen=True, eq=False)
class _Groups:
    """Cells that had the same state as each other in every reading. The powers cannot tell them apart."""

    numbers: Integers  # [rows, columns]; -1 for cells that never changed
    cells: Integers  # the flat index of one cell of each group
    name: str

    def states(self, patterns: Pattern) -> Integers:
        return patterns.reshape(-1, self.numbers.size)[:, self.cells].astype(np.int64)


@dataclass(frozen=True, eq=False)
class Fit:
    proposal: Pattern
    predicted_dbm: float  # of the proposal
    held_out_rms_db: float  # on readings left out of the fit, by five-fold cross-validation
    description: str
    _surface: Surface
    _groups: _Groups
    _model: Model
    _unit_dbm: float

    def predict_dbm(self, patterns: ArrayLike) -> Floats:
        """Powers [...] for patterns [..., rows, columns].

        Cells that only ever moved together share their effect equally; those that never moved have none.
        """
        given = np.asarray(patterns)
        table = _checked(self._surface, given.reshape(-1, *given.shape[-2:]))
        used = self._groups.numbers >= 0
        numbers = self._groups.numbers[used]
        options = (self._model.options / np.bincount(numbers)[:, None])[numbers]
        cells = np.arange(len(options))
        fields = [options[cells, part[:, used].astype(np.int64)].sum(axis=1) for part in _chunks(table)]
        powers = _power(self._model, self._model.static + np.concatenate(fields))
        return (to_db(powers) + self._unit_dbm).reshape(given.shape[:-2])


def fit_powers(
    surface: Surface, patterns: ArrayLike, powers_dbm: ArrayLike, *, minimize: bool = False, seed: int = 0
) -> Fit:
    """Fit patterns [n, rows, columns] and powers [n], with paths or without, whichever predicts better."""
    table, powers = _checked(surface, np.asarray(patterns)), np.asarray(powers_dbm, float)
    if powers.shape != (len(table),) or not np.isfinite(powers).all():
        raise InputError(f"a fit needs one finite power for each of its {len(table)} patterns")
    rng, sign = np.random.default_rng(seed), -1 if minimize else 1
    kept = _sample(sign * powers, most_readings(surface.control_count), rng)
    table, powers = table[kept].astype(np.int64), powers[kept]
    distinct, labels = np.unique(
        table.reshape(len(table), surface.controls.size), axis=0, return_inverse=True
    )
    groups = _find_groups(surface, distinct) if len(distinct) >= _FEWEST else None
    if groups is None or not groups.cells.size:
        raise InputError(
            f"a fit needs readings of at least {_FEWEST} patterns that differ in working cells, "
            f"and there are {len(distinct) if groups is None else 1}",
            "record a longer sweep, or rank the entries instead",
        )
    unit_dbm = float(np.median(powers))
    data = Data(groups.states(table), amplitudes(powers, unit_dbm))
    # Repeats of a pattern stay in one fold, or the held-out error would be that of the noise alone.
    folds = (rng.permutation(len(distinct)) % _FOLDS)[labels.ravel()]
    with one_thread():
        aperture = Aperture.of(surface, surface.frequency, groups.numbers)
        errors = _held_out_errors(aperture, data, folds, rng)
        model = _candidates(aperture, data, rng)[errors.argmin()]
    best = int((sign * powers).argmax())
    forecast = Forecast.of(Objective(minimize=minimize), [model], np.ones((1, 1)))
    states = forecast.proposal(data.states[best], rng)
    proposal = np.where(groups.numbers >= 0, states[groups.numbers], table[best])
    predicted_dbm = float(to_db(_power(model, model.field(states)))) + unit_dbm
    paths = f"a static term and {len(model.paths)} path{'s' * (len(model.paths) > 1)}"
    description = f"{paths if model.paths else 'model-free'}, over {aperture.size} {groups.name}"
    return Fit(proposal, predicted_dbm, float(errors.min()), description, surface, groups, model, unit_dbm)


def _candidates(aperture: Aperture, data: Data, rng: np.random.Generator) -> list[Model]:
    """The model-free fit and the physical one, each under two kinds of error."""
    learner = Learner(aperture, data, rng)
    while learner.lead > 0 and learner.extend(data):
        pass
    # With two states a channel and its conjugate read alike, and a fit that starts between them stays there.
    free = learner.free.draws(rng, 1, 0.5)[0]
    starts = (free, learner.free.blur), (learner.physical.model, learner.physical.blur)
    iterations = 30 if len(data) * aperture.size < 2**17 else 15
    fits = [estimate(model, data, iterations, blur) for model, blur in starts]
    return [fit.model for fit in fits] + [_in_decibels(fit, data) for fit in fits]


def _in_decibels(fit: Estimate, data: Data) -> Model:
    """Refit with errors in proportion to the amplitude, which follows the nulls of a quiet bench better."""
    learnt = fit.model.levels
    levels = replace(learnt, noise=learnt.noise / 8, jitter=float(np.hypot(learnt.jitter, learnt.noise)))
    for _ in range(3):
        fit = estimate(replace(fit.model, levels=levels), data, 1, fit.blur)
    return fit.model


def _held_out_errors(aperture: Aperture, data: Data, folds: Integers, rng: np.random.Generator) -> Floats:
    """Rms dB of each candidate. Every fold is fitted from nothing, so none has seen what it predicts."""
    errors = []
    for fold in range(_FOLDS):
        out = folds == fold
        models = _candidates(aperture, Data(data.states[~out], data.amplitudes[~out]), rng)
        powers = [_power(model, model.field(data.states[out])) for model in models]
        errors.append(to_db(powers) - to_db(data.amplitudes[out] ** 2))
        if np.sum(folds <= fold) >= _ENOUGH_HELD_OUT:
            break
    return np.sqrt(np.mean(np.hstack(errors) ** 2, axis=1))


def _power(model: Model, fields: ArrayLike) -> Floats:
    """As a receiver would read it: no null is deeper than the noise."""
    return np.abs(fields) ** 2 + 2 * model.levels.noise**2


def _sample(scores: Floats, most: int, rng: np.random.Generator) -> Integers:
    """At most `most` rows, in their order, with the best among them."""
    if len(scores) <= most:
        return np.arange(len(scores))
    return np.union1d(rng.choice(len(scores), most - 1, replace=False), [scores.argmax()])


def _find_groups(surface: Surface, patterns: Integers) -> _Groups:
    """From different patterns [n, cells]."""
    works = (surface.reflection != surface.reflection[..., :1]).any(axis=-1).ravel()
    moved = np.flatnonzero(works & (patterns != patterns[0]).any(axis=0))
    _, first, labels = np.unique(patterns[:, moved].T, axis=0, return_index=True, return_inverse=True)
    numbers = np.full(surface.controls.size, -1)
    numbers[moved] = labels.ravel()
    rows, columns = np.unravel_index(moved, surface.shape)
    one_row, one_column = ((line == line[first][labels.ravel()]).all() for line in (rows, columns))
    name = "cells" if one_row and one_column else "columns" if one_column else "rows" if one_row else "groups"
    return _Groups(numbers.reshape(surface.shape), moved[first], name)


def _checked(surface: Surface, patterns: Integers) -> Integers:
    if patterns.shape[1:] != surface.shape:
        rows, columns = surface.shape
        raise InputError(f"the patterns have shape {patterns.shape}, not (n, {rows}, {columns})")
    for part in _chunks(patterns):
        if not np.isin(part, range(surface.state_count)).all():
            raise InputError(f"a pattern holds a state that is not one of 0 to {surface.state_count - 1}")
    return patterns


def _chunks(patterns: Integers) -> list[Integers]:
    return np.array_split(patterns, patterns.size // _CHUNK + 1)
