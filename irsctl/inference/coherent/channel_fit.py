"""The channels of all receivers at one frequency, fitted to complex readings.

A reading has a row for each receiver, and *columns* that see the same paths with other gains: the transmit
antennas, or neighbouring points of a trace. The columns are replaced by their principal components, so that a
few paths, which fill only a few components, stand out from the noise in the rest.
"""

from dataclasses import replace

import numpy as np

from irsctl.inference.aperture import Aperture
from irsctl.inference.channel_model import (
    MOST_COUPLED_CONTROLS,
    ChannelModel,
    Hyperparameters,
    PropagationPath,
)
from irsctl.inference.coherent.design import Design
from irsctl.inference.coherent.free_phase import (
    MOST_ANCHOR_ERROR,
    anchored_turns,
    matched_turns,
    refined_turns,
)
from irsctl.inference.coherent.model_comparison import CoherentComparison, ReceiverPosterior, ReceiverReadings
from irsctl.inference.coherent.noise_edge import is_over_noise
from irsctl.inference.coherent.path_fit import Field
from irsctl.inference.coherent.shared_terms import learnt_coupling, learnt_table_error
from irsctl.inference.coherent.wild import (
    confirmed_readings,
    leave_one_out_surprises,
    log_odds_of_wild,
    surprises_of_left_out,
)
from irsctl.inference.wild_readings import wild_readings
from irsctl.units import Complexes, Flags, Floats, Integers

FEWEST_READINGS = 4  # a fit to fewer has nothing left over by which to judge itself

# These are empirical.
# A fit from nothing learns the jitter only once it has paths, so it is made again until that has settled.
# Any fit is made again while the cell table changes by more than the tolerance, as a share of its rms.
_MOST_PASSES = 4
_TABLE_TOLERANCE = 0.02
# For the principal components, a reading counts as no stronger than this many typical ones. A few beams
# would otherwise decide them all.
_AMPLITUDE_CLIP = 3
# A path that is this far over its own error shows that the surface has an effect. Noise seldom gets there.
_SURE_PATH_SNR = 50
# One wild reading can hide another, so the rest are judged again once it is out.
_MOST_JUDGEMENTS = 4
_FEWEST_TO_JUDGE = 10  # with fewer readings, each is a surprise to the others
_BLOCKED_SHARE = 0.6  # of the expected amplitude, which is 4.4 dB under it
_FEWEST_FOR_COUPLING = 24  # fewer readings would take a missing path for coupling
_LIT_SHARE = 0.6  # of a further path's power, which is expected in the components over the noise
# A receiver that the surface does not reach still needs a scale. It gets this share of its readings' size.
_LEAST_SCALE_SHARE = 1e-7
_TINY = 1e-100  # stands in for a divisor of zero


class ChannelFit:
    """The posterior of every receiver's channel. `update` must come before any other call.

    The channel is `static + Σ_c gains[c] · table[c, states[c]]`, on the scale of the readings.

    Args:
        aperture: The controls.
        rng: For the scans and the draws.
        column_count: How many of the readings' columns are wanted. The rest only help the fit, and are
            left out of its results. None wants them all.
        may_couple: Whether to look for coupling between neighbours. Only `model` then allows for it.

    Attributes:
        aperture: The controls.
        table: [controls, states], the aperture's table with its fitted error.
        static: [receivers, columns].
        gains: [controls, receivers, columns].
        posteriors: Those of the receivers, each on its own scale and by component.
        unanchored: The receivers whose readings had free phases, and too little to find them by.
        is_wild: [readings], those that the fit has left out.
    """

    def __init__(
        self,
        aperture: Aperture,
        rng: np.random.Generator,
        column_count: int | None = None,
        *,
        may_couple: bool = False,
    ) -> None:
        self.aperture = aperture
        self._wanted = slice(column_count)
        self._rng = rng
        self._table_error = aperture.no_table_error
        self._may_couple = may_couple and aperture.control_count <= MOST_COUPLED_CONTROLS
        self._coupling: Complexes = np.zeros(0, complex)
        self.is_wild: Flags = np.zeros(0, bool)
        self._comparisons: list[CoherentComparison] = []
        self.unanchored: list[int] = []

    def update(self, states: Integers, channels: Complexes, has_free_phases: bool = False) -> None:
        """Fit all readings so far: `states` [readings, controls], `channels` [readings, receivers, columns].

        It starts from the paths that the last update found, which saves most of the time. With
        `has_free_phases`, each receiver's readings have random phases; that needs several antennas.
        """
        if has_free_phases:
            self.is_wild = np.zeros(len(states), bool)
            self._fit_with_free_phases(states, channels)
            return
        is_confirmed = confirmed_readings(states, channels)
        new = slice(len(self.is_wild), None)
        is_wild = np.append(self.is_wild[: len(states)], self._seem_blocked(states[new], channels[new]))
        is_wild &= ~is_confirmed
        for _ in range(_MOST_JUDGEMENTS):
            self.is_wild = is_wild
            self._fit(states[~is_wild], channels[~is_wild])
            if len(states) < _FEWEST_TO_JUDGE:
                break
            log_odds = log_odds_of_wild(self._surprises(states, channels))
            is_wild = wild_readings(np.where(is_confirmed, -np.inf, log_odds))
            if (is_wild == self.is_wild).all():
                break

    def _seem_blocked(self, states: Integers, channels: Complexes) -> Flags:
        """[readings], new ones that are far weaker than a sure fit expects. They would back each other."""
        if not (len(states) and len(self.is_wild) >= _FEWEST_TO_JUDGE and self.has_signal):
            return np.zeros(len(states), bool)
        expected = np.array([np.linalg.norm(self.channel(own)) for own in states])
        return np.linalg.norm(channels[..., self._wanted], axis=(1, 2)) < _BLOCKED_SHARE * expected

    def _surprises(self, states: Integers, channels: Complexes) -> Floats:
        """[receivers × components, readings], each squared error of prediction over its variance."""
        left_out = replace(self._design, states=states[self.is_wild])
        by_receiver = []
        for receiver, posterior in enumerate(self.posteriors):
            deviations = channels[self.is_wild, receiver] - self._medians[receiver]
            fields = self._by_component(receiver, deviations)
            surprises = np.empty((len(fields), len(states)))
            fitted = self._by_component(receiver, channels[~self.is_wild, receiver])
            surprises[:, ~self.is_wild] = leave_one_out_surprises(posterior.paths.regression, fitted)
            if len(left_out):
                surprises[:, self.is_wild] = surprises_of_left_out(
                    posterior.paths, left_out, fields, self._rng
                )
            by_receiver.append(surprises)
        return np.vstack(by_receiver)

    def _fit(self, states: Integers, channels: Complexes) -> None:
        self._medians = np.median(channels.real, axis=0) + 1j * np.median(channels.imag, axis=0)
        deviations = channels - self._medians
        is_first = not self._comparisons
        if is_first:
            self._comparisons = [CoherentComparison(self.aperture, self._rng) for _ in self._medians]
            self._scales = _typical_sizes(channels, deviations)
        self._components, shares = _principal_components(deviations)
        fields = (deviations @ self._components.conj().T / self._scales[:, None]).transpose(1, 2, 0)
        powers = np.mean(np.abs(channels) ** 2, axis=2).T / self._scales[:, None] ** 2

        design = Design(self.aperture, states, self._table_error, self._coupling)
        for _ in range(_MOST_PASSES):
            self._design = design
            self.posteriors: list[ReceiverPosterior] = [
                comparison.update(ReceiverReadings(design, own_fields, own_powers, shares))
                for comparison, own_fields, own_powers in zip(self._comparisons, fields, powers, strict=True)
            ]
            self._table_error = learnt_table_error(design, [each.paths for each in self.posteriors])
            if self._may_couple and len(states) >= _FEWEST_FOR_COUPLING:
                self._coupling = learnt_coupling(design, self.posteriors[0].paths)
            if _differ(self._table_error, design.table_error) or _differ(self._coupling, design.coupling):
                design = Design(self.aperture, states, self._table_error, self._coupling)
            elif not is_first or all(comparison.has_settled for comparison in self._comparisons):
                break
        self.table = self._design.table
        static, self.gains = self._by_column([posterior.mean for posterior in self.posteriors])
        self.static = self._medians[:, self._wanted] + static

    def _fit_with_free_phases(self, states: Integers, channels: Complexes) -> None:
        channels = channels.copy()
        self.unanchored = []
        for receiver, own in enumerate(channels.swapaxes(0, 1)):
            turns, error = anchored_turns(own, self._rng)
            if error > MOST_ANCHOR_ERROR:
                self.unanchored.append(receiver)
            if self._comparisons and self.posteriors[receiver].paths.path_count:
                turns = self._matched_turns(receiver, states, own)
            own *= turns[:, None]
        self._fit(states, channels)

        for receiver, posterior in enumerate(self.posteriors):
            # With no path to tie them together, the readings could be turned to fit anything.
            if posterior.paths.path_count:
                fields = self._by_component(receiver, channels[:, receiver])
                channels[:, receiver] *= refined_turns(fields, posterior.paths.regression)[:, None]
        self._fit(states, channels)

    @property
    def is_coupled(self) -> bool:
        return bool(self._design.coupling.size)

    @property
    def has_signal(self) -> bool:
        """Whether some receiver has a path that noise cannot have made."""
        for posterior in self.posteriors:
            regression = posterior.paths.regression
            snrs = np.abs(regression.means) ** 2 / regression.mean_variances
            if snrs[:, 1:].max(initial=0) > _SURE_PATH_SNR:
                return True
        return False

    @property
    def without_surface(self) -> Complexes:
        """[receivers, columns], the channel if no working cell reflected anything."""
        return self.static - np.tensordot(self.aperture.mean_reflections, self.gains, 1)

    def channel(self, states: Integers) -> Complexes:
        """[receivers, columns], as expected for `states` [controls]."""
        return self.static + np.tensordot(self.table[np.arange(len(states)), states], self.gains, 1)

    def deviation(self) -> tuple[Complexes, Complexes]:
        """A draw from the posterior less its mean, as changes of `static` and of `gains`."""
        return self._by_column([posterior.final_fit.deviation(self._rng) for posterior in self.posteriors])

    def model(self, receiver: int, column: int) -> ChannelModel:
        """One channel in the form that a fit to powers gives it too, on the scale of the readings."""
        fit, scale = self.posteriors[receiver].final_fit, self._scales[receiver]
        variances, weights = fit.regression.variances, scale * self._components[:, column]
        path_gains = weights @ fit.regression.means[:, 1:]
        paths = zip(path_gains, fit.coefficients, strict=True)
        return ChannelModel(
            aperture=self.aperture,
            # The variances here are those of complex numbers, which have two parts.
            hyperparameters=Hyperparameters(
                residual_std=float(np.sqrt(np.abs(weights) ** 2 @ variances.residual / 2)),
                noise_std=float(scale * np.sqrt(variances.noise / 2)),
            ),
            static=complex(self.static[receiver, column]),
            residual=self.gains[:, receiver, column] - path_gains @ fit.waves,
            table_error=self._design.table_error,
            paths=tuple(PropagationPath(fit.prior, gain, coefficients) for gain, coefficients in paths),
            coupling=self._design.coupling,
        )

    def _matched_turns(self, receiver: int, states: Integers, channels: Complexes) -> Complexes:
        """[readings], the turns that bring one receiver's `channels` closest to the present fit."""
        posterior = self.posteriors[receiver]
        static = self._by_component(receiver, self._medians[receiver]) + posterior.mean.static
        reflections = Design(self.aperture, states, self._design.table_error).reflections
        expected = static[:, None] + posterior.mean.gains.astype(np.complex64) @ reflections.T
        variances = posterior.paths.regression.variances
        fields = self._by_component(receiver, channels)
        return matched_turns(fields, expected, variances.residual + variances.noise)

    def _by_component(self, receiver: int, channels: Complexes) -> Complexes:
        """[components, ...], one receiver's `channels` [..., columns] on its own scale."""
        return self._components.conj() @ channels.T / self._scales[receiver]

    def _by_column(self, fields: list[Field]) -> tuple[Complexes, Complexes]:
        """Each receiver's field by component, as [receivers, columns] and [controls, receivers, columns]."""
        components = self._components[:, self._wanted]
        static: Complexes = np.array([field.static for field in fields]) @ components
        gains = np.stack([field.gains.T @ components for field in fields], axis=1)
        return static * self._scales[:, None], gains * self._scales[:, None]


def _differ(new: Complexes, old: Complexes) -> bool:
    return new.size != old.size or np.abs(new - old).max(initial=0) > _TABLE_TOLERANCE


def _typical_sizes(channels: Complexes, deviations: Complexes) -> Floats:
    """[receivers], the rms over the columns by which a typical reading differs from the median."""
    sizes = np.sqrt(np.median(np.mean(np.abs(deviations) ** 2, axis=2), axis=0))
    return np.maximum(sizes, _LEAST_SCALE_SHARE * np.abs(channels).max(axis=(0, 2)) + _TINY)


def _principal_components(deviations: Complexes) -> tuple[Complexes, Floats]:
    """[components, columns], orthonormal, and the share [components] that each would get of a further path.

    All receivers share them, as they share the transmitter's paths. So a receiver that hears little still
    learns from the others in which components to look.
    """
    sizes = np.linalg.norm(deviations, axis=2, keepdims=True)
    limit = _AMPLITUDE_CLIP * np.median(sizes) + _TINY
    rows = (deviations / np.maximum(sizes, limit)).reshape(-1, deviations.shape[2])
    _, singular_values, components = np.linalg.svd(rows, full_matrices=False)
    shares = np.full(len(components), 1 / len(components))
    is_lit = is_over_noise(singular_values, min(rows.shape) / max(rows.shape))
    if is_lit.any():
        shares = (1 - _LIT_SHARE) * shares + _LIT_SHARE * is_lit / is_lit.sum()
    return components, shares
