"""One number for how well the powers at a set of places meet a request.

With d = ln(power / share) at the places of the beams, L its mean and S its spread about L,

    merit = L - EVENNESS · S - Σ worth · ln(peak / exp(L) + floor)

The sum is over the nulls and the mirror lobe. All terms are logarithms, so each factor is a rate of
exchange: the decibels of beam level that one decibel of something else is worth. The spread and the
peak are means of fourth powers, which follow the worst place but still have a gradient.
"""

from dataclasses import dataclass, replace

import numpy as np

from irsctl.units import DB_PER_NEPER, Floats

# Under 1, a beam would gain by leaving its weight. At 3, weights are met to a few tenths of a decibel.
EVENNESS = 3.0
_GOOD_SPREAD = 0.1 / (DB_PER_NEPER / 2)  # 0.1 dB; a smaller spread is hardly rewarded
_NO_POWER = 1e-12  # keeps the logarithm of a perfect null finite


@dataclass(frozen=True)
class Quiet:
    """Places that should get no power."""

    places: slice
    worth: float | Floats
    floor: float  # against the strongest beam; less power than this is hardly rewarded


@dataclass(frozen=True)
class Merit:
    """The places of the beams come first, and those of `quiet` after them."""

    shares: Floats  # [places of beams], the power that each should have, against the strongest
    portions: Floats  # [places of beams], how much each counts in a mean; they add up to 1
    quiet: tuple[Quiet, ...]
    good_spread: float = _GOOD_SPREAD

    def softened(self, softness: float, emphasis: Floats) -> "Merit":
        """A merit with rounder peaks, which is easier to climb.

        As `softness` goes from 0 to 1, the floors and the good spread rise to 1. `emphasis` [..., 1]
        multiplies the worth of all that should be quiet.
        """
        quiet = tuple(
            Quiet(each.places, each.worth * emphasis, each.floor ** (1 - softness)) for each in self.quiet
        )
        return replace(self, quiet=quiet, good_spread=self.good_spread ** (1 - softness))

    def of(self, powers: Floats) -> Floats:
        """The merit [...] of powers [..., places]."""
        level, _, spread = self._beams(powers)
        merit = level - EVENNESS * spread
        for each in self.quiet:
            merit -= each.worth * np.log(_peak(powers[..., each.places]) / np.exp(level) + each.floor)
        return merit[..., 0]

    def gradient(self, powers: Floats) -> Floats:
        """The derivative [..., places] of the merit by each power."""
        level, deviations, spread = self._beams(powers)
        gradient = np.empty_like(powers)
        by_level = np.ones_like(level)
        for each in self.quiet:
            there = powers[..., each.places]
            peak = _peak(there)
            by_peak = -each.worth / (peak + each.floor * np.exp(level))
            gradient[..., each.places] = by_peak * (there / peak) ** 3 / there.shape[-1]
            by_level -= by_peak * peak
        beams = slice(len(self.shares))
        by_deviation = (deviations / spread) ** 3
        by_deviation -= by_deviation @ self.portions[:, None]  # since L moves with each d
        by_logarithm = self.portions * (by_level - EVENNESS * by_deviation)
        gradient[..., beams] = by_logarithm / (powers[..., beams] + _NO_POWER)
        return gradient

    def _beams(self, powers: Floats) -> tuple[Floats, Floats, Floats]:
        """L [..., 1], d - L [..., places of beams] and S [..., 1]."""
        logarithms = np.log((powers[..., : len(self.shares)] + _NO_POWER) / self.shares)
        level = logarithms @ self.portions[:, None]
        deviations = logarithms - level
        spread = _fourth_root(_fourth(deviations) @ self.portions[:, None] + self.good_spread**4)
        return level, deviations, spread


def _peak(powers: Floats) -> Floats:
    return _fourth_root(_fourth(powers + _NO_POWER).mean(axis=-1, keepdims=True))


def _fourth(values: Floats) -> Floats:
    return np.square(np.square(values))  # many times as fast as a power of 4


def _fourth_root(values: Floats) -> Floats:
    return np.sqrt(np.sqrt(values))
