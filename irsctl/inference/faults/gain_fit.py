"""A fit of one free gain for each control, which needs no assumption on the wiring or the room.

The field is that of equation 1 of docs/inference.md, times a gain of the bench that drifts. A power enters
as in equations 5 and 6, and a complex reading as its two parts. Unlike the fits behind the searches, this
one keeps the whole covariance, since a verdict on a cell is only as good as its error bar.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas, cholesky, lapack

from irsctl.inference.aperture import Aperture
from irsctl.inference.channel_model import TABLE_ERROR_STD
from irsctl.inference.faults.coupling import COUPLING_TERMS, Coupling
from irsctl.inference.faults.estimates import GainEstimates
from irsctl.inference.faults.noise import Noise, mackay_factor
from irsctl.inference.faults.readings import DRIFT_TERMS, LinkReadings
from irsctl.inference.faults.spectral_start import spectral_start
from irsctl.units import Complexes, Floats, Integers, complex_normal

# Priors, as standard deviations of a real or an imaginary part. Amplitudes are scaled to a median of 1.
_STATIC_STD = 2.0
_COUPLING_STD = 0.15  # dipoles a quarter of a wavelength apart reach about this
_STEP_STD = 0.5  # nepers or radians, of the bench's gain at a break
_DRIFT_STDS = (1e-4, 0.5)  # the limits within which the drift's size is learnt
_FIRST_DRIFT_STD = 0.01
_LEAST_GAIN_VARIANCE = 1e-8
_LEAST_STARTING_VARIANCE = 1e-3  # most readings in whole decibels may be alike, and show no spread

# No power tells the phase that all fields have in common, so a step may turn it by only this, in radians.
_COMMON_PHASE_STD = 1e-3
# From powers, gains of zero are a saddle that no step leaves. They start at this share of their rms.
_STARTING_SHARE = 0.1
_RESTART_QUADRATURE = 0.1  # of the gains' power; the first variance in quadrature after a restart
_TABLE_LIKENESS = 0.75  # a correlation; errors of 40° rms leave this much, and two swapped states less
_STEP_SHARES = (1.0, 0.5, 0.15)  # of a Gauss-Newton step; the one with the lowest cost is taken
_LEAST_FREEDOM = 1e-6  # of a reading that the fit follows exactly
# The latest readings show whether the error bars hold. Their median is itself uncertain, so a fit is given
# the benefit of that much doubt.
_LATEST_SHARE = 1 / 8
_FEWEST_LATEST = 48
_CHANCE_OVERCONFIDENCE = 1.3
_MEDIAN_OF_SQUARE = 0.455  # of a standard normal number
_ROUNDING = 1e-10  # of the diagonal; added to it, so that rounding leaves the Hessian positive
_MOST_LOG_GAIN = 10  # nepers; keeps a wild trial step of the drift finite
_TINY = 1e-12  # stands in for a divisor of zero


@dataclass(frozen=True, eq=False)
class Forecast:
    """What a fit expects of some patterns.

    Attributes:
        amplitudes: [patterns].
        noise_variances: [patterns], of a reading about its amplitude.
        deviations: [patterns, unknowns]. The product of two rows is the covariance of the two amplitudes.
    """

    amplitudes: Floats
    noise_variances: Floats
    deviations: Floats


@dataclass(frozen=True, eq=False)
class _Batch:
    """Patterns, as the model takes them."""

    entries: Integers  # [patterns, controls], where each control's reflection lies in the flattened table
    coupled_fields: Complexes  # [patterns, terms]
    time_basis: Floats  # [patterns, terms], of the drift and of the steps


class GainFit:
    """Give it the readings with `extend`, as often as more come in, and `refine` it after each time.

    Attributes:
        aperture: The controls.
        uses_phase: Whether it fits complex readings.
        noise: The errors of the readings, as learnt so far.
        credibility: [readings], the probability that each is not wild.
        gain_variance: The mean power of a gain, as learnt while no `set_prior` has replaced it.
    """

    def __init__(self, aperture: Aperture, opening: LinkReadings, uses_phase: bool) -> None:
        """Set the scale and the start from the `opening`, which must be of random patterns."""
        self.aperture = aperture
        self.uses_phase = uses_phase
        self.credibility: Floats = np.zeros(0)
        self._scale = max(float(np.median(opening.amplitudes)), _TINY**2)
        self._readings = opening.first(0)
        self._surprises: list[Floats] = []  # of each reading's parts: the squared error over its forecast
        self._quadrature_variances: Floats = np.zeros(0)
        self._held_out_errors: Floats = np.zeros(0)
        self._drift_std = _FIRST_DRIFT_STD
        self._given_coupling: Coupling | None = None
        self._given_prior: tuple[Complexes, Floats] | None = None

        # The unknowns are the gains, the static term, the table's error, coupling, drift and steps.
        count = aperture.control_count
        self._static = count
        self._table_error = slice(count + 1, count + 1 + aperture.no_table_error.size)
        self._coupling = slice(self._table_error.stop, self._table_error.stop + COUPLING_TERMS)
        self._drift = slice(self._coupling.stop, self._coupling.stop + DRIFT_TERMS)
        self._steps = slice(self._drift.stop, self._drift.stop + len(opening.breaks))
        self._unknowns: Complexes = np.zeros(self._steps.stop, complex)

        values = self._values_of(opening)
        self._unknowns[self._static] = np.median(values.real) + 1j * np.median(values.imag)
        spread = np.median(np.abs(values - self._unknowns[self._static]) ** 2) / _MEDIAN_OF_SQUARE
        self.gain_variance = max(float(spread) * (1 if uses_phase else 2), _LEAST_STARTING_VARIANCE)
        self.noise = Noise.for_gains_of(self.gain_variance)
        if not uses_phase:
            start = complex_normal(np.random.default_rng(0), count)
            self._unknowns[:count] = _STARTING_SHARE * np.sqrt(self.gain_variance) * start
        # The posterior covariance is rootᵀ · root, with the real parts first. The root is lower triangular.
        self._root: Floats = np.diag(np.tile(self._prior()[1], 2))
        if not uses_phase:
            # The static term sets the phase, so it is real.
            self._root[:, len(self._unknowns) + self._static] = 0

    @property
    def gains(self) -> Complexes:
        """[controls], their posterior mean."""
        return self._unknowns[: self._static]

    @property
    def static(self) -> complex:
        return complex(self._unknowns[self._static])

    @property
    def floor(self) -> float:
        """The amplitude under which the receiver tells nothing, on the fit's scale; 0 if it has none."""
        return float(np.abs(self._values).min()) if self._readings.at_floor.any() else 0.0

    @property
    def unexplained_share(self) -> float:
        """The share of the amplitudes' variance that is left when each is predicted from all others."""
        is_above_floor = ~self._readings.at_floor
        if not is_above_floor.any():
            return 1.0
        amplitudes = np.abs(self._values[is_above_floor])
        spread = np.median((amplitudes - np.median(amplitudes)) ** 2)
        return float(np.median(self._held_out_errors[is_above_floor] ** 2) / max(spread, _TINY))

    @property
    def follows_table(self) -> bool:
        """Whether the states that the fit has learnt are those of the cell table, but for ordinary errors."""
        stated = self.aperture.table
        learnt = self.aperture.table_with(self._unknowns[self._table_error])
        learnt = learnt - learnt.mean(axis=1, keepdims=True)
        return bool(
            abs(np.vdot(stated, learnt)) > _TABLE_LIKENESS * np.linalg.norm(stated) * np.linalg.norm(learnt)
        )

    @property
    def overconfidence(self) -> float:
        """By how much the latest readings' variance about their forecasts exceeds what the fit expected.

        Each forecast was made before the fit saw the reading, so a fit that is stuck shows up here.
        """
        latest = self._surprises[-max(int(_LATEST_SHARE * len(self._readings)), _FEWEST_LATEST) :]
        ratio = float(np.median(latest)) / _MEDIAN_OF_SQUARE if latest else 1.0
        return max(ratio / _CHANCE_OVERCONFIDENCE, 1.0)

    def extend(self, readings: LinkReadings) -> None:
        """Take `readings`, which begin with those that the fit has, and judge the new ones."""
        new = slice(len(self._readings), None)
        self._readings = readings
        self._values = self._values_of(readings)
        times = np.arange(len(readings))
        self._batch = self._batch_of(readings.states, times)
        fields, in_phase, quadrature = self._linearised(self._batch_of(readings.states[new], times[new]))
        in_phase_variances, quadrature_variances = self._spreads(in_phase), self._spreads(quadrature)
        self._quadrature_variances = np.concatenate([self._quadrature_variances, quadrature_variances])
        amplitudes, noise_variances = self._moments(fields, quadrature_variances)
        errors = self._errors(fields, amplitudes, new)
        variances = noise_variances + np.array([in_phase_variances, quadrature_variances])[: len(errors)]
        credibility = self.noise.credibility(errors, variances, amplitudes)
        self.credibility = np.concatenate([self.credibility, credibility])
        self._surprises += list((errors**2 / variances).T[~readings.at_floor[new]])

    def set_prior(self, means: Complexes, variances: Floats) -> None:
        """Give each gain [controls] a circular Gaussian prior of its own."""
        self._given_prior = means, variances

    def set_coupling(self, coupling: Coupling) -> None:
        """Let neighbours couple from now on."""
        self._given_coupling = coupling
        self._batch = self._batch_of(self._readings.states, np.arange(len(self._readings)))

    def restart(self) -> None:
        """Start anew. With a weak static term, a fit to powers can settle on calling everything noise."""
        unknowns = spectral_start(self._linear_design(), np.abs(self._values))
        self._unknowns[:] = 0
        self._unknowns[: self._static + 1] = unknowns
        self.gain_variance = max(float(np.mean(np.abs(self.gains) ** 2)), _LEAST_STARTING_VARIANCE)
        self.noise = Noise.for_gains_of(self.gain_variance)
        self._quadrature_variances = np.full(len(self._readings), _RESTART_QUADRATURE * self.gain_variance)

    def restart_from(self, other: "GainFit") -> None:
        """Start anew from the fields that `other` found for the same readings, or from their conjugates."""
        fields, bench_gains, _ = other._fields(other._unknowns, other._batch)
        fields = fields / bench_gains
        targets = np.column_stack([fields] if self.uses_phase else [fields, fields.conj()])
        design = self._linear_design()
        ridge = other.noise.additive**2 / other.gain_variance * np.eye(design.shape[1])
        solutions = np.linalg.solve(design.conj().T @ design + ridge, design.conj().T @ targets)
        best = np.linalg.norm(design @ solutions - targets, axis=0).argmin()
        self._unknowns = other._unknowns.copy()  # for its drift
        self._unknowns[: self._static + 1] = solutions[:, best]
        self._unknowns[self._static + 1 : self._drift.start] = 0
        self._quadrature_variances = other._quadrature_variances
        self.credibility = other.credibility
        self.gain_variance = other.gain_variance
        self.noise = replace(other.noise)

    def refine(self, iterations: int) -> None:
        for _ in range(iterations):
            self._iterate()

    def forecast(self, states: Integers) -> Forecast:
        """For the patterns [patterns, controls], as if they were read next."""
        latest = np.full(len(states), len(self._readings) - 1)
        fields, in_phase, quadrature = self._linearised(self._batch_of(states, latest))
        amplitudes, noise_variances = self._moments(fields, self._spreads(quadrature))
        slopes = np.abs(fields) / amplitudes
        return Forecast(amplitudes, noise_variances, slopes[:, None] * self._deviations(in_phase))

    def estimates(self) -> GainEstimates:
        count, size = self._static, len(self._unknowns)
        parts = np.stack([self._root[:, :count], self._root[:, size : size + count]])
        covariances = np.einsum("aic,bic->cab", parts, parts)
        means, stds = self._prior()
        return GainEstimates.from_posterior(self.gains, covariances, means[:count], 2 * stds[:count] ** 2)

    def _iterate(self) -> None:
        """One Gauss-Newton step, and then one update of the weights and the hyperparameters."""
        fields, in_phase, quadrature = self._linearised(self._batch)
        amplitudes, noise_variances = self._moments(fields, self._quadrature_variances)
        errors = self._errors(fields, amplitudes, slice(None))
        # A reading at the floor says nothing while the fit is under the floor too.
        is_telling = ~(self._readings.at_floor & (amplitudes < np.abs(self._values)))
        weights = is_telling * self.credibility / noise_variances
        if self.uses_phase:
            design = np.concatenate([in_phase, quadrature])
        else:
            design = in_phase * (np.abs(fields) / amplitudes)[:, None]

        step = self._solve(design, errors, weights, self._common_phase(fields, quadrature))
        self._advance(step, weights)

        spreads = self._spreads(design).reshape(errors.shape)
        freedoms = np.maximum(1 - spreads * weights, _LEAST_FREEDOM)
        errors_after = errors - (design @ step).reshape(errors.shape)
        counts = is_telling * self.credibility
        squares = weights * (errors_after**2).sum(axis=0)
        self.noise.learn(squares, counts * freedoms.sum(axis=0), noise_variances, amplitudes)

        # These are the errors and variances that each reading would have if it were left out of the fit.
        held_out_errors = errors_after / freedoms
        held_out_variances = noise_variances + spreads / freedoms
        self._held_out_errors = held_out_errors[0]
        self.credibility = self.noise.credibility(held_out_errors, held_out_variances, amplitudes)
        self.noise.learn_wild_share(self.credibility)
        if not self.uses_phase:
            self._quadrature_variances = (self._quadrature_variances + self._spreads(quadrature)) / 2

    def _solve(self, design: Floats, errors: Floats, weights: Floats, common_phase: Floats) -> Floats:
        """The step to the posterior mean of the linear problem. Its covariance is kept."""
        means, stds = self._prior()
        precisions = np.tile(stds**-2, 2)
        roots = np.tile(np.sqrt(weights), len(errors))
        whitened = np.vstack([design * roots[:, None], common_phase / _COMMON_PHASE_STD])
        gradient = (errors.ravel() * roots) @ whitened[:-1] + precisions * _parts(means - self._unknowns)
        hessian = whitened.T @ whitened + np.diag(precisions)
        hessian[np.diag_indices_from(hessian)] *= 1 + _ROUNDING
        self._root = lapack.dtrtri(cholesky(hessian, lower=True, check_finite=False), lower=True)[0]
        return self._root.T @ (self._root @ gradient)

    def _advance(self, step: Floats, weights: Floats) -> None:
        """Take the best share of `step`, and learn the sizes of the gains and of the drift."""
        size = len(self._unknowns)
        change = step[:size] + 1j * step[size:]
        means, stds = self._prior()
        squares = np.abs((self._unknowns + change - means) / stds) ** 2
        determined = 2 - (self._root**2).sum(axis=0).reshape(2, size).sum(axis=0) / stds**2

        def cost(unknowns: Complexes) -> float:
            fields = self._fields(unknowns, self._batch)[0]
            amplitudes = self._moments(fields, self._quadrature_variances)[0]
            misfit = (self._errors(fields, amplitudes, slice(None)) ** 2 @ weights).sum()
            return float(misfit + np.sum(np.abs((unknowns - means) / stds) ** 2))

        self._unknowns = min((self._unknowns + share * change for share in _STEP_SHARES), key=cost)
        drift_factor = mackay_factor(squares[self._drift].sum(), determined[self._drift].sum())
        self._drift_std = float(np.clip(self._drift_std * drift_factor, *_DRIFT_STDS))
        if self._given_prior is None:
            gain_factor = mackay_factor(squares[: self._static].sum(), determined[: self._static].sum())
            self.gain_variance = max(self.gain_variance * gain_factor**2, _LEAST_GAIN_VARIANCE)

    def _prior(self) -> tuple[Complexes, Floats]:
        """Each unknown's mean, and the standard deviation of each of its two parts."""
        means = np.zeros(len(self._unknowns), complex)
        stds = np.empty(len(self._unknowns))
        gain_means, gain_variances = self._given_prior or (0, self.gain_variance)
        means[: self._static] = gain_means
        stds[: self._static] = np.sqrt(gain_variances / 2)
        stds[self._static] = _STATIC_STD
        stds[self._table_error] = TABLE_ERROR_STD
        stds[self._coupling] = _COUPLING_STD
        stds[self._drift] = self._drift_std
        stds[self._steps] = _STEP_STD
        return means, stds

    def _values_of(self, readings: LinkReadings) -> Complexes:
        has_phase = self.uses_phase and readings.fields is not None
        return np.asarray(readings.fields if has_phase else readings.amplitudes, complex) / self._scale

    def _batch_of(self, states: Integers, times: Integers) -> _Batch:
        """For the patterns [patterns, controls], read at these places [patterns] among the readings."""
        entries = states + self.aperture.table.shape[1] * np.arange(self._static)
        coupled_fields: Complexes = np.zeros((len(states), COUPLING_TERMS), complex)
        if self._given_coupling:
            coupled_fields = self._given_coupling.fields(
                self.aperture.table.take(entries), self.aperture.table_rms
            )
        time_basis = np.hstack([self._readings.drift_basis[times], self._readings.step_basis[times]])
        return _Batch(entries, coupled_fields, time_basis)

    def _linear_design(self) -> Complexes:
        """[readings, controls + 1], what the gains and the static term are multiplied by."""
        return np.column_stack([self.aperture.table.take(self._batch.entries), np.ones(len(self._readings))])

    def _fields(self, unknowns: Complexes, batch: _Batch) -> tuple[Complexes, Complexes, Complexes]:
        """The fields [patterns], the bench's gains [patterns], and the reflections [patterns, controls]."""
        reflections = self.aperture.table_with(unknowns[self._table_error]).take(batch.entries)
        log_gains = batch.time_basis @ unknowns[self._drift.start :]
        bench_gains = np.exp(np.minimum(log_gains.real, _MOST_LOG_GAIN) + 1j * log_gains.imag)
        uncoupled = unknowns[self._static] + reflections @ unknowns[: self._static]
        fields = bench_gains * (uncoupled + batch.coupled_fields @ unknowns[self._coupling])
        return fields, bench_gains, reflections

    def _linearised(self, batch: _Batch) -> tuple[Complexes, Floats, Floats]:
        """The fields, and their derivatives [patterns, 2 · unknowns] in phase and in quadrature."""
        fields, bench_gains, reflections = self._fields(self._unknowns, batch)
        turns = bench_gains * np.exp(-1j * np.angle(fields))
        jacobian = np.empty((len(fields), len(self._unknowns)), complex)
        np.multiply(reflections, turns[:, None], out=jacobian[:, : self._static])
        jacobian[:, self._static] = turns
        state_count = self.aperture.no_table_error.size
        for state in range(state_count):
            in_state = batch.entries % state_count == state
            by_error = in_state @ (self.gains * self.aperture.table_rms)
            jacobian[:, self._table_error.start + state] = turns * by_error
        jacobian[:, self._coupling] = turns[:, None] * batch.coupled_fields
        jacobian[:, self._drift.start :] = np.abs(fields)[:, None] * batch.time_basis
        in_phase = np.hstack([jacobian.real, -jacobian.imag])
        quadrature = np.hstack([jacobian.imag, jacobian.real])
        if not self.uses_phase:
            quadrature[:, len(self._unknowns) + self._drift.start :] = 0  # a drift in phase changes no power
        return fields, in_phase, quadrature

    def _common_phase(self, fields: Complexes, quadrature: Floats) -> Floats:
        """[2 · unknowns], the derivative of the phase that all fields share; zeros where that is read."""
        if self.uses_phase:
            return np.zeros(quadrature.shape[1])
        amplitudes = np.abs(fields)
        return amplitudes @ quadrature / (amplitudes @ amplitudes + _TINY)

    def _moments(self, fields: Complexes, quadrature_variances: Floats) -> tuple[Floats, Floats]:
        """Each reading's mean amplitude, and its variance about that."""
        if self.uses_phase:
            amplitudes = np.abs(fields) + _TINY
            return amplitudes, self.noise.variances(amplitudes)
        amplitudes = np.sqrt(np.abs(fields) ** 2 + quadrature_variances + self.noise.additive**2)
        return amplitudes, self.noise.variances(amplitudes) + quadrature_variances**2 / (2 * amplitudes**2)

    def _errors(self, fields: Complexes, amplitudes: Floats, times: slice) -> Floats:
        """[parts, readings]: in phase with the field, and for complex readings also in quadrature."""
        if not self.uses_phase:
            return (self._values[times].real - amplitudes)[None]
        errors = (self._values[times] - fields) * np.exp(-1j * np.angle(fields))
        return np.array([errors.real, errors.imag])

    def _deviations(self, derivatives: Floats) -> Floats:
        """The derivatives times the covariance's root. Single precision is enough, and twice as fast."""
        return blas.strmm(1.0, self._root, derivatives.T, lower=True).T

    def _spreads(self, derivatives: Floats) -> Floats:
        """[rows], the posterior variance of whatever has these derivatives [rows, 2 · unknowns]."""
        deviations = self._deviations(derivatives)
        return np.einsum("ni,ni->n", deviations, deviations).astype(float)


def _parts(values: Complexes) -> Floats:
    return np.concatenate([values.real, values.imag])
