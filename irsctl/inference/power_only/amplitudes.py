"""Power readings in the form that a fit takes: amplitudes, of which a typical one is 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irsctl.units import Floats, Integers

# Cosines that describe the drift. The number is empirical: fewer cannot follow a gain that wanders, and
# more begin to explain away the effect of the patterns.
DRIFT_TERMS = 8

# An instrument may report no signal as -300 dBm, which would wreck the conditioning of a fit.
_DYNAMIC_RANGE_DB = 80

# A fit's matrices grow with readings × controls, and its time faster still, so both are bounded. The
# lower limit leaves even a very large surface enough readings to find its paths.
_MOST_MATRIX_ENTRIES = 2**21
_READING_LIMITS = (512, 2048)


@dataclass(frozen=True, eq=False)
class AmplitudeReadings:
    """The readings of one receiver at one frequency, in the order in which they were taken."""

    states: Integers  # [readings, controls]
    amplitudes: Floats  # [readings]

    def __len__(self) -> int:
        return len(self.amplitudes)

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
