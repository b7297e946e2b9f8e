"""Fit the channel to any table of patterns and powers, and propose a pattern from it."""

import numpy as np
from numpy.typing import ArrayLike

from irsctl.analysis.cell_groups import CellGroups
from irsctl.analysis.fitted_table import Fit, check_patterns
from irsctl.devices.scale import LEVEL_OF_ZERO
from irsctl.errors import InputError, warn
from irsctl.inference.aperture import Aperture
from irsctl.inference.blas_threads import one_thread
from irsctl.inference.channel_model import ChannelModel
from irsctl.inference.power_only.amplitudes import AmplitudeReadings, most_readings, relative_amplitudes
from irsctl.inference.power_only.cross_validation import fit_by_cross_validation
from irsctl.inference.power_only.prediction import expected_power
from irsctl.search.problem import Objective
from irsctl.search.propose import best_for_models
from irsctl.surface.geometry import Surface
from irsctl.units import Floats, Integers, to_db

# As many as `auto` reads before its first fit. It leaves every fold at least two patterns to predict.
_FEWEST_PATTERNS = 12
# Of the expected amplitude, or of a typical one. A fit to quiet readings also leaves out far smaller errors.
_ERROR_TO_TELL = 0.4


def fit_powers(
    surface: Surface, patterns: ArrayLike, powers_dbm: ArrayLike, *, minimize: bool = False, seed: int = 0
) -> Fit:
    """Fit a channel, with paths or without, whichever predicts better.

    Args:
        surface: The surface that showed the patterns.
        patterns: [readings, rows, columns], in the order in which they were read.
        powers_dbm: [readings], in dBm.
        minimize: Whether to propose a null instead of the most power.
        seed: For the folds, the scans, and the sample that is taken of a long table.

    Returns:
        The fit, with its proposal.

    Raises:
        InputError: If the table is malformed, or holds too few different patterns.
    """
    table, powers = _without_zeros(*_checked_table(surface, patterns, powers_dbm))
    rng = np.random.default_rng(seed)
    scores = -powers if minimize else powers
    kept = _sample_rows(scores, most_readings(surface.control_count), rng)
    table, powers, scores = table[kept].astype(np.int64), powers[kept], scores[kept]

    groups, pattern_numbers = _group_cells(surface, table)
    reference_dbm = float(np.median(powers))
    readings = AmplitudeReadings(groups.states(table), relative_amplitudes(powers, reference_dbm))
    with one_thread():
        aperture = Aperture.of(surface, surface.frequency, groups.numbers)
        validated = fit_by_cross_validation(aperture, readings, pattern_numbers, rng)
    fitted = validated.spread.fit
    expected = np.sqrt(expected_power(fitted.model, fitted.model.field(readings.states)))
    is_far_off = np.abs(readings.amplitudes - expected) > _ERROR_TO_TELL * np.maximum(expected, 1)
    if wild_count := np.count_nonzero(fitted.is_wild & is_far_off):
        warn(f"the others contradict {wild_count:,} of the {len(table):,} readings, which the fit leaves out")

    best_row = int(np.where(fitted.is_wild, -np.inf, scores).argmax())
    objective = Objective(minimize=minimize)
    states = best_for_models(objective, [fitted.model], np.ones((1, 1)), readings.states[best_row], rng)
    predicted_power = expected_power(fitted.model, fitted.model.field(states))
    return Fit(
        proposal=groups.pattern(states, background=table[best_row]),
        predicted_dbm=float(to_db(predicted_power)) + reference_dbm,
        held_out_rms_db=validated.held_out_rms_db,
        description=_describe(fitted.model, groups),
        _surface=surface,
        _groups=groups,
        _validated=validated,
        _readings=readings,
        _first_pattern=table[0],
        _reference_dbm=reference_dbm,
    )


def _checked_table(surface: Surface, patterns: ArrayLike, powers_dbm: ArrayLike) -> tuple[Integers, Floats]:
    table = np.asarray(patterns)
    check_patterns(surface, table)
    powers = np.asarray(powers_dbm, float)
    if powers.shape != (len(table),) or not np.isfinite(powers).all():
        raise InputError(f"a fit needs one finite power for each of its {len(table)} patterns")
    return table, powers


def _without_zeros(table: Integers, powers_dbm: Floats) -> tuple[Integers, Floats]:
    """A 0 says only that the link was too weak to measure. Fitted as a perfect null, it spoils the rest."""
    is_measured = powers_dbm > LEVEL_OF_ZERO
    if is_measured.all():
        return table, powers_dbm
    zeros = np.count_nonzero(~is_measured)
    warn(f"{zeros:,} of the {len(table):,} readings are 0, and are left out of the fit")
    return table[is_measured], powers_dbm[is_measured]


def _sample_rows(scores: Floats, most: int, rng: np.random.Generator) -> Integers:
    """The indices of at most `most` rows, in their order, with the best among them."""
    if len(scores) <= most:
        return np.arange(len(scores))
    sample = rng.choice(len(scores), most - 1, replace=False)
    return np.union1d(sample, [scores.argmax()])


def _group_cells(surface: Surface, table: Integers) -> tuple[CellGroups, Integers]:
    """The groups of cells in `table`, and a number [readings] that is equal for repeats of a pattern."""
    flat = table.reshape(len(table), surface.controls.size)
    distinct, pattern_numbers = np.unique(flat, axis=0, return_inverse=True)
    if len(distinct) < _FEWEST_PATTERNS:
        raise _too_few_patterns(len(distinct))
    groups = CellGroups.find(surface, distinct)
    if len(groups) == 0:  # the patterns differ only in dead cells
        raise _too_few_patterns(1)
    return groups, pattern_numbers.ravel()


def _too_few_patterns(count: int) -> InputError:
    return InputError(
        f"a fit needs readings of at least {_FEWEST_PATTERNS} patterns that differ in working cells, "
        f"and there are {count}",
        "record a longer sweep, or rank the entries instead",
    )


def _describe(model: ChannelModel, groups: CellGroups) -> str:
    path_count = len(model.paths)
    if path_count == 0:
        kind = "model-free"
    elif path_count == 1:
        kind = "a static term and 1 path"
    else:
        kind = f"a static term and {path_count} paths"
    if model.coupling.size:
        kind += " with coupling"
    return f"{kind}, over {len(groups)} {groups.noun}"
