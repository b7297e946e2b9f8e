"""The posterior of every channel of a search, that is, of each receiver at each frequency."""

from collections.abc import Sequence

import numpy as np

from irsctl.inference.aperture import Aperture
from irsctl.inference.channel_model import ChannelModel, PathPrior
from irsctl.inference.power_only.amplitudes import AmplitudeReadings, most_readings, relative_amplitudes
from irsctl.inference.power_only.gauss_newton import LaplaceFit
from irsctl.inference.power_only.model_comparison import ModelComparison
from irsctl.inference.power_only.path_filter import CandidateWaves, PathFilter
from irsctl.search.predictor import FieldPredictor
from irsctl.search.problem import Objective
from irsctl.search.propose import best_for_models, predictor_of
from irsctl.units import DB_PER_NEPER, Flags, Floats, Integers, from_db, to_db

_ZERO_DBM = to_db(0)  # the level of a reading of 0, such as a data rate while the link is down

# The log Bayes factor from which paths may guide the probes. It is empirical, and well above 0 because a
# scan tries so many paths that one fits by chance. Lower, the probes gather round a false path; higher,
# they stay random for longer than they need.
_TRUSTED_LOG_BAYES_FACTOR = 6
_SURE_LOG_BAYES_FACTOR = 10  # from which the surface surely has an effect; noise alone stays well under it

_NOISY_SHARE = 0.7  # of the residual; with more noise than that, no control could be learnt by itself

# Path filters take time and memory. A wide band gets this many, spread evenly over its channels.
_MOST_FILTERS = 8
_MOST_FILTERED_READINGS = 96  # a path that has not shown by then is not a strong one


class Belief:
    """What the readings say about the channels. Each is fitted by itself.

    Readings are given as states [readings, controls] and powers [readings, receivers, frequencies]. They
    are always all so far, from the baseline on.

    Attributes:
        comparisons: The fits of each channel, with the frequency changing fastest. It is empty until the
            first `update`, which must come before any call that needs a fit.
        filters: The path filters by channel, for those that have one.
        reading_count: The readings so far, as of the last update.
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
        self._rng = rng
        self._candidates = _candidate_waves(apertures, path_priors, rng)
        self.comparisons: list[ModelComparison] = []
        self.filters: dict[int, PathFilter] = {}
        self._absorbed_count = 0  # the first readings, which live on only in the priors
        self.reading_count = 0
        self._filtered_count = 0  # those that the filters have had
        self._reference_dbm: Floats  # [receivers, frequencies], from the first readings on

    @property
    def can_survey(self) -> bool:
        """Whether there will be path filters. A very large surface has none."""
        return bool(self._candidates)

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

    @property
    def has_signal(self) -> bool:
        """Whether some channel's paths stand so far out that noise cannot have made them."""
        return any(comparison.log_bayes_factor > _SURE_LOG_BAYES_FACTOR for comparison in self.comparisons)

    @property
    def filters_in_doubt(self) -> list[PathFilter]:
        """Those of the channels whose paths are not trusted yet."""
        trusted = [channel for channel, each in enumerate(self.comparisons) if _trusts_paths(each)]
        return [each for channel, each in self.filters.items() if channel not in trusted]

    @property
    def may_hide_a_path(self) -> bool:
        """Whether some channel favours paths that are not trusted yet, or has read little but noise.

        Otherwise its readings are better spent on each control, as in rich scattering.
        """
        for comparison in self.comparisons:
            sizes = comparison.without_paths.model.hyperparameters
            is_noisy = sizes.noise_std > _NOISY_SHARE * sizes.residual_std
            if not _trusts_paths(comparison) and (comparison.favours_paths or is_noisy):
                return True
        return False

    @property
    def wild_readings(self) -> Integers:
        """The numbers of the readings that any channel's fit has left out."""
        is_wild = np.any([fit.is_wild for fit in self.best_fits], axis=0)
        return self._absorbed_count + np.flatnonzero(is_wild)

    def follow(self, states: Integers, powers_dbm: Floats) -> None:
        """Bring the path filters up to date, which is quick enough to do after every reading."""
        # While a channel has read only 0, it has no reference. Its first signal starts everything afresh.
        if not self._filtered_count or ((self._reference_dbm <= _ZERO_DBM) & (powers_dbm > _ZERO_DBM)).any():
            self._begin(states, powers_dbm)
        if self._filtered_count >= _MOST_FILTERED_READINGS:
            return
        new = slice(self._filtered_count, None)
        for own_states, amplitudes in zip(states[new], self._amplitudes(powers_dbm[new]), strict=True):
            for channel, path_filter in self.filters.items():
                path_filter.add(own_states, float(amplitudes[channel]))
        self._filtered_count = len(states)

    def update(self, states: Integers, powers_dbm: Floats) -> None:
        """Fit the channels."""
        self.follow(states, powers_dbm)
        reading_count, control_count = states.shape
        is_first_update = not self.comparisons
        if not is_first_update and reading_count - self._absorbed_count > most_readings(control_count):
            self._absorbed_count = self.reading_count
            for comparison in self.comparisons:
                comparison.absorb_readings_into_prior()
        self.reading_count = reading_count

        amplitudes = self._amplitudes(powers_dbm)
        recent = slice(self._absorbed_count, None)
        for channel, aperture in enumerate(self._apertures):
            readings = AmplitudeReadings(states[recent], amplitudes[recent, channel])
            if is_first_update:
                self.comparisons.append(
                    ModelComparison(aperture, readings, self._rng, self.filters.get(channel))
                )
            else:
                self.comparisons[channel].update(readings)

    def proposal(self, fits: Sequence[LaplaceFit], start: Integers) -> Integers:
        """[controls], the best states for `fits`, one for each channel. `start` are some that are known."""
        models = [fit.model for fit in fits]
        return best_for_models(self._objective, models, self._reference_amplitudes, start, self._rng)

    def predictor(self, fits: Sequence[LaplaceFit], near: Integers) -> FieldPredictor:
        """The fields that `fits` expect of states that are `near` these [controls]."""
        return self._join([fit.model for fit in fits], near)

    def draw_predictors(
        self, fits: Sequence[LaplaceFit], near: Integers, count: int, inflation: float = 1
    ) -> list[FieldPredictor]:
        """The same for `count` draws from their posteriors, whose deviations are scaled by `inflation`."""
        draws_by_channel = [fit.draws(self._rng, count, inflation) for fit in fits]
        return [self._join(models, near) for models in zip(*draws_by_channel, strict=True)]

    def predicted_dbm(self, predictor: FieldPredictor, states: Integers) -> Floats:
        """[receivers, frequencies], the powers that `predictor` expects for `states` [controls]."""
        return to_db(np.abs(predictor.fields(states)) ** 2) + self._reference_dbm.max()

    def noise_db(self, powers_dbm: Floats, counts: Flags) -> float:
        """The standard deviation of a reading of `powers_dbm` [receivers, frequencies].

        It is that of the noisiest channel that `counts`: equation 24 of docs/inference.md.
        """
        amplitudes = relative_amplitudes(powers_dbm, self._reference_dbm).ravel()
        noise_stds = np.array([model.hyperparameters.noise_std for model in self.models])
        jitter_stds = np.array([model.hyperparameters.jitter_std for model in self.models])
        relative_stds = np.hypot(noise_stds / amplitudes, jitter_stds)
        return float(DB_PER_NEPER * relative_stds[counts.ravel()].max())

    def _begin(self, states: Integers, powers_dbm: Floats) -> None:
        # Against a reference of 0, all other readings would be clipped to the same strength.
        above_zero = np.ma.masked_less_equal(powers_dbm, _ZERO_DBM)
        self._reference_dbm = np.ma.median(above_zero, axis=0).filled(_ZERO_DBM)
        amplitudes = self._amplitudes(powers_dbm)
        self.filters = {
            channel: PathFilter(candidates, states, amplitudes[:, channel])
            for channel, candidates in self._candidates.items()
        }
        self.comparisons, self._absorbed_count, self._filtered_count = [], 0, len(states)

    def _amplitudes(self, powers_dbm: Floats) -> Floats:
        """[readings, channels]"""
        return relative_amplitudes(powers_dbm, self._reference_dbm).reshape(-1, self._reference_dbm.size)

    @property
    def _reference_amplitudes(self) -> Floats:
        return np.sqrt(from_db(self._reference_dbm))

    def _join(self, models: Sequence[ChannelModel], near: Integers) -> FieldPredictor:
        return predictor_of(self._objective, models, self._reference_amplitudes, near)


def _candidate_waves(
    apertures: Sequence[Aperture], path_priors: Sequence[PathPrior], rng: np.random.Generator
) -> dict[int, CandidateWaves]:
    """By channel, for those that get a path filter. Receivers at one frequency share their waves."""
    channels = np.unique(np.linspace(0, len(apertures) - 1, _MOST_FILTERS).round().astype(int))
    from_anywhere: dict[Aperture, CandidateWaves] = {}
    by_channel = {}
    for channel in channels.tolist():
        aperture = apertures[channel]
        if aperture not in from_anywhere:
            from_anywhere[aperture] = CandidateWaves.from_anywhere(aperture, rng)
        candidates = from_anywhere[aperture]
        if path_priors:
            candidates = candidates.with_waves_near(path_priors[channel], rng)
        if candidates.waves.size:
            by_channel[channel] = candidates
    return by_channel


def _trusts_paths(comparison: ModelComparison) -> bool:
    return comparison.log_bayes_factor > _TRUSTED_LOG_BAYES_FACTOR
