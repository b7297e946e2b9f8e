"""What the readings say of each control's gain, with the control's own prior taken out."""

from dataclasses import dataclass, replace

import numpy as np

from irsctl.units import Complexes, Floats, Integers

_LEAST_PRECISION = 1e-6  # stands in for none at all; a typical gain has a magnitude of 1


@dataclass(frozen=True, eq=False)
class GainEstimates:
    """Each gain as two independent real measurements, along axes at right angles in the complex plane.

    Powers may pin a gain down along one axis and say next to nothing along the other. With a single
    variance, a working cell whose gain lies along the second axis would pass for a dead one.

    Attributes:
        axes: [controls, 2], unit phasors.
        values: [controls, 2], the gain's measured component along each axis.
        variances: [controls, 2], of those values; the smaller comes first.
    """

    axes: Complexes
    values: Floats
    variances: Floats

    @classmethod
    def from_posterior(
        cls, means: Complexes, covariances: Floats, prior_means: Complexes, prior_variances: Floats
    ) -> "GainEstimates":
        """Divide a Gaussian posterior by a circular prior.

        Args:
            means: [controls], of the posterior.
            covariances: [controls, 2, 2], of its real and imaginary parts.
            prior_means: [controls].
            prior_variances: [controls], of the complex gain, so twice that along an axis.
        """
        posterior_variances, vectors = np.linalg.eigh(covariances)
        axes = vectors[:, 0] + 1j * vectors[:, 1]
        precisions = np.maximum(1 / posterior_variances - 2 / prior_variances[:, None], _LEAST_PRECISION)
        shifts = along(axes, means - prior_means) / (posterior_variances * precisions)
        return cls(axes, along(axes, prior_means) + shifts, 1 / precisions)

    def __len__(self) -> int:
        return len(self.axes)

    def take(self, controls: Integers) -> "GainEstimates":
        return GainEstimates(self.axes[controls], self.values[controls], self.variances[controls])

    def widened(self, factor: float) -> "GainEstimates":
        return replace(self, variances=self.variances * factor)

    def errors(self, gains: Complexes) -> Floats:
        """[controls, 2], by how much the values lie above these `gains` [controls]."""
        return self.values - along(self.axes, gains)

    def log_likelihood(self, means: Complexes, variances: Floats) -> Floats:
        """[controls], if each gain is a circular Gaussian with these `means` and complex `variances`."""
        total = self.variances + variances[:, None] / 2
        return -(self.errors(means) ** 2 / total + np.log(total)).sum(axis=1) / 2

    def log_likelihood_about_zero(self, variances: float | Floats) -> Floats:
        """The same with means of zero."""
        return self.log_likelihood(np.zeros(len(self), complex), np.zeros(len(self)) + variances)

    def posterior(self, means: Complexes, variances: Floats) -> tuple[Complexes, Floats]:
        """Each gain's mean and complex variance [controls], under the same kind of prior."""
        halves = variances[:, None] / 2
        trust = halves / (halves + self.variances)
        shifts = (self.axes * trust * self.errors(means)).sum(axis=1)
        return means + shifts, (trust * self.variances).sum(axis=1)


def along(axes: Complexes, gains: Complexes) -> Floats:
    """[controls, 2], the components of `gains` [controls] along `axes` [controls, 2]."""
    return (axes.conj() * gains[:, None]).real
