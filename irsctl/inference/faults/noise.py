"""The errors of readings: noise, jitter in proportion to the amplitude, and now and then a wild one."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from irsctl.units import Floats

# On the scale of the median amplitude. No bench is quieter, and the algebra would lose its digits.
_LEAST_STD = 1e-3
_FIRST_ADDITIVE, _FIRST_JITTER = 0.15, 0.03  # of the rms of the field that the patterns move
_MOST_JITTER = 0.5
# The share of wild readings is learnt within these limits. The lower one keeps a first burst from
# counting; with a higher upper one, a bad fit could disown all the readings that contradict it.
_WILD_SHARES = (0.005, 0.2)


@dataclass
class Noise:
    """Standard deviations along one axis of the complex plane, with amplitudes scaled to a median of 1.

    Attributes:
        additive: Of the noise that every reading has.
        jitter: Of the noise that grows with the amplitude, per unit of amplitude.
        wild_share: The share of readings that a burst or a blocked path has spoilt.
    """

    additive: float
    jitter: float
    wild_share: float = 0.02

    @classmethod
    def for_gains_of(cls, variance: float) -> "Noise":
        """A first guess, for gains of this mean power. It is low, so that a fit looks for signal."""
        return cls(_FIRST_ADDITIVE * variance**0.5, _FIRST_JITTER * variance**0.5)

    def variances(self, amplitudes: Floats) -> Floats:
        return self.additive**2 + (self.jitter * amplitudes) ** 2

    def credibility(self, errors: Floats, variances: Floats, amplitudes: Floats) -> Floats:
        """[readings], the probability that each is not wild.

        Args:
            errors: [parts, readings], against what the other readings predict. A complex one has two parts.
            variances: [parts, readings], what those errors would have with no wild reading.
            amplitudes: [readings], as predicted. A wild error has Cauchy's distribution, about as wide.
        """
        as_sound = -(errors**2 / variances + np.log(2 * np.pi * variances)) / 2
        widths = np.sqrt(1 + amplitudes**2 + variances)
        as_wild = -np.log(np.pi * widths * (1 + (errors / widths) ** 2))
        return expit((as_sound - as_wild).sum(axis=0) + np.log(1 / self.wild_share - 1))

    def learn(self, squares: Floats, freedoms: Floats, variances: Floats, amplitudes: Floats) -> None:
        """One step of MacKay's rule, equation 16 of docs/inference.md, for the noise and for the jitter.

        Args:
            squares: [readings], each one's squared errors over its variance.
            freedoms: [readings], the degrees of freedom that the fit has left it.
            variances: [readings], the whole variance that the fit gave it.
            amplitudes: [readings], as predicted.
        """
        additive_shares = self.additive**2 / variances
        jitter_shares = (self.jitter * amplitudes) ** 2 / variances
        additive = self.additive * mackay_factor(additive_shares @ squares, additive_shares @ freedoms)
        jitter = self.jitter * mackay_factor(jitter_shares @ squares, jitter_shares @ freedoms)
        self.additive = max(additive, _LEAST_STD)
        self.jitter = float(np.clip(jitter, _LEAST_STD, _MOST_JITTER))

    def learn_wild_share(self, credibility: Floats) -> None:
        self.wild_share = float(np.clip(1 - credibility.mean(), *_WILD_SHARES))


def mackay_factor(sum_of_squares: float | Floats, freedom: float | Floats) -> float:
    """By how much a standard deviation should grow. The added 1 keeps it still while little is known."""
    return float(np.sqrt((sum_of_squares + 1) / (freedom + 1)))
