"""How a bench's gain changed while a job stood still, and the job's readings with that taken out.

Somebody may have turned a knob, or moved a cable, before the job was resumed. The job then reads a strong
pattern again, in the role `level`, and the ratio of its two readings is the change.
"""

from collections.abc import Sequence

import numpy as np

from irsctl.devices import Reading
from irsctl.devices.protocols import user_powers_dbm
from irsctl.runs.record import Record, Role
from irsctl.units import Complexes, Floats, from_db, to_db

# As a share of the amplitude: about 1 dB, or 7° of phase. The searches and fits bear a smaller step as
# they bear drift, and to correct it would mostly add the noise of two readings.
_LEAST_CHANGE = 0.12
_LEAST_CHANGE_IN_NOISE_STDS = 4  # for a receiver that reports its noise
# In nepers, which is 6 dB. Two readings of a noisy receiver can differ by less, so a smaller change counts
# only if the baseline shows it too.
_SURE_CHANGE = 0.7
# A change of gain moves a strong and a weak pattern alike, while without a signal both read the noise. So
# the signal is lost where the level falls by 20 dB, and the baseline does not follow within 3 dB.
_LOST_SIGNAL = 0.1
_AGREEMENT = 0.35


def gain_between(before: Reading, after: Reading) -> Complexes:
    """The amplitude ratio [users] of two readings of one pattern. It has a phase with a shared clock."""
    ratio = np.sqrt(from_db(user_powers_dbm(after) - user_powers_dbm(before)))
    if before.channel is None or after.channel is None or not (before.shared_clock and after.shared_clock):
        return ratio.astype(complex)
    turn = np.angle(np.sum(after.channel * before.channel.conj(), axis=-1))
    return ratio * np.exp(1j * turn)


def is_a_change(gain: Complexes | Floats, reading: Reading | None = None) -> bool:
    """Whether `gain` [users] is far enough from 1 to matter, and more than the noise of `reading`."""
    least = np.full(len(gain), _LEAST_CHANGE)
    if reading is not None and reading.noise_dbm is not None:
        noise_std = np.sqrt(from_db(reading.noise_dbm - user_powers_dbm(reading)))
        least = np.maximum(least, _LEAST_CHANGE_IN_NOISE_STDS * noise_std)
    return bool((np.abs(np.log(gain)) > least).any())


def bench_gains(records: Sequence[Record]) -> Complexes:
    """[readings, users]: the bench's amplitude gain at each reading, over that at the first."""
    return _follow_levels(records)[0]


def has_lost_signal(records: Sequence[Record]) -> bool:
    """Whether the last reading is a level that shows next to no signal, and not just less gain."""
    return len(records) - 1 in _follow_levels(records)[1]


def _follow_levels(records: Sequence[Record]) -> tuple[Complexes, set[int]]:
    """The gains, and the numbers of the levels that were read without a signal."""
    users = len(user_powers_dbm(records[0].reading))
    gains = np.ones((len(records), users), complex)
    without_signal = set()
    first_of_pattern: dict[str, int] = {}
    for number, record in enumerate(records):
        first = first_of_pattern.setdefault(record.pattern_hex, number)
        if record.role is not Role.LEVEL:
            continue
        # A level follows the new baseline, unless it is of the starting pattern and serves as both.
        baseline = number if first == 0 else number - 1
        step = gains[first] * gain_between(records[first].reading, record.reading) / gains[number]
        baseline_step = gain_between(records[0].reading, records[baseline].reading) / gains[number]
        size, disagreement = nepers(step), nepers(step / baseline_step)
        if (np.abs(step) < _LOST_SIGNAL).any() and disagreement > _AGREEMENT:
            without_signal.add(number)
        elif is_a_change(step, record.reading) and (size > _SURE_CHANGE or disagreement < size / 2):
            gains[baseline:] = gains[number] * step
    return gains, without_signal


def nepers(gain: Complexes) -> float:
    """How far the furthest of these gains is from 1, in level and phase together."""
    return float(np.abs(np.log(gain)).max())


def gain_db(gain: Complexes) -> Floats:
    """[..., users, 1], to go with a table of powers [users, frequencies]."""
    return to_db(np.abs(gain) ** 2)[..., None]
