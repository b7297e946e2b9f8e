"""Predicted cuts: for a surface alone, or for the set-up of a measured scan."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irsctl.analysis.receivers import receiver_count
from irsctl.analysis.scans.fit_words import doubts_about, fit_in_words
from irsctl.analysis.scans.fitting import Fitted, Fitter, given_setup
from irsctl.analysis.scans.geometry import Geometry, Known
from irsctl.analysis.scans.lobes import Beam, Lobe, measure_beam, to_amplitudes
from irsctl.analysis.scans.model import CELL_CORRECTIONS, CutModel, read_power
from irsctl.analysis.scans.readings import AngleGrid, ScanEntry, ScanReadings
from irsctl.arguments import array, checked, one_or_more, optional, switch, text
from irsctl.errors import InputError, suggest, warn
from irsctl.exchange.pattern_list import entries_of
from irsctl.exchange.run_argument import RunLike
from irsctl.runs.run import Run, as_run, decode, surface_of, unmoved_note
from irsctl.surface.geometry import Surface
from irsctl.units import Floats, to_db

CORRECTIONS = ("cells", "background", "max_hold")
ERROR_RANGE_DB = 15  # errors count for the readings this close to their cut's peak
_LEAST_ANGLES = 12  # for a fit, which has up to nine unknowns before any correction
_LEAST_TO_HOLD_OUT = 6  # patterns; with fewer, the fit needs them all
_MOST_FITTED = 32  # patterns; more cost time and add little
_MOST_PATHS = 4_000_000  # cells times angles; a fit sums over them about a thousand times
_DEFAULT_ANGLES_DEG = np.linspace(-90, 90, 721)


@dataclass(frozen=True, eq=False)
class Prediction:
    """Predicted cuts, with the set-up that they are for.

    Attributes:
        pattern_id: The ID of each pattern.
        angles_deg: [angles]: the readings of the axis.
        power_dbm: [patterns, angles]. For a run it is on the scale of its readings, with any corrections.
            For a surface it is in dB against lossless cells of any phase.
        plain_dbm: The same from the geometry and the cell table alone, with no correction and no floor.
        geometry: The set-up, given or fitted.
        background_dbm: [angles]: the fitted power that no pattern changes, or None.
        fitted: The names of what was fitted: fields of `geometry`, and any of the corrections "cells",
            "background" and "max_hold". A run's level and floor are always fitted.
        fitted_ids: The IDs of the entries whose readings the fit saw.
        fitted_rms_db: The error on those entries, over the readings within 15 dB of each cut's peak.
        held_out_rms_db: The same on the other entries, or None if the fit saw them all.
        notes: Sentences on what was fitted.
        doubts: Sentences on what speaks against trusting the readings or the fit.
    """

    pattern_id: list[str]
    angles_deg: Floats
    power_dbm: Floats
    plain_dbm: Floats
    geometry: Geometry
    background_dbm: Floats | None = None
    fitted: tuple[str, ...] = ()
    fitted_ids: tuple[str, ...] = ()
    fitted_rms_db: float | None = None
    held_out_rms_db: float | None = None
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    @property
    def beams(self) -> list[Beam]:
        """For each pattern, the peak, the width and the side-lobe level of `power_dbm`."""
        angles_deg, places = np.unique(self.angles_deg, return_index=True)
        return [measure_beam(angles_deg, levels[places], most_noise=0) for levels in self.power_dbm]


class CannotPredict(InputError):
    """The scan has measured cuts, but nothing from which to predict them."""


@checked(along=optional(text), corrections=switch)
def predict(
    run: RunLike | Surface,
    patterns: Any = None,
    angles_deg: ArrayLike | None = None,
    *,
    moves: str | None = None,
    source: Sequence[float] | None = None,
    target: Sequence[float] | None = None,
    zero_deg: float | None = None,
    mirrored: bool | None = None,
    cell_exponent: float | None = None,
    along: str | None = None,
    at: Mapping[str, float] | None = None,
    fit_on: Sequence[str] | None = None,
    corrections: bool = True,
) -> Prediction:
    """Predict power against azimuth, as a sum of spherical waves over the cells.

    For a measured scan, whatever is left at None is fitted to its readings, and the result says so.
    For a surface nothing is fitted: a far target moves, and a far source stays at broadside.

    Args:
        run: An angle scan with patterns, or its file. Or a surface, such as `bench.surface`.
        patterns: The patterns, as `Bench.sweep` takes them. For a run, they are by default its own.
        angles_deg: For a surface, the readings of the axis; by default from −90 to 90 in steps of 0.25.
            A run is predicted at its own angles.
        moves: Which antenna moves as the surface sees it. It is "target" if the receiver is on an arm or
            the surface turns with its feed, "source" for the reverse, and "both" if the surface turns alone.
        source: Where the transmitter is when the axis reads `zero_deg`: azimuth and elevation in degrees,
            and its distance in metres unless it is far.
        target: The same for the receiver. An antenna that moves is usually at azimuth 0.
        zero_deg: The reading of the axis at which `source` and `target` hold.
        mirrored: True if a moving antenna's azimuth falls as the axis's reading grows.
        cell_exponent: The q of a cell's power pattern cos^q, which counts once for each antenna. For a
            surface it is by default 0.
        along: The run's variable that holds the angle, if its name does not say so.
        at: Values of the run's other variables, as in `{"frequency_hz": 5.5e9}`.
        fit_on: The IDs of the entries to fit to. By default it is every second one, or all of fewer than 6.
        corrections: False fits only the geometry, the level and the floor.

    Returns:
        The prediction, with `power_dbm` [patterns, angles], `angles_deg`, the figures `beams`, the
        `geometry`, the names of what was `fitted`, and the error `held_out_rms_db`.

    Raises:
        InputError: The run is no scan in azimuth, has no patterns, or has too few angles for a fit.

    Example:
        >>> import irsctl
        >>> bench = irsctl.open_bench()
        >>> feed = (-20, 0, 0.5)
        >>> cuts = irsctl.predict(bench.surface, bench.steer((30, 0), source=feed), source=feed)
        >>> round(cuts.beams[0].peak_deg)
        30
    """
    known = Known.of(moves, source, target, zero_deg, mirrored, cell_exponent)
    if isinstance(run, Surface):
        if along is not None or at is not None or fit_on is not None:
            raise InputError("along, at and fit_on are for a run, and a surface has no readings")
        return _for_surface(run, patterns, angles_deg, known)
    if angles_deg is not None:
        hint = "for other angles, give a surface and the fields of this run's `geometry`"
        raise InputError("a run is predicted at its own angles, so it takes no angles_deg", hint)
    readings = ScanReadings(as_run(run), at)
    if (name := readings.angle_name(along)) is None:
        raise InputError(f"{readings.run.path} is not an angle scan", "name its angle's variable with along")
    prediction = for_scan(readings.run, readings.angle_grid(name), known, fit_on, corrections, patterns)
    for doubt in filter(None, (unmoved_note(readings.run), *prediction.doubts)):
        warn(doubt)
    return prediction


def _named(patterns: Any, surface: Surface) -> tuple[list[str], np.ndarray]:
    entries = entries_of(patterns, surface)
    return [entry.id for entry in entries], np.array([entry.pattern for entry in entries])


def _for_surface(surface: Surface, patterns: Any, angles_deg: ArrayLike | None, known: Known) -> Prediction:
    ids, states = _named(patterns, surface)
    given = _DEFAULT_ANGLES_DEG if angles_deg is None else one_or_more(angles_deg)
    angles = np.array(array("angles_deg", given, "angles"), float)
    if not len(angles) or not np.isfinite(angles).all():
        raise InputError("angles_deg must hold at least one angle, and only finite ones")
    setup = given_setup(known)
    power_db = to_db(read_power(setup, CutModel(surface, states, angles).field(setup)))
    return Prediction(ids, angles, power_db, power_db, setup.geometry())


def for_scan(
    run: Run,
    grid: AngleGrid,
    known: Known,
    fit_on: Sequence[str] | None,
    corrections: bool,
    patterns: Any = None,
) -> Prediction:
    """The prediction for `patterns`, or else for those entries of `grid` that have a pattern."""
    surface, own = _surface_for(run, grid), [row for row, e in enumerate(grid.entries) if e.pattern_hex]
    entries, measured_dbm = [grid.entries[row] for row in own], grid.power_dbm[own]
    rows = _rows_to_fit(entries, fit_on)
    _check_there_is_a_beam(grid.angles_deg, measured_dbm[rows])
    # A reading that follows one with no pattern counts as following itself.
    new_row = np.full(len(grid.entries), -1)
    new_row[own] = np.arange(len(own))
    before = new_row[grid.before[own]]
    before = np.where(before < 0, np.arange(len(own))[:, None], before)

    states = np.array([decode(run, entry.pattern_hex) for entry in entries])
    top_dbm = float(np.nanmax(measured_dbm[rows]))
    fitter = _fitter(surface, states, grid.angles_deg, to_amplitudes(measured_dbm - top_dbm), before, rows)
    fit, *rivals = fitter.fit(known, corrections)
    plain = fitter.levelled(replace(fit.setup.without_cell_corrections(), floor_db=-math.inf))

    model, ids = CutModel(surface, states, grid.angles_deg), [entry.pattern_id for entry in entries]
    power_dbm = to_db(fit.power(model, before)) + top_dbm
    others = np.setdiff1d(np.arange(len(own)), rows)
    fitted_rms_db = rms_error_db(power_dbm[rows], measured_dbm[rows])
    held_out_rms_db = rms_error_db(power_dbm[others], measured_dbm[others]) if len(others) else None
    if patterns is not None:
        ids, states = _named(patterns, surface)
        model = CutModel(surface, states, grid.angles_deg)
        power_dbm = to_db(fit.power(model)) + top_dbm
    return Prediction(
        ids,
        grid.angles_deg,
        power_dbm,
        to_db(read_power(plain, model.field(plain))) + top_dbm,
        fit.setup.geometry(),
        None if fit.background is None else to_db(np.abs(fit.background) ** 2) + top_dbm,
        _fitted_names(fit, known),
        tuple(entries[row].pattern_id for row in rows),
        fitted_rms_db,
        held_out_rms_db,
        fit_in_words(fit, rivals, known),
        doubts_about(fit, max(fitted_rms_db, held_out_rms_db or 0), int(fitter.is_read.sum())),
    )


def _surface_for(run: Run, grid: AngleGrid) -> Surface:
    """The run's surface at the frequency of the cuts, if they can be predicted at all."""
    if not any(entry.pattern_hex for entry in grid.entries):
        hint = "import it with --patterns FILE, and with -c BENCH or --model NAME --frequency F"
        raise CannotPredict("the run names its entries but holds no patterns", hint)
    if grid.is_elevation:
        raise CannotPredict("only cuts in azimuth are predicted")
    if receiver_count(run) > 1:
        raise CannotPredict("the powers are means over several receivers, which have no one direction")
    if len(grid.angles_deg) < _LEAST_ANGLES:
        raise CannotPredict(f"a fit needs {_LEAST_ANGLES} angles, and the scan has {len(grid.angles_deg)}")
    surface = surface_of(run)
    if surface.controls.size * len(grid.angles_deg) > _MOST_PATHS:
        raise CannotPredict(f"a fit to {surface.controls.size:,} cells at so many angles would take too long")
    return surface if grid.frequency is None else replace(surface, frequency=grid.frequency)


def _check_there_is_a_beam(angles_deg: Floats, measured_dbm: Floats) -> None:
    for levels in measured_dbm:
        is_read = np.isfinite(levels)
        if Lobe(
            angles_deg[is_read], to_amplitudes(levels[is_read]), int(levels[is_read].argmax())
        ).stands_out():
            return
    raise CannotPredict("no lobe stands out of the noise, so there is nothing to fit", "did the axis move?")


def rows_named(entries: Sequence[ScanEntry], ids: Any, argument: str) -> list[int]:
    """The places of the entries that the user named in `argument`."""
    wanted, known = [str(name) for name in one_or_more(ids)], [entry.pattern_id for entry in entries]
    if not wanted:
        raise InputError(f"{argument} names no entry")
    for name in wanted:
        if name not in known:
            hint = suggest(name, known[:_MOST_FITTED])
            raise InputError(f"{argument} names '{name}', but the scan has no such entry", hint)
    return [row for row, name in enumerate(known) if name in wanted]


def _rows_to_fit(entries: list[ScanEntry], fit_on: Sequence[str] | None) -> list[int]:
    """Entries of one pattern stay together, or the fit would have seen what it is tested on."""
    if fit_on is not None:
        chosen = [entries[row].pattern_hex for row in rows_named(entries, fit_on, "fit_on")]
    else:
        chosen = list(dict.fromkeys(entry.pattern_hex for entry in entries))
        if len(chosen) >= _LEAST_TO_HOLD_OUT:
            chosen = chosen[:: max(2, math.ceil(len(chosen) / _MOST_FITTED))]
    return [row for row, entry in enumerate(entries) if entry.pattern_hex in chosen]


def _fitter(
    surface: Surface,
    states: np.ndarray,
    angles_deg: Floats,
    amplitudes: Floats,
    before: np.ndarray,
    rows: list[int],
) -> Fitter:
    """A fitter that has the readings of `rows` alone, and the patterns of those and of their forerunners."""
    needed = np.union1d(rows, before[rows])
    places = np.searchsorted(needed, rows)
    own_before = np.repeat(np.arange(len(needed))[:, None], len(angles_deg), axis=1)
    own_before[places] = np.searchsorted(needed, before[rows])
    return Fitter(
        CutModel(surface, states[needed], angles_deg), places.tolist(), amplitudes[rows], own_before
    )


def rms_error_db(predicted_dbm: Floats, measured_dbm: Floats) -> float:
    """Over the readings [..., angles] that lie within `ERROR_RANGE_DB` of their own cut's highest."""
    counts = measured_dbm >= np.nanmax(measured_dbm, axis=-1, keepdims=True) - ERROR_RANGE_DB
    return float(np.sqrt(np.mean((predicted_dbm - measured_dbm)[counts] ** 2)))


def _fitted_names(fit: Fitted, known: Known) -> tuple[str, ...]:
    names = [name for name, value in vars(known).items() if value is None]
    is_used = fit.free >= CELL_CORRECTIONS, fit.background is not None, fit.setup.max_hold
    return (*names, *compress(CORRECTIONS, is_used))
