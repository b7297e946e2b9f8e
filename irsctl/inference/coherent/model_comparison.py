"""Decide by the evidence which paths one receiver has, as its complex readings come in.

Two fits are kept. Plane waves have two unknowns each, so they are found from the fewest readings. Curved
wavefronts are right for near antennas, but one of them can mimic two plane waves and never let go. So
neither fit replaces the other, and either may have no paths at all, which is a regression on each control.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irsctl.inference.aperture import Aperture
from irsctl.inference.channel_model import PathPrior
from irsctl.inference.coherent.design import Combinations, Design
from irsctl.inference.coherent.path_fit import Field, PathFit, fit_paths
from irsctl.inference.coherent.path_scan import Candidates, Scanner
from irsctl.inference.coherent.regression import Variances, mackay_ratio
from irsctl.inference.coherent.scattering import with_scattering
from irsctl.inference.wavefronts import distinct_waves
from irsctl.units import Complexes, Floats

# Every number in this file is empirical.

# What is believed.
_MOST_PATHS = 16  # more slow every fit; the residual takes whatever paths are left out
_READINGS_PER_PATH = 3  # a plane wave takes two complex readings, and one more must be left to test it
# The log Bayes factor that one more path must bring. It stays for as long as it brings any.
_NEW_PATH_LOG_BAYES_FACTOR = 2
# A path's variance is learnt in each component, which gains this much on average where there is only noise.
_CHANCE_GAIN_PER_COMPONENT = 0.25
_DECISIVE_LOG_BAYES_FACTOR = 10  # a fit that has lost by this much is dropped, and only tried now and then

# How much is computed.
_HOPELESS_LOG_BAYES_FACTOR = -8  # a candidate under this on the grid is not fitted; fitting gains some nats
_SURE_PATH_SNR = 30  # a path this far over its own error is never tried for dropping
_STARTS = 2
_MANY_CONTROLS = 1000  # from which on fits are costly, and a further path gets only one start
_REFIT_ITERATIONS = 8
_TRIAL_ITERATIONS = 5
_RETRIAL_GROWTH = 1.4  # of the readings, before a dropped fit is tried again
# Paths that were found in few readings may be false, so the search also begins again from none: at every
# update up to the first count, and for plane waves at each retrial up to the second.
_FEW_READINGS = 24
_SOME_READINGS = 50

# Jitter is the noise that grows with a reading. It is held as the noise variance that a unit of power adds,
# over that of a weak reading: equation 27 of docs/inference.md.
_FIRST_JITTER_RATIO = 0.01
_JITTER_STEPS = 3
_JITTER_TOLERANCE = 0.4  # in nepers, of any reading's variance; a smaller change is not worth a new fit


@dataclass(frozen=True, eq=False)
class ReceiverReadings:
    """One receiver's readings, on a scale on which they typically vary by 1.

    Attributes:
        design: The patterns.
        fields: [components, readings], less their median.
        powers: [readings], the mean power over the components before the median was taken off.
        shares: [components], how much of a further path's power each is expected to get.
    """

    design: Design
    fields: Complexes
    powers: Floats
    shares: Floats


@dataclass(frozen=True, eq=False)
class ReceiverPosterior:
    """All that is believed of one receiver's channel.

    Attributes:
        paths: The fit with the higher evidence.
        candidates: Where one more path might lie.
        fields: [components, readings], to which they were fitted.
    """

    paths: PathFit
    candidates: Candidates
    fields: Complexes

    @cached_property
    def final_fit(self) -> PathFit:
        """The paths, with the residual's directions where it has any."""
        return with_scattering(self.paths, self.fields) or self.paths

    @cached_property
    def mean(self) -> Field:
        """The expected channel. Paths that are only suspected count by their probability."""
        if self.final_fit is not self.paths:
            return self.final_fit.mean()  # its residual holds the suspected paths already
        return self.paths.mean() + self.paths.unexplained(self.candidates.expected_path())


class CoherentComparison:
    """The fits of one receiver, with plane and with curved wavefronts.

    Attributes:
        has_settled: Whether the last update left the jitter as it was, so that another would find no more.
    """

    def __init__(self, aperture: Aperture, rng: np.random.Generator) -> None:
        self._aperture = aperture
        self._rng = rng
        # With no path found the two fits tie. The first then counts, whose scan covers plane waves too.
        self._priors = (PathPrior.any_direction(aperture), PathPrior.plane_wave(aperture))
        self._fits: dict[PathPrior, PathFit] = {}
        self._best: PathFit | None = None
        self._jitter_ratio = _FIRST_JITTER_RATIO
        self._count_at_retrial = 0
        self.has_settled = False

    def update(self, readings: ReceiverReadings) -> ReceiverPosterior:
        """Fit `readings`, starting from the paths that the last update found."""
        count = len(readings.design)
        is_retrial_due = count >= _RETRIAL_GROWTH * self._count_at_retrial
        if is_retrial_due:
            self._count_at_retrial = count
        earlier_ratio = self._jitter_ratio
        trials = self._trials_with_learnt_jitter(readings)
        self.has_settled = self._best is not None and self._jitter_ratio == earlier_ratio

        found: list[tuple[PathFit, Candidates]] = []
        for prior in self._priors:
            if (start := self._start_for(prior, trials, is_retrial_due)) is None:
                continue
            found.append(trials.grown(trials.pruned(start)))
            may_be_false = (count <= _FEW_READINGS and start.path_count <= 2) or (
                count < _SOME_READINGS and is_retrial_due and not prior.is_curved
            )
            if start.path_count and may_be_false:
                found[-1] = max(found[-1], trials.grown(trials.fit(prior, None)), key=_log_evidence)

        self._best, candidates = max(found, key=_log_evidence)
        least_evidence = self._best.log_evidence - _DECISIVE_LOG_BAYES_FACTOR
        self._fits = {
            fit.prior: fit
            for fit, _ in found
            if fit.log_evidence > least_evidence or (not fit.prior.is_curved and _may_be_mimicked(readings))
        }
        return ReceiverPosterior(self._best, candidates, readings.fields)

    def _start_for(self, prior: PathPrior, trials: "_Trials", is_retrial_due: bool) -> PathFit | None:
        """The fit with this prior, brought up to date; None if it is not worth the time."""
        if self._best is None:
            return trials.fit(prior, None)
        if prior is self._best.prior:
            return self._best
        if prior in self._fits:
            return trials.fit(prior, self._fits[prior])
        if not is_retrial_due:
            return None
        retried = trials.fit(prior, self._best)
        return (
            retried if retried.log_evidence > self._best.log_evidence - _DECISIVE_LOG_BAYES_FACTOR else None
        )

    def _trials_with_learnt_jitter(self, readings: ReceiverReadings) -> "_Trials":
        """Bring the best fit up to date, and with it the jitter, before any path is added to explain that."""
        for _ in range(_JITTER_STEPS):
            noise_shape = 1 + self._jitter_ratio * readings.powers
            trials = _Trials(Combinations(readings.design, noise_shape), readings, self._rng)
            if self._best is None:
                break
            self._best = trials.fit(self._best.prior, self._best)
            ratio = _learnt_jitter_ratio(self._best, self._jitter_ratio, readings.powers)
            if np.abs(np.log((1 + ratio * readings.powers) / noise_shape)).max() < _JITTER_TOLERANCE:
                break
            self._jitter_ratio = ratio
        return trials


class _Trials:
    """Adding and dropping paths, in fits that can be compared because they share their combinations."""

    def __init__(
        self, combinations: Combinations, readings: ReceiverReadings, rng: np.random.Generator
    ) -> None:
        self._combinations = combinations
        self._fields = readings.fields
        self._scanner = Scanner(combinations, readings.shares, rng)
        self._chance_gain = _CHANCE_GAIN_PER_COMPONENT * (len(self._fields) - 1)

    def fit(self, prior: PathPrior, earlier: PathFit | None) -> PathFit:
        """A fit that starts from the wavefronts of an `earlier` one, or has no paths."""
        coefficients = np.zeros((0, len(prior.mean)), complex) if earlier is None else earlier.coefficients
        variances = Variances.first_guess(self._fields, len(coefficients))
        return fit_paths(self._combinations, self._fields, prior, coefficients, variances, _REFIT_ITERATIONS)

    def grown(self, fit: PathFit) -> tuple[PathFit, Candidates]:
        """Add paths for as long as each raises the evidence enough. Also returns where the next might lie."""
        most_paths = min(_MOST_PATHS, len(self._combinations) // _READINGS_PER_PATH)
        while True:
            candidates = self._scanner.scan(fit)
            if fit.path_count >= most_paths:
                return fit, candidates
            extended = max(self._extensions(fit, candidates), key=lambda each: each.log_evidence, default=fit)
            if extended.log_evidence < fit.log_evidence + _NEW_PATH_LOG_BAYES_FACTOR + self._chance_gain:
                return fit, candidates
            fit = extended

    def pruned(self, fit: PathFit) -> PathFit:
        """Drop the weakest path for as long as that does not lower the evidence."""
        while fit.path_count:
            regression = fit.regression
            snrs = (np.abs(regression.means) ** 2 / regression.mean_variances)[:, 1:].sum(axis=0)
            weakest = int(snrs.argmin())
            if snrs[weakest] > _SURE_PATH_SNR + len(self._fields):
                break
            coefficients = np.delete(fit.coefficients, weakest, axis=0)
            reduced = self._try(fit, coefficients, regression.variances.without_path(weakest))
            if reduced.log_evidence < fit.log_evidence - self._chance_gain:
                break
            fit = reduced
        return fit

    def _extensions(self, fit: PathFit, candidates: Candidates) -> list[PathFit]:
        """`fit` with each of the likeliest candidates that differ."""
        is_costly = fit.path_count and self._combinations.aperture.control_count >= _MANY_CONTROLS
        extensions = []
        for index in distinct_waves(candidates.waves, 1 if is_costly else _STARTS):
            if candidates.log_bayes_factors[index] > _HOPELESS_LOG_BAYES_FACTOR:
                coefficients = np.vstack([fit.coefficients, candidates.coefficients[index]])
                sizes = np.abs(candidates.gains[:, index]) ** 2 + candidates.gain_variances[:, index]
                extensions.append(self._try(fit, coefficients, fit.regression.variances.with_path(sizes)))
        return extensions

    def _try(self, fit: PathFit, coefficients: Complexes, variances: Variances) -> PathFit:
        return fit_paths(
            self._combinations, self._fields, fit.prior, coefficients, variances, _TRIAL_ITERATIONS
        )


def _log_evidence(found: tuple[PathFit, Candidates]) -> float:
    return found[0].log_evidence


def _may_be_mimicked(readings: ReceiverReadings) -> bool:
    """Whether plane waves that have lost could still win: in few readings, or with several antennas."""
    return len(readings.design) < _SOME_READINGS or len(readings.fields) > 1


def _learnt_jitter_ratio(fit: PathFit, ratio: float, powers: Floats) -> float:
    """One step of MacKay's rule, for which the errors are taken back from combinations to readings."""
    regression = fit.regression
    matrix, noise = regression.combinations.matrix, regression.variances.noise
    jitter_variances = noise * ratio * powers
    squares = np.abs(regression.weighted_errors @ matrix.conj()) ** 2
    freedom = (regression.weights * regression.freedom) @ np.abs(matrix) ** 2
    ratio *= float(mackay_ratio((jitter_variances * squares).sum(), (jitter_variances * freedom).sum()))
    return min(ratio, 1 / noise)  # jitter as large as the reading itself could explain anything away
