"""Decide by the evidence whether a channel has paths, and how many, as its readings come in.

Two fits are kept: one with paths, which needs few readings if the room has few paths, and one without,
which is right in rich scattering. Most of this file decides which fits are worth their computing time.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from irsctl.inference.aperture import Aperture
from irsctl.inference.channel_model import (
    MOST_COUPLED_CONTROLS,
    ChannelModel,
    Hyperparameters,
    PathPrior,
    PropagationPath,
)
from irsctl.inference.power_only.amplitudes import AmplitudeReadings
from irsctl.inference.power_only.gauss_newton import LaplaceFit, fit_channel
from irsctl.inference.power_only.path_filter import PathFilter
from irsctl.inference.power_only.path_scan import (
    starts_with_another_path,
    starts_with_one_path,
)

# Every number in this file is empirical.

# What is believed.
_MOST_PATHS = 6  # more slow every fit; the residual takes whatever paths are left out
# The log Bayes factor that one more path, or coupling, must bring. Less fits noise; more misses what is weak.
_NEW_PATH_LOG_BAYES_FACTOR = 1
_FEWEST_FOR_COUPLING = 24  # readings; with fewer, whatever the paths miss would pass for coupling
# Beyond this log Bayes factor, the losing fit is only updated at a scan. Less would write off a fit that
# could still win; more spends time on one that cannot.
_DECISIVE_LOG_BAYES_FACTOR = 20
# With this many real parts of the residual determined for each control, the readings speak for every
# control, and the comparison ends. Less would end it while paths still help; more only takes longer.
_WELL_DETERMINED = 0.7

# How much is computed. A fit to few readings is cheap, and easily caught on a wrong peak, so it gets more
# starts and more iterations. More of either takes longer; fewer find the paths some readings later.
_FEW_READINGS = 64
_SOME_READINGS = 128
_MANY_READINGS = 256
_SCAN_STARTS_WITH_FEW = 5
_SCAN_STARTS = 2
_SCAN_STARTS_WITH_MANY = 1
_FILTER_STARTS = 3  # of those, the most that a path filter gives
_FILTER_ALONE_READINGS = 32  # up to here a scan would add nothing to a filter
_NEW_PATH_STARTS_EARLY = 3  # "early" is before _SOME_READINGS
_NEW_PATH_STARTS = 1
_FIRST_FIT_ITERATIONS = 6
_SCAN_ITERATIONS = 3
_NEW_PATH_ITERATIONS = 5
_REFIT_ITERATIONS_EARLY = 5
_REFIT_ITERATIONS = 3

# By what factor the readings must grow before a scan is made again. A lower one mostly repeats the last
# scan's answer; a higher one leaves a wrong path in place for longer.
_RESCAN_GROWTH = 1.3
_RESCAN_GROWTH_WHEN_DECIDED = 1.6
_NEW_PATH_GROWTH = 1.15

# The first guess of the hyperparameters, which the fit then learns.
_STD_PER_MEDIAN_DEVIATION = 1.5  # about the ratio for a Gaussian; the median ignores a wild reading
_LEAST_FIRST_RESIDUAL_STD = 1e-3  # for readings that are all the same
# The share of the amplitudes' spread that is first taken for noise. Much more would explain the surface's
# effect away, and much less would fit the noise.
_FIRST_NOISE_SHARE = 0.15
# What a path leaves is first put down to its echoes, and only this share of it to each control's residual.
_RESIDUAL_SHARE_BESIDE_ECHOES = 0.4

# When readings are absorbed into the prior.
_ABSORBED_SLOPE_STD = 0.02  # rad rms; small, since nothing has moved, but a prior needs some width
_UNCERTAINTY_DRAWS = 4  # few will do, since their variance is also averaged over all controls


class ModelComparison:
    """The fits of one channel, with paths and without.

    Attributes:
        with_paths: The best fit found that has paths.
        without_paths: The fit of the static term and the residual alone. Once the comparison has ended,
            both attributes hold the winner.
        log_bayes_factor: The log evidence of the first less that of the second, as when they were last
            compared: equation 18 of docs/inference.md.
    """

    def __init__(
        self,
        aperture: Aperture,
        readings: AmplitudeReadings,
        rng: np.random.Generator,
        path_filter: PathFilter | None = None,
    ) -> None:
        """Make the first fits. Whoever gives a `path_filter` keeps it up to date with the readings."""
        self._aperture = aperture
        self._rng = rng
        self._path_filter = path_filter
        self.without_paths = fit_channel(self._static_only(readings), readings, _FIRST_FIT_ITERATIONS)
        self.with_paths = self._scan(readings)
        self.log_bayes_factor = self.with_paths.log_evidence - self.without_paths.log_evidence
        self._count_at_scan: float = len(readings)
        self._count_at_path_trial = len(readings)

    @property
    def favours_paths(self) -> bool:
        return self.log_bayes_factor > 0

    @property
    def best_fit(self) -> LaplaceFit:
        """The fit with the higher evidence."""
        return self.with_paths if self.favours_paths else self.without_paths

    def update(self, readings: AmplitudeReadings) -> None:
        """Fit again to `readings`, which are those of the last fit followed by new ones."""
        count = len(readings)
        if count > _SOME_READINGS and self.best_fit.determined_per_control > _WELL_DETERMINED:
            self.with_paths = self.without_paths = _refit(self.best_fit, readings)
            return

        is_scan_due = self._is_scan_due(count)
        if is_scan_due or abs(self.log_bayes_factor) < _DECISIVE_LOG_BAYES_FACTOR:
            self._compare(readings, rescan=is_scan_due)
        elif self.favours_paths:
            self.with_paths = _refit(self.with_paths, readings)
        else:
            self.without_paths = _refit(self.without_paths, readings)

        if self.favours_paths and count >= _NEW_PATH_GROWTH * self._count_at_path_trial:
            self._count_at_path_trial = count
            self.try_another_path(readings)
            if count >= _FEWEST_FOR_COUPLING:
                self.try_coupling(readings)

    def try_another_path(self, readings: AmplitudeReadings) -> bool:
        """Add a path if that raises the evidence enough, and return whether it did."""
        if len(self.with_paths.model.paths) >= _MOST_PATHS:
            return False
        start_count = _NEW_PATH_STARTS_EARLY if len(readings) < _SOME_READINGS else _NEW_PATH_STARTS
        starts = starts_with_another_path(self.with_paths, readings, start_count, self._rng)
        return self._try(starts, readings)

    def try_coupling(self, readings: AmplitudeReadings) -> None:
        """Let neighbours couple if that raises the evidence enough."""
        model, kind_count = self.with_paths.model, len(self._aperture.neighbours)
        if model.coupling.size or not kind_count or self._aperture.control_count > MOST_COUPLED_CONTROLS:
            return
        self._try([replace(model, coupling=np.zeros(kind_count, complex))], readings)

    def _try(self, starts: Sequence[ChannelModel], readings: AmplitudeReadings) -> bool:
        """Fit extensions of the fit with paths, and keep the best if it brings enough evidence."""
        old = self.with_paths
        extended = _most_evident(
            fit_channel(start, readings, _NEW_PATH_ITERATIONS, old.quadrature_variance, old.is_wild)
            for start in starts
        )
        # The old fit gets further iterations too, or their gain would count for the extension.
        self.with_paths = _refit(self.with_paths, readings)
        if extended.log_evidence < self.with_paths.log_evidence + _NEW_PATH_LOG_BAYES_FACTOR:
            return False
        self.log_bayes_factor += extended.log_evidence - self.with_paths.log_evidence
        self.with_paths = extended
        return True

    def absorb_readings_into_prior(self) -> None:
        """Turn all that is known into the prior of one path, so that the readings so far can be dropped.

        The fitted gains become that path's profile, and their uncertainty becomes the size of a new
        residual. This ends the comparison, and the next `update` must be given only later readings.
        """
        fit, model = self.best_fit, self.best_fit.model
        gain_errors = [draw.gains - model.gains for draw in fit.draws(self._rng, _UNCERTAINTY_DRAWS)]
        std_of_each_part = float(np.std(gain_errors) / np.sqrt(2))

        prior = PathPrior.from_gains(model, _ABSORBED_SLOPE_STD)
        summary = replace(
            model,
            hyperparameters=replace(model.hyperparameters, residual_std=std_of_each_part),
            residual=np.zeros_like(model.residual),
            echoes=model.echoes[:0],
            paths=(PropagationPath(prior, complex(model.gain_rms), prior.mean + 0j),),
        )
        latest_variance = fit.quadrature_variance[-1:]
        self.with_paths = replace(
            fit, model=summary, quadrature_variance=latest_variance, is_wild=fit.is_wild[:0]
        )
        self.without_paths = self.with_paths
        self.log_bayes_factor = np.inf
        self._count_at_scan = np.inf  # a scan would start from nothing, and lose what was absorbed
        self._count_at_path_trial = 0

    def _is_scan_due(self, count: int) -> bool:
        if self.log_bayes_factor > _DECISIVE_LOG_BAYES_FACTOR:
            return count >= _RESCAN_GROWTH_WHEN_DECIDED * self._count_at_scan
        if count < _FEW_READINGS:
            return count >= self._count_at_scan  # that is, at every update
        return count >= _RESCAN_GROWTH * self._count_at_scan

    def _compare(self, readings: AmplitudeReadings, rescan: bool) -> None:
        """Bring both fits up to date, and with them the Bayes factor."""
        self.with_paths = _refit(self.with_paths, readings)
        self.without_paths = _refit(self.without_paths, readings)
        if rescan:
            self._count_at_scan = len(readings)
            self.with_paths = _most_evident([self.with_paths, self._scan(readings)])
        self.log_bayes_factor = self.with_paths.log_evidence - self.without_paths.log_evidence

    def _scan(self, readings: AmplitudeReadings) -> LaplaceFit:
        """The best fit with one path, found without regard to the earlier fits."""
        static_only = self._static_only(readings)
        start_count = _scan_start_count(len(readings))
        starts, needs_scan = [], True
        if self._path_filter is not None:
            starts = self._path_filter.starts(min(start_count, _FILTER_STARTS))
            needs_scan = len(readings) > _FILTER_ALONE_READINGS or not self._path_filter.covers_all_directions
        if needs_scan:
            scan_count = max(start_count - len(starts), 1)
            starts += starts_with_one_path(static_only, readings, scan_count, self._rng)
        best = _most_evident(fit_channel(start, readings, _SCAN_ITERATIONS) for start in starts)
        return _refit(replace(best, model=_with_echoes(best.model)), readings)

    def _static_only(self, readings: AmplitudeReadings) -> ChannelModel:
        """A channel that gives the median amplitude, with hyperparameters guessed from the spread."""
        typical = float(np.median(readings.amplitudes))
        median_deviation = float(np.median(np.abs(readings.amplitudes - typical)))
        spread = max(_STD_PER_MEDIAN_DEVIATION * median_deviation, _LEAST_FIRST_RESIDUAL_STD)
        hyperparameters = Hyperparameters(residual_std=spread, noise_std=_FIRST_NOISE_SHARE * spread)
        return ChannelModel.static_only(self._aperture, typical, hyperparameters)


def _with_echoes(model: ChannelModel) -> ChannelModel:
    """`model` with room for echoes of its first path. The fit learns whether there are any."""
    mode_count = model.aperture.echo_modes.shape[1]
    if not mode_count:
        return model
    std = model.hyperparameters.residual_std
    shared = replace(model.hyperparameters, residual_std=_RESIDUAL_SHARE_BESIDE_ECHOES * std, echo_std=std)
    return replace(model, hyperparameters=shared, echoes=np.zeros(mode_count, complex))


def _scan_start_count(reading_count: int) -> int:
    if reading_count < _FEW_READINGS:
        return _SCAN_STARTS_WITH_FEW
    if reading_count < _MANY_READINGS:
        return _SCAN_STARTS
    return _SCAN_STARTS_WITH_MANY


def _refit(old: LaplaceFit, readings: AmplitudeReadings) -> LaplaceFit:
    iterations = _REFIT_ITERATIONS_EARLY if len(readings) < _SOME_READINGS else _REFIT_ITERATIONS
    return fit_channel(old.model, readings, iterations, old.quadrature_variance, old.is_wild)


def _most_evident(fits: Iterable[LaplaceFit]) -> LaplaceFit:
    return max(fits, key=lambda fit: fit.log_evidence)
