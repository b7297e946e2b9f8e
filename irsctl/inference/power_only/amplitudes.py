"""Power readings in the form that a fit takes: amplitudes, of which a typical one is 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irsctl.units import Flags, Floats, Integers

# Cosines that describe the drift. The number is empirical: fewer cannot follow a gain that wanders, and
# more begin to explain away the effect of the patterns.
DRIFT_TERMS = 8

# An instrument may report no signal as -300 dBm, which would wreck the conditioning of a fit.
_DYNAMIC_RANGE_DB = 80

# A fit's matrices grow with readings × controls, and its time faster still, so both are bounded. The
# lower limit leaves even a very large surface enough readings to find its paths.
_MOST_MATRIX_ENTRIES = 2**21
_READING_LIMITS = (512, 2048)

# A lowest value that is read this often, to the last digit, is the lowest that the receiver can report.
_REPEATS_OF_A_FLOOR = 3
_MOST_ROUNDING = 10 ** (0.5 / 20)  # a report of the floor may have been rounded down by half a decibel
# Two readings of one pattern confirm each other if their amplitudes differ by less than this factor, 3 dB.
_AGREEMENT = 1.4


@dataclass(frozen=True, eq=False)
class AmplitudeReadings:
    """The readings of one receiver at one frequency, in the order in which they were taken."""

    states: Integers  # [readings, controls]
    amplitudes: Floats  # [readings]

    def __len__(self) -> int:
        return len(self.amplitudes)

    def only(self, is_kept: Flags) -> "AmplitudeReadings":
        return AmplitudeReadings(self.states[is_kept], self.amplitudes[is_kept])

    @cached_property
    def is_censored(self) -> Flags:
        """[readings], those at the receiver's floor. They say only that the amplitude was under `floor`."""
        is_lowest = self.amplitudes == self.amplitudes.min()
        return is_lowest & (_REPEATS_OF_A_FLOOR <= is_lowest.sum() < len(self))

    @cached_property
    def floor(self) -> float:
        """Half way from the censored readings to the next higher one, on a scale of decibels."""
        lowest, above = self.amplitudes.min(), self.amplitudes[~self.is_censored].min()
        return float(min(np.sqrt(lowest * above), lowest * _MOST_ROUNDING))

    @cached_property
    def is_confirmed(self) -> Flags:
        """[readings], the strong ones that another reading of the same pattern agrees with."""
        is_confirmed = np.zeros(len(self), bool)
        earlier: dict[bytes, int] = {}
        for number in np.flatnonzero(self.amplitudes > np.median(self.amplitudes)):
            other = earlier.get(key := self.states[number].tobytes())
            earlier[key] = number
            if other is not None and 1 / _AGREEMENT < self.amplitudes[number] / self.amplitudes[other] < _AGREEMENT:
                is_confirmed[[number, other]] = True
        return is_confirmed

    @cached_property
    def drift_basis(self) -> Floats:
        """[readings, terms], how drift changes each amplitude: D in equation 7 of docs/inference.md.

        The slowest components of a random walk are cosines whose sizes fall as 1 / order.
        """
        orders = np.arange(1, DRIFT_TERMS + 1)
        times = (np.arange(len(self)) + 0.5) / len(self)  # from 0 to 1
        return self.amplitudes[:, None] * np.cos(np.pi * np.outer(times, orders)) / orders


def relative_amplitudes(powers_dbm: Floats, reference_dbm: Floats | float) -> Floats:
    """Amplitudes that are 1 at the reference power: equation 4 of docs/inference.md."""
    relative_db = np.clip(powers_dbm - reference_dbm, -_DYNAMIC_RANGE_DB, _DYNAMIC_RANGE_DB)
    return 10 ** (relative_db / 20)


def most_readings(control_count: int) -> int:
    """How many readings one fit may hold."""
    return int(np.clip(_MOST_MATRIX_ENTRIES // control_count, *_READING_LIMITS))
