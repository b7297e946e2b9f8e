"""What `fit_run` returns: a fitted channel that predicts powers, and knows when it extrapolates."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from irsctl.analysis.cell_groups import CellGroups
from irsctl.arguments import array
from irsctl.errors import InputError, warn
from irsctl.inference.power_only.amplitudes import AmplitudeReadings
from irsctl.inference.power_only.cross_validation import ValidatedFit
from irsctl.inference.power_only.prediction import expected_power, nearest
from irsctl.surface.geometry import Surface, working_cells
from irsctl.units import Complexes, Flags, Floats, Integers, Pattern, from_db, to_db

_CELLS_PER_CHUNK = 2**20  # handled at once, which bounds the memory for long tables
_PATTERNS_PER_CHUNK = 2**12  # likewise, since each is held against every pattern that was read
# A pattern is unlike the readings if it is this many times as far from the nearest as held-out ones were,
# and some controls more. Random patterns of one kind differ from each other by less than that.
_FAR_FACTOR = 2
_FAR_CONTROLS = 2
# No model holds far from its readings. Beyond the distance that was tested, each changed control may be off
# by its whole effect, and the change as a whole by this share. On a real board, that was off by up to 45%.
_COMMON_SHARE = 0.7
_BEYOND_RANGE_DB = 3  # a prediction further than this beyond all that was read is an extrapolation too


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A channel that was fitted to stored powers. `fit_run` returns one.

    Attributes:
        proposal: [rows, columns], the best pattern that the fit knows of. It need not have been read.
        predicted_dbm: The power that the fit expects of the proposal, in dBm. For a plain figure it is
            10·log10 of that, as `Run.power_dbm` is.
        held_out_rms_db: The rms error, in dB, on readings that were left out of the fit, by five-fold
            cross-validation. It holds for patterns like those stored; for others, see `interval_dbm`.
        description: What was fitted, in words, such as "a static term and 2 paths, over 256 cells".
    """

    proposal: Pattern
    predicted_dbm: float
    held_out_rms_db: float
    description: str
    _surface: Surface
    _groups: CellGroups
    _validated: ValidatedFit
    _readings: AmplitudeReadings
    _first_pattern: Pattern
    _reference_dbm: float

    def __repr__(self) -> str:
        return f"<Fit: {self.description}; held-out error {self.held_out_rms_db:.2f} dB rms>"

    def predict_dbm(self, patterns: ArrayLike) -> Floats:
        """Predict the power that each pattern would give. It warns of patterns unlike any that was read.

        Cells that only ever moved together share their effect equally; those that never moved have none.
        No prediction lies below the fitted noise.

        Args:
            patterns: [..., rows, columns], of cell states.

        Returns:
            [...], the powers in dBm.

        Raises:
            InputError: If the patterns do not have the surface's shape, or hold a state that it lacks.
        """
        chunks, shape = self._checked(patterns)
        if far_count := sum(int(self._is_far(chunk).sum()) for chunk in chunks):
            warn(
                f"the fit extrapolates for {far_count:,} of {math.prod(shape):,} patterns, where its "
                "held-out error does not hold; `interval_dbm` says how far off it may be"
            )
        powers = np.concatenate([self._powers(chunk) for chunk in chunks])
        return (to_db(powers) + self._reference_dbm).reshape(shape)

    def interval_dbm(self, patterns: ArrayLike) -> Floats:
        """The range in which a reading of each pattern should lie 19 times in 20.

        It widens with the pattern's distance from those that were read.

        Args:
            patterns: [..., rows, columns], of cell states.

        Returns:
            [..., 2], the lowest and the highest power in dBm.

        Raises:
            InputError: As for `predict_dbm`.
        """
        chunks, shape = self._checked(patterns)
        bounds = []
        for chunk in chunks:
            states, fields = self._groups.states(chunk), self._fields(chunk)
            bounds.append(self._validated.spread.bounds(states, fields, self._model_variances(chunk, fields)))
        return (to_db(np.vstack(bounds) ** 2) + self._reference_dbm).reshape(*shape, 2)

    def extrapolates(self, patterns: ArrayLike) -> Flags:
        """Tell for which patterns `held_out_rms_db` does not hold.

        Those are far from every pattern that was read, or are expected to read beyond all that did.

        Args:
            patterns: [..., rows, columns], of cell states.

        Returns:
            [...], True where the prediction is an extrapolation.

        Raises:
            InputError: As for `predict_dbm`.
        """
        chunks, shape = self._checked(patterns)
        read = self._readings.amplitudes[~self._validated.spread.fit.is_wild] ** 2
        lowest, highest = read.min() / from_db(_BEYOND_RANGE_DB), read.max() * from_db(_BEYOND_RANGE_DB)
        flags = []
        for chunk in chunks:
            powers = self._powers(chunk)
            flags.append(self._is_far(chunk) | (powers < lowest) | (powers > highest))
        return np.concatenate(flags).reshape(shape)

    def _checked(self, patterns: ArrayLike) -> tuple[list[Integers], tuple[int, ...]]:
        """The patterns in chunks [patterns, rows, columns], and the shape of the array that held them."""
        given = array("patterns", patterns, ..., "rows", "columns")
        table = given.reshape(math.prod(given.shape[:-2]), *given.shape[-2:])
        check_patterns(self._surface, table)
        return _chunks(table), given.shape[:-2]

    def _powers(self, patterns: Integers) -> Floats:
        return expected_power(self._validated.spread.fit.model, self._fields(patterns))

    def _fields(self, patterns: Integers) -> Complexes:
        model = self._validated.spread.fit.model
        is_fitted = self._groups.numbers >= 0
        group_of_cell = self._groups.numbers[is_fitted]
        group_sizes = np.bincount(group_of_cell)
        contributions = (model.contributions / group_sizes[:, None])[group_of_cell]  # [cells, states]
        cell_states = patterns[:, is_fitted].astype(np.int64)
        fields = model.static + contributions[np.arange(len(contributions)), cell_states].sum(axis=1)
        if model.coupling.size:
            states = self._groups.states(patterns)
            fields += model.field(states) - replace(model, coupling=model.coupling[:0]).field(states)
        return fields

    def _model_variances(self, patterns: Integers, fields: Complexes) -> Floats:
        """[patterns], of their `fields`, for the part of the way that no held-out reading tested."""
        model = self._validated.spread.fit.model
        rows, distances = nearest(self._groups.states(patterns), self._readings.states)
        untested = np.maximum(distances - self._validated.tested_distance, 0)
        # One change of state has a square of twice the variance of a control's contributions.
        effect = 2 * model.contributions.var(axis=1).mean()
        # The errors of the changed controls may be independent, but may also all lie one way.
        whole_change = np.abs(fields - model.field(self._readings.states[rows]))
        in_common = _COMMON_SHARE * whole_change * untested / np.maximum(distances, 1)
        return (untested + self._unseen_changes(patterns)) * effect + in_common**2

    def _unseen_changes(self, patterns: Integers) -> Floats:
        """[patterns], in typical groups: the cells that left their group, or moved but never had before."""
        numbers = self._groups.numbers
        as_fitted = np.where(numbers >= 0, self._groups.states(patterns)[:, numbers], self._first_pattern)
        changed = ((patterns != as_fitted) & working_cells(self._surface)).sum(axis=(1, 2))
        return changed * len(self._groups) / np.count_nonzero(numbers >= 0)

    def _is_far(self, patterns: Integers) -> Flags:
        limit = _FAR_FACTOR * self._validated.tested_distance + _FAR_CONTROLS
        _, distances = nearest(self._groups.states(patterns), self._readings.states)
        return (distances > limit) | (self._unseen_changes(patterns) > 0)


def check_patterns(surface: Surface, patterns: Integers) -> None:
    if patterns.shape[1:] != surface.shape:
        rows, columns = surface.shape
        raise InputError(f"the patterns have shape {patterns.shape}, not (n, {rows}, {columns})")
    for chunk in _chunks(patterns):
        if not np.isin(chunk, range(surface.state_count)).all():
            raise InputError(f"a pattern holds a state that is not one of 0 to {surface.state_count - 1}")


def _chunks(patterns: Integers) -> list[Integers]:
    count = max(patterns.size // _CELLS_PER_CHUNK, len(patterns) // _PATTERNS_PER_CHUNK) + 1
    return np.array_split(patterns, count)
