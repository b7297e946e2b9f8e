"""The posterior of the strongest path, over thousands of hypotheses at once, reading by reading.

A Gauss-Newton fit knows one peak of the posterior. While the readings are few there are hundreds, and the
next probe should tell them apart. So this filter keeps a weight for every hypothesis of one path beside a
static term: a wavefront, and the path's gain against that term. The size of the whole field and of the
error are integrated out, and a hypothesis may take any reading for a wild one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irsctl.inference.aperture import Aperture
from irsctl.inference.channel_model import ChannelModel, Hyperparameters, PathPrior, PropagationPath
from irsctl.inference.wavefronts import LEVEL_NARROWING, LEVEL_SHARE, SLOPE_TERMS, distinct_waves
from irsctl.inference.wild_readings import CHANCE_TO_STAY_WILD, CHANCE_TO_TURN_WILD, WILD_RANGE
from irsctl.units import Complexes, Floats, Integers

# Every number in this file is empirical.

# The wavefronts. One is wanted for each box of this size in the prior's standard deviations, in rad rms.
# With fewer, none is close enough to the true one to explain the readings; more take longer.
_SLOPE_RESOLUTION = 0.12
_CURVATURE_RESOLUTION = 0.3
_FEWEST_WAVES = 256
_MOST_WAVES = 2**14
_MOST_WAVE_ENTRIES = 2**23  # waves × controls, which is 64 MB
_LEAST_COVERAGE = 0.02  # of the wanted waves. With fewer, the filter would only mislead.
_WAVES_NEAR_PRIOR = 2048
_TILT_SHARES = (0.3, 1.1)  # of the prior's width; short moves are the usual ones, but long ones must be found

# The gains of the path against the static term: these sizes, each at this many phases.
_GAIN_SIZES = (0.015, 0.05, 0.15, 0.3, 0.55, 1, 2.2)
_GAIN_PHASES = 8

# The error of an amplitude is expected to be this share of the path's gain, since other paths and the
# spread of the cells are left out. That guess counts as this many readings.
_ERROR_SHARE = 0.45
_GUESS_READINGS = 3
# The error doubles its variance at this many typical amplitudes, as a beam also magnifies the hypothesis' own
# coarseness.
_BEAM_AMPLITUDE = 2.0
# The first readings, which are the ones nearest their median, give the scale and are never wild.
_SCALE_READINGS = 2

# In typical amplitudes. Lower levels are lost in the error, so none is likelier to be wild.
_WEAKEST_WILD = 0.3
# An amplitude at a receiver's floor is taken to lie between this share of the floor and the floor itself.
_LEAST_STAND_IN = 0.4
# One path is never the whole room, so the weights are too sure of themselves. Draws take them to this power.
_TEMPERING = 0.75

# How a fit starts from a hypothesis. Most of its error is put down to the residual, and little to noise.
_STARTS_SHORTLIST = 256
_RESIDUAL_SHARE = 0.9
_NOISE_SHARE = 0.15
_FIRST_JITTER_STD = 0.02  # about 0.2 dB. From much less, the jitter of an RSSI takes many fits to learn.

_GOLDEN_STEPS = (0.7548776662, 0.5698402910)  # of the R2 sequence, which fills a square evenly
_TINY = np.float32(1e-20)


@dataclass(frozen=True, eq=False)
class CandidateWaves:
    """The wavefronts that a filter tries on one aperture. All are equally likely beforehand."""

    aperture: Aperture
    priors: Sequence[PathPrior]  # one for each wave
    coefficients: Floats  # [waves, terms]
    waves: Complexes  # [waves, controls]
    covers_all_directions: bool

    @classmethod
    def from_anywhere(cls, aperture: Aperture, rng: np.random.Generator) -> "CandidateWaves":
        """Waves that cover every direction; none on a surface so large that too many would be needed."""
        wavefronts = aperture.wavefronts
        stds = wavefronts.prior_std.real
        resolutions = np.where(np.arange(len(stds)) < SLOPE_TERMS, _SLOPE_RESOLUTION, _CURVATURE_RESOLUTION)
        wanted = max(float(np.prod(np.maximum(stds / resolutions, 1))), _FEWEST_WAVES)
        count = int(min(wanted, _MOST_WAVES, _MOST_WAVE_ENTRIES // aperture.control_count))
        if count < _LEAST_COVERAGE * wanted:
            count = 0

        coefficients = rng.choice(wavefronts.curvature_samples, count)
        level_count = int(LEVEL_SHARE * count)
        level_stds = stds[:SLOPE_TERMS] * [1, LEVEL_NARROWING]
        coefficients[:level_count, :SLOPE_TERMS] = _even_normal_pairs(level_count, rng) * level_stds
        # The rest lie evenly over all directions. In the tails of a Gaussian they would be too far apart.
        steepest = [-aperture.slope_grid.x_slopes[0], -aperture.slope_grid.y_slopes[0]]
        coefficients[level_count:, :SLOPE_TERMS] = (2 * _even_pairs(count - level_count, rng) - 1) * steepest
        priors = [PathPrior.any_direction(aperture)] * count
        return cls(aperture, priors, coefficients, wavefronts.evaluate_fast(coefficients), count > 0)

    def with_waves_near(self, prior: PathPrior, rng: np.random.Generator) -> "CandidateWaves":
        """These, and what an earlier search has found, tilted as far as `prior` allows."""
        count = min(_WAVES_NEAR_PRIOR, max(_MOST_WAVE_ENTRIES // len(prior.profile), _FEWEST_WAVES))
        coefficients = np.tile(prior.mean, (count, 1))
        tilts = _even_normal_pairs(count, rng) * prior.std.real[:SLOPE_TERMS]
        coefficients[:, :SLOPE_TERMS] += tilts * np.linspace(*_TILT_SHARES, count)[:, None]
        waves = prior.profile.astype(np.complex64) * self.aperture.wavefronts.evaluate_fast(coefficients)
        return CandidateWaves(
            self.aperture,
            [*self.priors, *[prior] * count],
            np.vstack([self.coefficients, coefficients]),
            np.vstack([self.waves, waves]),
            self.covers_all_directions,
        )


@dataclass(frozen=True, eq=False)
class PathDraws:
    """Hypotheses drawn from the posterior. A typical amplitude is 1."""

    statics: Floats  # [draws]
    gains: Complexes  # [draws, controls]
    error_std: float  # of a weak reading's amplitude

    def in_errors(self, amplitudes: Floats) -> tuple[Floats, Floats]:
        """The amplitudes on a scale on which every error is 1, and the slope of that scale."""
        relative = amplitudes / _BEAM_AMPLITUDE
        levels = _BEAM_AMPLITUDE * np.arcsinh(relative) / self.error_std
        return levels, 1 / (self.error_std * np.sqrt(1 + relative**2))


class PathFilter:
    """One channel's hypotheses. Its arrays are [gains, waves], in single precision for speed."""

    def __init__(self, candidates: CandidateWaves, states: Integers, amplitudes: Floats) -> None:
        """Begin with the opening: `states` [readings, controls], and amplitudes whose median is about 1."""
        self.aperture = candidates.aperture
        self.covers_all_directions = candidates.covers_all_directions
        self._candidates = candidates
        self._table = self.aperture.table.astype(np.complex64)
        sizes = np.array(_GAIN_SIZES)[:, None]
        # Every other size is turned by half a step, which leaves smaller gaps.
        turns = (np.arange(_GAIN_PHASES) + np.arange(len(sizes))[:, None] % 2 / 2) / _GAIN_PHASES
        self._gains = (sizes * np.exp(2j * np.pi * turns)).ravel()
        self._guessed_errors = (_ERROR_SHARE * np.abs(self._gains)[:, None]).astype(np.float32) ** 2

        shape = len(self._gains), len(candidates.waves)
        self._log_weights = np.zeros(shape, np.float32)
        self._wild_chances = np.full(shape, CHANCE_TO_TURN_WILD, np.float32)
        # A recursive least-squares fit of the amplitudes to a multiple of each hypothesis' predictions.
        self._scales = np.ones(shape, np.float32)
        self._scale_precisions = np.zeros(shape, np.float32)
        self._squared_errors = np.zeros(shape, np.float32)
        self._count = 0
        self._lowest = np.inf  # of the amplitudes so far

        for number in np.argsort(np.abs(np.log(amplitudes)), kind="stable"):
            self.add(states[number], float(amplitudes[number]))

    def add(self, states: Integers, amplitude: float) -> None:
        """Weigh every hypothesis by how well it foresaw a reading: equation 39 of docs/inference.md."""
        amplitude = self._under_any_floor(amplitude)
        predicted = self._predictions(states)
        if not self._count:
            self._scales = amplitude / predicted
            self._scale_precisions = predicted**2 / (1 + (amplitude / _BEAM_AMPLITUDE) ** 2)
            self._count = 1
            return

        means = self._scales * predicted
        errors = amplitude - means
        # The variance of the error and that of the scale, in units of a weak reading's variance.
        error_shape = 1 + (means / _BEAM_AMPLITUDE) ** 2
        shape = error_shape + predicted**2 / self._scale_precisions

        # Student's t, since the size of the error is itself uncertain.
        freedom = self._count - 1 + _GUESS_READINGS
        spread = self._error_sums() * shape + _TINY
        density = np.exp(np.log1p(errors**2 / spread) * (-(freedom + 1) / 2)) / np.sqrt(spread)
        density *= math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)) / math.sqrt(math.pi)

        ordinary = np.ones_like(density)
        if self._count >= _SCALE_READINGS:
            as_wild = self._wild_chances / np.float32(WILD_RANGE * max(amplitude, _WEAKEST_WILD))
            as_ordinary = (1 - self._wild_chances) * density
            density = as_ordinary + as_wild
            ordinary = as_ordinary / density
            self._wild_chances = CHANCE_TO_STAY_WILD + (CHANCE_TO_TURN_WILD - CHANCE_TO_STAY_WILD) * ordinary
        self._log_weights += np.log(density + _TINY)

        self._squared_errors += ordinary * errors**2 / shape
        pull = ordinary * predicted / error_shape
        self._scale_precisions += pull * predicted
        self._scales += pull * errors / self._scale_precisions
        self._count += 1

    def draws(self, count: int, rng: np.random.Generator) -> PathDraws:
        """`count` hypotheses, in random order. Evenly spaced quantiles represent the posterior best."""
        cumulative = np.cumsum(
            np.exp(_TEMPERING * (self._log_weights - self._log_weights.max())), dtype=float
        )
        quantiles = (rng.permutation(count) + rng.random()) / count
        drawn = np.unravel_index(np.searchsorted(cumulative, quantiles * cumulative[-1]), self._scales.shape)
        gain_numbers, wave_numbers = drawn
        statics = self._scales[drawn]
        path_gains = (statics * self._gains[gain_numbers]).astype(np.complex64)
        gains = path_gains[:, None] * self._candidates.waves[wave_numbers]
        return PathDraws(statics, gains, float(np.sqrt(self._error_variances()[drawn].mean()) + _TINY))

    def starts(self, count: int) -> list[ChannelModel]:
        """The likeliest `count` hypotheses whose wavefronts differ, as channels from which to fit."""
        candidates = self._candidates
        shortlist = np.argsort(-self._log_weights.max(axis=0), kind="stable")[:_STARTS_SHORTLIST]
        has_two_states = not self.aperture.no_table_error.size
        variances = self._error_variances()
        starts = []
        for wave in shortlist[distinct_waves(candidates.waves[shortlist], count, has_two_states)]:
            gain = self._log_weights[:, wave].argmax()
            static, error_std = float(self._scales[gain, wave]), float(np.sqrt(variances[gain, wave]))
            hyperparameters = Hyperparameters(
                _RESIDUAL_SHARE * error_std, _NOISE_SHARE * error_std, _FIRST_JITTER_STD
            )
            coefficients = candidates.coefficients[wave] + 0j
            path = PropagationPath(candidates.priors[wave], static * self._gains[gain], coefficients)
            starts.append(ChannelModel.static_only(self.aperture, static, hyperparameters).with_path(path))
        return starts

    def _under_any_floor(self, amplitude: float) -> float:
        """The amplitude; or, if it repeats the lowest so far exactly, a stand-in for one under that floor.

        Taken at their word, readings that are all alike would prove that the surface has no effect.
        """
        if amplitude != self._lowest:
            self._lowest = min(self._lowest, amplitude)
            return amplitude
        evenly_spread = self._count * _GOLDEN_STEPS[0] % 1
        return amplitude * (_LEAST_STAND_IN + (1 - _LEAST_STAND_IN) * evenly_spread)

    def _predictions(self, states: Integers) -> Floats:
        """Each hypothesis' amplitude where its static term is 1, with the error's share in quadrature."""
        responses = self._candidates.waves @ self._table[np.arange(len(states)), states]
        gains = self._gains
        # |1 + gain · response|², multiplied out so that it is one product of matrices.
        of_gains = [1 + self._guessed_errors[:, 0], 2 * gains.real, -2 * gains.imag, np.abs(gains) ** 2]
        of_waves = [np.ones_like(responses.real), responses.real, responses.imag, np.abs(responses) ** 2]
        return np.sqrt(np.array(of_gains, np.float32).T @ np.array(of_waves))

    def _error_sums(self) -> Floats:
        """The sum of the squared errors, those of the guess included."""
        return self._squared_errors + _GUESS_READINGS * self._guessed_errors * self._scales**2

    def _error_variances(self) -> Floats:
        return self._error_sums() / (self._count - 1 + _GUESS_READINGS)


def _even_pairs(count: int, rng: np.random.Generator) -> Floats:
    """[count, 2] numbers from 0 to 1 that leave smaller gaps than independent ones would."""
    return (np.outer(np.arange(count), _GOLDEN_STEPS) + rng.random(2)) % 1


def _even_normal_pairs(count: int, rng: np.random.Generator) -> Floats:
    from scipy.special import ndtri  # imported late, because scipy is slow to load

    return ndtri(_even_pairs(count, rng))
