"""The posterior of every channel of a search, that is, of each receiver at each frequency."""

from collections.abc import Sequence

import numpy as np

from irsctl.inference.aperture import Aperture
from irsctl.inference.channel_model import ChannelModel, PathPrior
from irsctl.inference.power_only.amplitudes import AmplitudeReadings, most_readings, relative_amplitudes
from irsctl.inference.power_only.gauss_newton import LaplaceFit
from irsctl.inference.power_only.model_comparison import ModelComparison
from irsctl.search.problem import Objective
from irsctl.search.propose import FieldPredictor
from irsctl.units import Floats, Integers, from_db, to_db

DB_PER_NEPER = 20 / np.log(10)
_ZERO_DBM = to_db(0)  # the level of a reading of 0, such as a data rate while the link is down

# The log Bayes factor from which paths may guide the probes. It is empirical, and well above 0 because a
# scan tries so many paths that one fits by chance. Lower, the probes gather round a false path; higher,
# they stay random for longer than they need.
_TRUSTED_LOG_BAYES_FACTOR = 6


class Belief:
    """What the readings say about the channels. Each is fitted by itself.

    Attributes:
        comparisons: The fits of each channel, with the frequency changing fastest. It is empty until the
            first `update`, which must come before any other call.
    """

    def __init__(
        self,
        objective: Objective,
        apertures: Sequence[Aperture],
        path_priors: Sequence[PathPrior],
        rng: np.random.Generator,
    ) -> None:
        """Take one aperture for each channel, and either one path prior for each or none."""
        self._objective = objective
        self._apertures = apertures
        self._path_priors = path_priors
        self._rng = rng
        self.comparisons: list[ModelComparison] = []
        self._absorbed_count = 0  # the first readings, which live on only in the priors
        self._fitted_count = 0  # the readings so far, as of the last update
        self._reference_dbm: Floats  # [receivers, frequencies], from the first update on

    @property
    def best_fits(self) -> list[LaplaceFit]:
        """For each channel, the fit with the higher evidence."""
        return [comparison.best_fit for comparison in self.comparisons]

    @property
    def cautious_fits(self) -> list[LaplaceFit]:
        """For each channel, the fit with paths only if they are trusted."""
        return [each.with_paths if _trusts_paths(each) else each.without_paths for each in self.comparisons]

    @property
    def models(self) -> list[ChannelModel]:
        """The best estimate of each channel."""
        return [fit.model for fit in self.best_fits]

    @property
    def has_trusted_paths(self) -> bool:
        return all(_trusts_paths(comparison) for comparison in self.comparisons)

    def update(self, states: Integers, powers_dbm: Floats) -> None:
        """Fit all readings so far: states [readings, controls], powers [readings, receivers, frequencies]."""
        reading_count, control_count = states.shape
        # While a channel has read only 0, it has no reference. Its first signal starts the fits afresh.
        if self.comparisons and ((self._reference_dbm <= _ZERO_DBM) & (powers_dbm > _ZERO_DBM)).any():
            self.comparisons, self._absorbed_count = [], 0
        is_first_update = not self.comparisons
        if is_first_update:
            # Against a reference of 0, all other readings would be clipped to the same strength.
            above_zero = np.ma.masked_less_equal(powers_dbm, _ZERO_DBM)
            self._reference_dbm = np.ma.median(above_zero, axis=0).filled(_ZERO_DBM)
        elif reading_count - self._absorbed_count > most_readings(control_count):
            self._absorbed_count = self._fitted_count
            for comparison in self.comparisons:
                comparison.absorb_readings_into_prior()
        self._fitted_count = reading_count

        amplitudes = relative_amplitudes(powers_dbm, self._reference_dbm).reshape(reading_count, -1)
        recent = slice(self._absorbed_count, None)
        for channel, aperture in enumerate(self._apertures):
            readings = AmplitudeReadings(states[recent], amplitudes[recent, channel])
            if is_first_update:
                path_prior = self._path_priors[channel] if self._path_priors else None
                self.comparisons.append(ModelComparison(aperture, readings, self._rng, path_prior))
            else:
                self.comparisons[channel].update(readings)

    def predictor(self, fits: Sequence[LaplaceFit]) -> FieldPredictor:
        """The fields that `fits`, one for each channel, expect."""
        return self._join([fit.model for fit in fits])

    def draw_predictors(
        self, fits: Sequence[LaplaceFit], count: int, inflation: float = 1
    ) -> list[FieldPredictor]:
        """The same for `count` draws from their posteriors, whose deviations are scaled by `inflation`."""
        draws_by_channel = [fit.draws(self._rng, count, inflation) for fit in fits]
        return [self._join(models) for models in zip(*draws_by_channel, strict=True)]

    def predicted_dbm(self, predictor: FieldPredictor, states: Integers) -> Floats:
        """[receivers, frequencies], the powers that `predictor` expects for `states` [controls]."""
        return to_db(np.abs(predictor.fields(states)) ** 2) + self._reference_dbm.max()

    def noise_db(self, powers_dbm: Floats) -> float:
        """The standard deviation of a reading of `powers_dbm` [receivers, frequencies].

        It is that of the noisiest channel: equation 24 of docs/inference.md.
        """
        amplitudes = relative_amplitudes(powers_dbm, self._reference_dbm).ravel()
        noise_stds = np.array([model.hyperparameters.noise_std for model in self.models])
        jitter_stds = np.array([model.hyperparameters.jitter_std for model in self.models])
        relative_stds = np.hypot(noise_stds / amplitudes, jitter_stds)
        return float(DB_PER_NEPER * relative_stds.max())

    def _join(self, models: Sequence[ChannelModel]) -> FieldPredictor:
        reference_amplitudes = np.sqrt(from_db(self._reference_dbm))
        return FieldPredictor.of(self._objective, models, reference_amplitudes)


def _trusts_paths(comparison: ModelComparison) -> bool:
    return comparison.log_bayes_factor > _TRUSTED_LOG_BAYES_FACTOR
