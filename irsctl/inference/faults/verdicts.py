"""Which controls are dead: a test of each gain against zero, and against what the room should give it.

A weak gain alone proves nothing, since a working cell may lie in a fade or outside an antenna's beam. So
a control is called dead only where the paths, and the working cells around it, say that it is well lit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.special import expit, logit, logsumexp

from irsctl.inference.faults.estimates import GainEstimates, along
from irsctl.inference.faults.room_fit import RoomFit, RoomFitter, mean_power
from irsctl.units import Complexes, Flags, Floats, Integers

_MOST_PATHS = 8  # more are too weak to matter, and count as residual
_ROUNDS = 2  # of fitting the room to the controls that seem to work, and judging all by it

# Priors. The share of dead controls is learnt, and starts as if 2 of 100 had been found dead.
_PRIOR_DEAD, _PRIOR_CONTROLS = 2, 100
_DEAD_LINE_PROBABILITY = 1e-3  # of each row and column, which often share a wire
_FIRST_DEAD_SHARE = 0.2  # for the first weights; it is high, so that a dead half does not shape the first fit
_LEAK = 0.03  # of a working cell's amplitude; what a dead one may still do
# A working gain's residual has a heavy tail: these multiples of its variance, with these probabilities.
_TAIL_FACTORS = np.array([1.0, 3.0])
_TAIL_PROBABILITIES = np.array([0.95, 0.05])
_ODD_PROBABILITY = 2e-3  # that a control responds, but in no relation to the room's paths

_NEIGHBOURS = 12  # the two nearest rings of cells; fewer would make the local level too noisy
_CONTROLS_PER_NEIGHBOUR = 4  # on a small board, so that the neighbours are still a part of it
_DIMMEST = 1e-3  # of the mean power; keeps a local level above zero

# What a verdict needs.
_SURE = 0.85  # the probability, where the paths light a control clearly and both parts of its gain are known
# In a fade or in noise, a probability rests on the tails of distributions, which are known less well. There
# it must come within this of 1 on a large board. A small one has fewer chances of a false alarm.
_FALSE_ALARM_ALLOWANCE = 1.3  # over the number of controls
_ZERO_CHI_SQUARE = 12  # and the gain must be zero within its errors, which 1 dead control in 400 is not
_MOST_DEAD_WITHOUT_PATHS = 1 / 3  # a larger silent share may just lie outside an antenna's beam
# A control is clearly lit if the paths give it this many standard deviations, of its estimate along the worse
# axis and of the room's residual.
_LIT_OVER_ERROR = 4
_LIT_OVER_RESIDUAL = 3
_WORKING_LOG_BAYES_FACTOR = 2  # against being dead, so that the prior alone clears no cell
_LEAST_CONTRAST = 3  # the amplitude that a control should have, in standard deviations of its estimate
_SURELY_ODD = 0.999  # odd cells are a side finding, which should never be a false alarm
# Silent neighbours are only dim if together they respond by this many standard deviations, and this share.
_DIM_SIGNIFICANCE = 3.5
_DIM_RESPONSE = 2 * _LEAK
_SILENT_BOARD = 0.02  # of the strongest board's power
_TINY = 1e-12  # stands in for a divisor of zero


class Verdict(IntEnum):
    WORKING = 0
    DEAD = 1
    ODD = 2  # it responds, but far too weakly or in the wrong phase
    UNDECIDED = 3


@dataclass(frozen=True, eq=False)
class Verdicts:
    """The judgement of each control.

    Attributes:
        verdicts: [controls], each a `Verdict`.
        working: [controls], the probability of that.
        means: [controls], of a Gaussian that stands for all that is now believed of a gain's prior.
        variances: [controls], of the same.
        room: The paths.
    """

    verdicts: Integers
    working: Floats
    means: Complexes
    variances: Floats
    room: RoomFit


def first_weights(estimates: GainEstimates) -> Floats:
    """[controls], the probability that each works, from the size of its gain alone."""
    power = mean_power(estimates, np.ones(len(estimates)))
    as_working = estimates.log_likelihood_about_zero(power)
    as_dead = estimates.log_likelihood_about_zero(_LEAK**2 * power)
    return expit(as_working - as_dead - logit(_FIRST_DEAD_SHARE))


def silent_boards(estimates: GainEstimates, boards: Integers) -> list[int]:
    """The boards that clearly do next to nothing, while another one works."""
    powers, stds = [], []
    for board in np.unique(boards):
        variances, values = estimates.variances[boards == board], estimates.values[boards == board]
        weights = variances**-2 / np.sum(variances**-2)
        powers.append(np.sum(weights * (values**2 - variances)))
        stds.append(np.sqrt(2 / np.sum(variances**-2)))
    margins = _DIM_SIGNIFICANCE * np.array(stds)
    return np.flatnonzero(np.array(powers) < _SILENT_BOARD * np.max(powers - margins) - margins / 2).tolist()


def judge(estimates: GainEstimates, fitter: RoomFitter, lines: Sequence[Integers]) -> Verdicts:
    """Judge gains that are at their true places. `lines` holds the controls of each row and column."""
    is_on_silent_board = np.isin(fitter.aperture.boards, silent_boards(estimates, fitter.aperture.boards))
    weights = first_weights(estimates)
    for _ in range(_ROUNDS):
        weights = weights * ~is_on_silent_board
        room = fitter.fit(estimates, weights, _MOST_PATHS)
        means, variances = _expected(estimates, room, weights, fitter.aperture.positions)
        powers = np.abs(means) ** 2 + variances
        as_dead = estimates.log_likelihood_about_zero(_LEAK**2 * powers)
        as_odd = estimates.log_likelihood_about_zero(powers) + np.log(_ODD_PROBABILITY)
        tails = [estimates.log_likelihood(means, factor * variances) for factor in _TAIL_FACTORS]
        as_sound = logsumexp(tails, b=_TAIL_PROBABILITIES[:, None], axis=0)
        log_bayes_factors = as_dead - np.logaddexp(as_sound, as_odd)
        dead = _probability_of_death(log_bayes_factors, lines, ~is_on_silent_board)
        odd = (1 - dead) * expit(as_odd - as_sound)
        weights = 1 - dead - odd

    is_dim = _responds_with_neighbours(estimates, means, dead > 0.5, fitter.aperture.positions)
    verdicts = np.full(len(estimates), Verdict.UNDECIDED)
    verdicts[(dead < 1 - _SURE) & (log_bayes_factors < -_WORKING_LOG_BAYES_FACTOR)] = Verdict.WORKING
    verdicts[(odd > _SURELY_ODD) & room.is_smooth] = Verdict.ODD
    verdicts[_is_proven_dead(estimates, room, means, variances, dead) & ~is_dim] = Verdict.DEAD
    verdicts[is_on_silent_board] = Verdict.UNDECIDED

    weights = np.where(is_on_silent_board, 0, weights)
    doubt = weights * (1 - weights) * np.abs(means) ** 2 + (odd + is_dim) * powers
    return Verdicts(verdicts, weights, weights * means, variances + doubt, room)


def _is_proven_dead(
    estimates: GainEstimates, room: RoomFit, means: Complexes, variances: Floats, dead: Floats
) -> Flags:
    """[controls], given what each gain should be, and the probability that it is `dead`."""
    # Where the paths give no phase, the gain could lie along either axis, so the worse one counts.
    contrasts = np.sum(along(estimates.axes, means) ** 2 / estimates.variances, axis=1)
    contrasts += variances / estimates.variances[:, 1]
    least_power = np.maximum(
        _LIT_OVER_ERROR**2 * estimates.variances[:, 1], _LIT_OVER_RESIDUAL**2 * variances / 2
    )
    is_clearly_lit = (np.abs(means) ** 2 > least_power) & room.has_clear_sight

    is_zero = np.sum(estimates.values**2 / estimates.variances, axis=1) < _ZERO_CHI_SQUARE
    is_very_sure = dead > max(_SURE, 1 - _FALSE_ALARM_ALLOWANCE / len(dead))
    may_be_unlit = not room.is_smooth and dead.mean() > _MOST_DEAD_WITHOUT_PATHS
    is_proven = np.where(is_clearly_lit, dead > _SURE, is_very_sure & is_zero & (not may_be_unlit))
    return is_proven & (contrasts > _LEAST_CONTRAST**2)


def _nearest(positions: Floats, among: Flags) -> Integers:
    """[controls, neighbours], for each control the nearest others of those marked."""
    candidates = np.flatnonzero(among)
    count = min(_NEIGHBOURS, max(len(positions) // _CONTROLS_PER_NEIGHBOUR, 2), len(candidates) - 1)
    distances = np.linalg.norm(positions[:, None] - positions[candidates], axis=-1)
    distances[candidates, np.arange(len(candidates))] = np.inf
    return candidates[np.argsort(distances, axis=1, kind="stable")[:, : max(count, 0)]]


def _expected(
    estimates: GainEstimates, room: RoomFit, weights: Floats, positions: Floats
) -> tuple[Complexes, Floats]:
    """The mean and variance [controls] of each gain if it works, trusting the paths only as far as they hold.

    Where the nearest working controls are weaker than the paths say, the mean shrinks with them. Where
    they stray further from the paths, the variance grows.
    """
    near = _nearest(positions, weights > 0.5)
    precisions = 1 / (estimates.variances + room.residual / 2)

    def local_power(errors: Floats) -> Floats:
        excess = (precisions**2 * (errors**2 - estimates.variances))[near].sum(axis=(1, 2))
        return 2 * excess / ((precisions**2)[near].sum(axis=(1, 2)) + _TINY)

    predicted = along(estimates.axes, room.gains)
    matches = (precisions * predicted * estimates.values)[near].sum(axis=(1, 2))
    levels = np.clip(matches / ((precisions * predicted**2)[near].sum(axis=(1, 2)) + _TINY), 0, 1)
    brightness = np.clip(local_power(estimates.values) / room.power, _DIMMEST, 1)
    residuals = np.maximum(brightness * room.residual, local_power(estimates.errors(room.gains)))
    return levels * room.gains, residuals + levels**2 * room.variances


def _probability_of_death(log_bayes_factors: Floats, lines: Sequence[Integers], counted: Flags) -> Floats:
    """[controls], given that controls die singly, at a rate that is learnt, or by whole lines."""
    share = _PRIOR_DEAD / _PRIOR_CONTROLS
    for _ in range(_ROUNDS + 1):
        singly = expit(log_bayes_factors + logit(share))
        # The likelihood of being dead, over that of being dead or working at the single rate.
        log_ratios = -np.logaddexp(np.log(share), np.log1p(-share) - log_bayes_factors)
        with_line = np.zeros(len(singly))
        for line in lines:
            line_is_dead = expit(log_ratios[line].sum() + logit(_DEAD_LINE_PROBABILITY))
            with_line[line] = np.maximum(with_line[line], line_is_dead)
        others = counted * (1 - with_line)
        share = (others @ singly + _PRIOR_DEAD) / (others.sum() + _PRIOR_CONTROLS)
    return with_line + (1 - with_line) * singly


def _responds_with_neighbours(
    estimates: GainEstimates, means: Complexes, is_suspect: Flags, positions: Floats
) -> Flags:
    """[controls], the suspects in a shadow: each is lost in the noise, but their sum is not."""
    near = np.column_stack([np.arange(len(means)), _nearest(positions, np.ones(len(means), bool))])
    predicted = along(estimates.axes, means) * is_suspect[:, None]
    matches = (predicted * estimates.values / estimates.variances)[near].sum(axis=(1, 2))
    information = (predicted**2 / estimates.variances)[near].sum(axis=(1, 2)) + _TINY
    is_significant = matches > _DIM_SIGNIFICANCE * np.sqrt(information)
    is_dim = is_suspect & is_significant & (matches / information > _DIM_RESPONSE)
    return is_suspect & is_dim[near].any(axis=1)
