"""The readings by which `check` judges a bench: a survey of patterns, and repeats of the strongest."""

import time
from dataclasses import dataclass

import numpy as np

from irsctl.codebook.compile import compile_link
from irsctl.control.rig import Rig
from irsctl.devices import Reading
from irsctl.surface.beam import End
from irsctl.units import Floats, Pattern

# The azimuths are uneven, since 1-bit cells also light the mirrored angle.
_SURVEY_AZIMUTHS_DEG = (-60, -45, -30, -15, 10, 25, 40, 55)
REPEATS = 24  # readings of one pattern; they give its noise to about 15%
_REPEAT_PAUSE = 0.03  # seconds; gives drift time to show on a quick bench
_QUICK_DWELL = 0.02  # seconds on a pattern in the first survey, which is enough for most receivers
_DWELL = 0.3  # seconds on a pattern before it counts as settled
SLOW_DWELL = 2.0  # seconds, for a modem or a Wi-Fi driver, which renew their level about once a second
_ROUNDING_DB = 12**-0.5  # the rms error of rounding to whole decibels, as RSSI and RSRP are
# A drift or an effect counts only if it exceeds its error this many times, and this size.
SIGNIFICANT_SIGMAS = 4
SMALLEST_CHANGE_DB = 0.05
_JITTER_MARGIN = 2  # on a median of so few differences, so that mere noise seldom costs a slow trial
_LAST_REPEATS = 3  # that give the steady level, as it is after any drift


@dataclass(frozen=True, eq=False)
class Trial:
    """A survey of patterns, and repeated readings of the strongest.

    Attributes:
        dwell: The seconds that a pattern was given before it counted as settled.
        low_dbm: A fresh reading of `weak`.
        high_dbm: The mean of fresh readings of `strong`, from before and after that.
        elapsed: The seconds from the first of the `repeats` to each one.
    """

    dwell: float
    strong: Pattern
    weak: Pattern
    survey: list[Reading]
    low_dbm: float
    high_dbm: float
    repeats: list[Reading]
    elapsed: Floats

    @property
    def powers_dbm(self) -> Floats:
        return np.array([reading.power_dbm for reading in self.repeats])

    @property
    def slope(self) -> float:
        """The trend of the repeats, in dB a second."""
        return float(np.polyfit(self.elapsed, self.powers_dbm, 1)[0])

    @property
    def scatter_db(self) -> float:
        """The rms scatter of the repeats about their trend."""
        trend = np.polyval(np.polyfit(self.elapsed, self.powers_dbm, 1), self.elapsed)
        return float(np.sqrt(np.sum((self.powers_dbm - trend) ** 2) / (REPEATS - 2)))

    @property
    def is_rounded(self) -> bool:
        return all(float(reading.power_dbm).is_integer() for reading in self.survey + self.repeats)

    @property
    def noise_db(self) -> float:
        """Rounded readings may not scatter at all, and still be off."""
        return max(self.scatter_db, _ROUNDING_DB) if self.is_rounded else self.scatter_db

    @property
    def steady_dbm(self) -> float:
        return float(self.powers_dbm[-_LAST_REPEATS:].mean())

    @property
    def clear_change_db(self) -> float:
        """A change that is no noise. It goes by neighbouring repeats, which one late step does not upset."""
        jitter_db = float(np.median(np.abs(np.diff(self.powers_dbm))))
        return least_change_db(max(_JITTER_MARGIN * jitter_db, _ROUNDING_DB))

    @property
    def level_has_moved(self) -> bool:
        return float(np.ptp([reading.power_dbm for reading in self.survey])) > self.clear_change_db

    @property
    def is_convincing(self) -> bool:
        """Whether the patterns differ, and the strong one gave the same level each time that it was set."""
        differ = self.high_dbm - self.low_dbm > least_change_db(self.noise_db)
        surveyed_dbm = max(reading.power_dbm for reading in self.survey)
        stray_db = max(abs(level - self.steady_dbm) for level in (surveyed_dbm, self.high_dbm))
        return differ and stray_db <= self.clear_change_db


def least_change_db(noise_db: float) -> float:
    return max(SIGNIFICANT_SIGMAS * noise_db, SMALLEST_CHANGE_DB)


def patient_trial(rig: Rig, settle: float) -> Trial:
    """The quickest trial that convinces, or else the slowest worth making. `settle` is in seconds."""
    # A slow receiver shows each probe's level under a later probe, so look again before blaming the surface.
    trial = _trial(rig, max(settle, _QUICK_DWELL))
    if not trial.is_convincing:
        trial = _trial(rig, max(settle, _DWELL))
    if not trial.is_convincing and trial.level_has_moved and settle < SLOW_DWELL:
        trial = _trial(rig, SLOW_DWELL)
    return trial


def _trial(rig: Rig, survey_dwell: float) -> Trial:
    rig.settle = survey_dwell
    strong, weak, survey = _survey(rig)
    rig.settle = dwell = max(survey_dwell, _DWELL)
    # Read again, since the extremes of a noisy or drifting set differ even if the surface does nothing.
    high, low, again = (rig.measure(pattern)[0].power_dbm for pattern in (strong, weak, strong))
    rig.settle = 0
    return Trial(dwell, strong, weak, survey, low, (high + again) / 2, *_repeat(rig, strong))


def _survey(rig: Rig) -> tuple[Pattern, Pattern, list[Reading]]:
    """The strongest and the weakest of a few flat and steered patterns, and the readings of all."""
    surface = rig.surface
    probes = [surface.expand(np.full(surface.control_count, s)) for s in (0, surface.state_count // 2)]
    probes += [compile_link(surface, End(), End(azimuth, 0)) for azimuth in _SURVEY_AZIMUTHS_DEG]
    readings = [rig.measure(pattern)[0] for pattern in probes]
    levels = np.array([reading.power_dbm for reading in readings])
    return probes[levels.argmax()], probes[levels.argmin()], readings


def _repeat(rig: Rig, pattern: Pattern) -> tuple[list[Reading], Floats]:
    """Readings of one pattern, and their times from the first."""
    times, readings = [], []
    for _ in range(REPEATS):
        readings.append(rig.measure(pattern)[0])
        times.append(time.perf_counter())
        time.sleep(_REPEAT_PAUSE)
    return readings, np.array(times) - times[0]
