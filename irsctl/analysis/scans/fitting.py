"""Fitting the unknown numbers of `model.py` to measured cuts, by least squares on their amplitudes.

Amplitudes are compared, not decibels, since a small error in the field is many decibels in a null.
A correction joins the model only if it lowers the error by more than chance would.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from irsctl.analysis.scans.geometry import Known
from irsctl.analysis.scans.model import CELL_CORRECTIONS, CutModel, Setup, read_power
from irsctl.analysis.scans.starts import coarse_starts, size_of
from irsctl.units import Complexes, Floats, Integers, to_db

# Each unknown's lowest and highest value, and a change in it that moves the cuts noticeably.
_RANGES = {
    "zero_deg": (-math.inf, math.inf, 1.0),
    "azimuth_deg": (-180.0, 180.0, 1.0),
    "elevation_deg": (-85.0, 85.0, 2.0),
    "per_metre": (0.0, math.inf, 0.2),
    "cell_exponent": (0.0, 8.0, 0.5),
    "gain_db": (-math.inf, math.inf, 1.0),
    "floor_db": (-100.0, 0.0, 3.0),
    "real": (-2.0, 2.0, 0.1),
    "imag": (-2.0, 2.0, 0.1),
}
_DERIVATIVE_STEP = 0.01  # of a noticeable change; much less would drown in single precision
_INSET = 0.25  # of a noticeable change; a descent that starts on a bound does not leave it
_MOST_STEPS = 25  # of one descent
_SETTLED = 1e-3  # a descent ends when a step takes less than this share off the squared error

_FIRST_EXPONENT = 1.0  # the projected area of a cell
_FIRST_ELEVATION_DEG = 0.5  # at exactly 0, symmetric patterns would give the descent no slope
_WORTHWHILE = 1.1  # the factor by which a further assumption must lower the squared error
_NEGLIGIBLE = 0.003**2  # a squared error, against the highest reading, that is not worth lowering
_STILL_IN_THE_RACE = 1.5  # times the least error: such a fit may yet win once it has its corrections
_MOST_RETRIED = 4  # of the set-ups, from other distances
_NEAR_IN_WIDTHS = 3  # such a retry adds the curvature of an antenna this many of the surface's widths away
_MOST_FINALISTS = 3
_LARGE = 200_000  # cells times angles; beyond this, a descent from every start would take minutes
_STARTS_IF_LARGE, _RETRIED_IF_LARGE = 6, 2

_LEAST_FOR_BACKGROUND = 6  # readings at an angle, for its two unknowns
_COST_PER_UNKNOWN = 4  # in log-likelihood; twice Akaike's, since the errors of neighbouring angles are alike
_BACKGROUND_ROUNDS = 4  # of fitting the background and the rest in turn
_BACKGROUND_RIDGE = 0.1  # readings' worth of belief that the background is 0
_FLOOR_UNDER_BACKGROUND_DB = -6.0  # at first, since the floor had stood in for the background until then
# The backgrounds that are tried at each angle, against the highest reading, and then the finer steps.
_BACKGROUNDS = (np.exp(2j * np.pi * np.arange(16) / 16) * np.geomspace(0.005, 1, 16)[:, None]).ravel()
_NUDGES = np.add.outer(np.arange(-2, 3), 1j * np.arange(-2, 3)).ravel()
_NUDGE_SIZES = (0.15, 0.05)


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model, with levels against the highest of the readings that it was fitted to."""

    setup: Setup
    free: frozenset[str]  # the names of the numbers in `setup` that were fitted
    error: float  # the mean squared error of the amplitudes
    background: Complexes | None = None  # [angles]

    def power(self, model: CutModel, before: Integers | None = None) -> Floats:
        field = model.field(self.setup)
        return read_power(self.setup, field if self.background is None else field + self.background, before)

    def beats(self, other: "Fitted", factor: float = _WORTHWHILE) -> bool:
        return (self.error + _NEGLIGIBLE) * factor < other.error + _NEGLIGIBLE


class Fitter:
    """Fits the `amplitudes` [rows, angles] of the model's patterns `rows`. They are at most 1, or NaN."""

    def __init__(self, model: CutModel, rows: list[int], amplitudes: Floats, before: Integers) -> None:
        self.model, self.rows, self.amplitudes, self.before = model, rows, amplitudes, before
        self.is_read = np.isfinite(amplitudes)

    def fit(self, known: Known, corrections: bool) -> list[Fitted]:
        """The fits of the set-ups that came closest. The first is the one to use."""
        starts = [start for setup, free in _hypotheses(known) for start in self._starts(setup, free)]
        starts.sort(key=lambda fit: _handicapped_error(fit, known))
        is_large = self.model.surface.controls.size * len(self.model.angles_deg) > _LARGE
        fits = [
            self._descend(start.setup, start.free)
            for start in starts[: _STARTS_IF_LARGE if is_large else None]
        ]
        fits.sort(key=lambda fit: _handicapped_error(fit, known))
        best_of_each: dict[object, Fitted] = {}
        for fit in fits:
            best_of_each.setdefault((fit.setup.moves, fit.setup.mirrored, fit.free), fit)
        retried = list(best_of_each.values())[: _RETRIED_IF_LARGE if is_large else _MOST_RETRIED]
        fits = [self._with_other_distances(fit) for fit in retried]
        if corrections:
            fits = [self._with_corrections(fit) for fit in _finalists(fits, known)]
        fits.sort(key=lambda fit: _handicapped_error(fit, known))
        return [replace(fit, setup=_restated(fit, known)) for fit in fits]

    def levelled(self, setup: Setup) -> Setup:
        """`setup` with the gain that fits best if there is no floor."""
        predicted = np.abs(self.model.field(replace(setup, gain_db=0.0)))[self.rows][self.is_read]
        scale = np.sum(predicted * self.amplitudes[self.is_read]) / (np.sum(predicted**2) + _NEGLIGIBLE**2)
        return replace(setup, gain_db=float(to_db(scale**2)))

    def _starts(self, setup: Setup, free: frozenset[str]) -> list[Fitted]:
        floor_db = float(np.clip(to_db(np.nanquantile(self.amplitudes, 0.1) ** 2), -90, -1))
        starts = coarse_starts(self.model, self.rows, self.amplitudes, setup, set(free))
        starts = [replace(self.levelled(start), floor_db=floor_db) for start in starts]
        misfits = [self._misfit(start, self.model.field(start))[self.is_read] for start in starts]
        return [
            Fitted(start, free, float(np.mean(misfit**2)))
            for start, misfit in zip(starts, misfits, strict=True)
        ]

    def _with_other_distances(self, fit: Fitted) -> Fitted:
        """Cuts show that a beam is out of focus more plainly than which way, or through which antenna."""
        names = sorted(fit.free & {"source_per_metre", "target_per_metre"})
        nearer = 1 / (_NEAR_IN_WIDTHS * size_of(self.model.surface))
        for name in names:
            again = self._descend(fit.setup.with_numbers({name: getattr(fit.setup, name) + nearer}), fit.free)
            fit = again if again.error < fit.error else fit
        if len(names) == 2:
            swapped = {
                name: getattr(fit.setup, other) for name, other in zip(names, names[::-1], strict=True)
            }
            again = self._descend(fit.setup.with_numbers(swapped), fit.free)
            fit = again if again.error < fit.error else fit
        return fit

    def _with_corrections(self, fit: Fitted) -> Fitted:
        if (self.before != np.arange(len(self.before))[:, None]).any():
            held = self._descend(replace(fit.setup, max_hold=True), fit.free)
            fit = held if held.beats(fit) else fit
        corrected = self._descend(fit.setup, fit.free | CELL_CORRECTIONS)
        factor = self._chance_factor(len(CELL_CORRECTIONS))
        if corrected.beats(fit, factor):
            # The longer descent may only have found a better geometry, which needs no correction.
            uncorrected = self._descend(corrected.setup.without_cell_corrections(), fit.free)
            fit = corrected if corrected.beats(uncorrected, factor) else uncorrected
        if np.median(self.is_read.sum(axis=0)) < _LEAST_FOR_BACKGROUND:
            return fit

        in_a_room = replace(corrected.setup, floor_db=corrected.setup.floor_db + _FLOOR_UNDER_BACKGROUND_DB)
        for _ in range(_BACKGROUND_ROUNDS):
            corrected = self._descend(in_a_room, corrected.free, self._background(in_a_room))
            in_a_room = corrected.setup
        factor = self._chance_factor(2 * int(self.is_read.any(axis=0).sum()))
        return corrected if corrected.beats(fit, factor) else fit

    def _chance_factor(self, unknowns: int) -> float:
        """The factor by which so many further unknowns must lower the squared error."""
        return max(math.exp(_COST_PER_UNKNOWN * unknowns / self.is_read.sum()), _WORTHWHILE)

    def _misfit(self, setup: Setup, field: Complexes) -> Floats:
        """Predicted less measured amplitudes [..., rows, angles]; 0 where nothing was read."""
        predicted = np.sqrt(read_power(setup, field, self.before)[..., self.rows, :])
        return np.where(self.is_read, predicted - self.amplitudes, 0)

    def _background(self, setup: Setup) -> Complexes:
        """The best background at each angle. Powers leave it several local minima, so a grid is searched."""
        field = self.model.field(setup)
        angles = np.arange(field.shape[1])

        def best_of(tried: Complexes) -> Complexes:
            errors = np.array([(self._misfit(setup, field + each) ** 2).sum(axis=0) for each in tried])
            return tried[(errors + _BACKGROUND_RIDGE * np.abs(tried) ** 2).argmin(axis=0), angles]

        background = best_of(np.repeat(_BACKGROUNDS[:, None], len(angles), axis=1))
        for size in _NUDGE_SIZES:
            background = best_of(np.outer(1 + size * _NUDGES, background))
        return background

    def _descend(self, start: Setup, free: frozenset[str], background: Complexes | None = None) -> Fitted:
        from scipy.optimize import least_squares

        names = sorted(free)
        low, high, scale = np.transpose([_range_of(name) for name in names])
        first = np.clip([getattr(start, name) for name in names], low + _INSET * scale, high - _INSET * scale)

        # The solver sizes its first step by the size of the unknowns, so each of them starts at 1.
        def setup_at(point: Floats) -> Setup:
            return start.with_numbers(dict(zip(names, first + (point - 1) * scale, strict=True)))

        def misfit(point: Floats) -> Floats:
            setup = setup_at(point)
            field = self.model.field(setup)
            return self._misfit(setup, field if background is None else field + background)[self.is_read]

        def jacobian(point: Floats) -> Floats:
            here, steps = misfit(point), _DERIVATIVE_STEP * np.eye(len(point))
            return np.transpose([misfit(point + step) - here for step in steps]) / _DERIVATIVE_STEP

        bounds = 1 + (low - first) / scale, 1 + (high - first) / scale
        found = least_squares(
            misfit, np.ones(len(names)), jacobian, bounds, ftol=_SETTLED, max_nfev=_MOST_STEPS
        )
        return Fitted(setup_at(found.x), free, float(np.mean(found.fun**2)), background)


def _range_of(name: str) -> tuple[float, float, float]:
    return next(values for ending, values in _RANGES.items() if name.endswith(ending))


def given_setup(known: Known) -> Setup:
    """What is known, with a far antenna at broadside and a true axis for what is not."""
    numbers = {}
    for name, end in (("source", known.source), ("target", known.target)):
        if end is not None:
            numbers[f"{name}_azimuth_deg"] = end.azimuth_deg
            numbers[f"{name}_elevation_deg"] = end.elevation_deg
            numbers[f"{name}_per_metre"] = 1 / end.distance
    setup = Setup(known.moves or "target", bool(known.mirrored), known.zero_deg or 0.0)
    return setup.with_numbers({"cell_exponent": known.cell_exponent or 0, **numbers})


def _hypotheses(known: Known) -> list[tuple[Setup, frozenset[str]]]:
    """Each set-up that the user has not ruled out, with its unknowns."""
    given = given_setup(known)
    # A link is the same both ways, so a moving source fits as a moving target does, until a place is given.
    only_target_is_placed = known.target is not None and known.source is None
    kinds = ["target", "both", "source"] if only_target_is_placed else ["target", "both"]
    hypotheses = []
    for moves, mirrored in product(
        [known.moves] if known.moves else kinds, [False, True] if known.mirrored is None else [known.mirrored]
    ):
        setup, free = replace(given, moves=moves, mirrored=mirrored), {"gain_db", "floor_db"}
        if known.cell_exponent is None:
            setup = replace(setup, cell_exponent=_FIRST_EXPONENT)
            free.add("cell_exponent")
        free |= {f"{end}_per_metre" for end in ("source", "target") if getattr(known, end) is None}
        # The axis gives one antenna's direction. Only the other one's is unknown.
        other = "target" if moves == "source" else "source"
        if getattr(known, other) is None:
            setup = setup.with_numbers({f"{other}_elevation_deg": _FIRST_ELEVATION_DEG})
            free |= {f"{other}_azimuth_deg", f"{other}_elevation_deg"}
        hypotheses.append((setup, frozenset(free)))
        if moves == "both" and known.source is not None and known.target is None:
            # The axis then tells of the source, and the target may be anywhere beside it.
            hypotheses.append((setup, frozenset({*free, "target_azimuth_deg"})))
            free.add("target_azimuth_deg")
        if known.zero_deg is None or _has_no_landmark(moves, known):
            hypotheses.append((setup, frozenset({*free, "zero_deg"})))
    return hypotheses


def _has_no_landmark(moves: str, known: Known) -> bool:
    """If both antennas move and neither is placed, another zero only renames their azimuths."""
    return moves == "both" and known.source is None and known.target is None


def _restated(fit: Fitted, known: Known) -> Setup:
    """The same set-up about the given zero, or else about the angle at which the surface is a mirror."""
    setup = fit.setup
    if "zero_deg" not in fit.free or not _has_no_landmark(setup.moves, known):
        return setup
    sign = -1 if setup.mirrored else 1
    zero_deg = known.zero_deg
    if zero_deg is None:
        zero_deg = setup.zero_deg - sign * (setup.source_azimuth_deg + setup.target_azimuth_deg) / 2
    turn_deg = sign * (zero_deg - setup.zero_deg)
    return replace(
        setup,
        zero_deg=zero_deg,
        source_azimuth_deg=setup.source_azimuth_deg + turn_deg,
        target_azimuth_deg=setup.target_azimuth_deg + turn_deg,
    )


def _handicapped_error(fit: Fitted, known: Known) -> float:
    """The error, raised for each departure from a true axis, so that the plainest of equal fits wins."""
    departures = (
        "zero_deg" in fit.free,
        fit.setup.moves == "both" and "target_azimuth_deg" in fit.free,
        known.mirrored is None and fit.setup.mirrored,
        known.moves is None and fit.setup.moves != "target",
    )
    return (fit.error + _NEGLIGIBLE) * _WORTHWHILE ** sum(departures)


def _finalists(fits: list[Fitted], known: Known) -> list[Fitted]:
    ordered = sorted(fits, key=lambda fit: _handicapped_error(fit, known))
    return [fit for fit in ordered if not ordered[0].beats(fit, _STILL_IN_THE_RACE)][:_MOST_FINALISTS]
