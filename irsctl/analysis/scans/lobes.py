"""The peak, the half-power width and the side lobes of one curve of levels.

A figure that the readings cannot support is None, and a note says why.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from irsctl.units import Floats, Integers

_HALF_POWER = math.sqrt(0.5)  # as a ratio of amplitudes
_TOP_OF_LOBE = 10 ** (-1 / 20)  # a lobe is close to a parabola down to 1 dB below its peak
_LEAST_STEPS = 2  # across a width; with fewer, the crossings depend on where the readings happen to lie
_LEAST_DIP_DB = 2.0  # between two lobes; a bump behind a shallower dip is a shoulder, or noise
_RIVAL_DB = 1.0  # a second lobe this close to the peak could be the higher one in the next scan
_TWIN_DB = 3.0  # of the lobes this close to the highest, the one nearest to the aim is the main one
_NOISE_DEVIATIONS = 5  # the highest of a thousand readings of pure noise stays under this many
_OVER_FLOOR = math.sqrt(2)  # a side lobe less than 3 dB over the floor is more floor than lobe
_OVER_BACKGROUND_DB = 6.0  # a lobe less than this over the background owes half its field to that
_LEAST_FOR_NOISE = 8  # readings; fewer cannot tell noise from the curve's own shape
_FULL_TURN_DEG = 360.0


@dataclass(frozen=True)
class Beam:
    """The figures of one cut. Each is None if the cut cannot support it. Angles are those of the scan.

    Attributes:
        peak_deg: The direction of the main lobe, interpolated between readings.
        peak_dbm: Its level; in dB if the run is relative.
        pointing_error_deg: `peak_deg` less the intended direction.
        width_deg: The main lobe's width at half power, which is −3 dB.
        side_lobe_db: The level of the highest other lobe, against the peak.
        notes: For a figure's name, why it is None or should be read with care.
    """

    peak_deg: float | None = None
    peak_dbm: float | None = None
    pointing_error_deg: float | None = None
    width_deg: float | None = None
    side_lobe_db: float | None = None
    notes: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Lobe:
    """The lobe around the reading `top` of a curve, whose `positions` rise."""

    positions: Floats
    amplitudes: Floats
    top: int

    @property
    def is_at_edge(self) -> bool:
        return self.top in (0, len(self.positions) - 1)

    def reach(self, least: float) -> tuple[int, int]:
        """The first and the last reading of the unbroken stretch around the top that is at least `least`."""
        below = np.flatnonzero(self.amplitudes < least)
        first = below[below < self.top].max(initial=-1) + 1
        last = below[below > self.top].min(initial=len(self.positions)) - 1
        return int(first), int(last)

    def peak(self) -> tuple[float, float]:
        """The position and the amplitude of the vertex of a parabola through the lobe's top."""
        position, amplitude = float(self.positions[self.top]), float(self.amplitudes[self.top])
        if self.is_at_edge:
            return position, amplitude
        first, last = self.reach(amplitude * _TOP_OF_LOBE)
        near = slice(min(first, self.top - 1), max(last, self.top + 1) + 1)
        span = np.ptp(self.positions[near])
        offsets = (self.positions[near] - position) / span
        curvature, slope, height = np.polyfit(offsets, self.amplitudes[near] / amplitude, 2)
        if curvature >= 0 or not offsets[0] < (vertex := -slope / (2 * curvature)) < offsets[-1]:
            return position, amplitude
        rise = height + slope * vertex / 2
        if not _TOP_OF_LOBE < rise < 1 / _TOP_OF_LOBE:  # a flat top or a gap, which no parabola describes
            return position, amplitude
        return float(position + vertex * span), float(amplitude * rise)

    def half_power_reach(self) -> tuple[int, int]:
        return self.reach(self.peak()[1] * _HALF_POWER)

    def half_power_points(self) -> tuple[float, float] | None:
        """Where the lobe falls to half power on each side; None if the curve ends before it does."""
        first, last = self.half_power_reach()
        if first == 0 or last == len(self.positions) - 1:
            return None
        half = self.peak()[1] * _HALF_POWER
        left, right = [first - 1, first], [last + 1, last]
        return (
            float(np.interp(half, self.amplitudes[left], self.positions[left])),
            float(np.interp(half, self.amplitudes[right], self.positions[right])),
        )

    def is_resolved(self, width: float) -> bool:
        """Whether the readings across the lobe are close enough together to measure this width."""
        first, last = self.half_power_reach()
        return bool(width >= _LEAST_STEPS * np.diff(self.positions[first - 1 : last + 2]).max())

    def stands_out(self) -> bool:
        """Whether the top is more than noise would reach."""
        floor, margin = floor_and_margin(self.amplitudes)
        return bool(self.amplitudes[self.top] > floor + margin)


def to_amplitudes(levels_db: Floats) -> Floats:
    return 10 ** (levels_db / 20)


def floor_and_margin(amplitudes: Floats) -> tuple[float, float]:
    """The amplitude of a curve's low parts, and how far above that its noise may reach.

    Lobes are smooth and noise is not, so third differences keep the noise and lose most of the lobes.
    """
    floor = float(np.quantile(amplitudes, 0.25))
    if len(amplitudes) < _LEAST_FOR_NOISE:
        return floor, 0.0
    # A third difference has 20 times the variance, and half of a Gaussian lies within 0.6745 deviations.
    deviation = np.median(np.abs(np.diff(amplitudes, 3))) / 0.6745 / math.sqrt(20)
    return floor, float(_NOISE_DEVIATIONS * deviation)


def wrapped(angle_deg: Floats | float) -> Floats:
    """The same direction, from −180° to 180°."""
    return (np.asarray(angle_deg) + _FULL_TURN_DEG / 2) % _FULL_TURN_DEG - _FULL_TURN_DEG / 2


def measure_beam(
    angles_deg: Floats,
    levels_db: Floats,
    aim_deg: float | None = None,
    near_deg: float | None = None,
    background_db: Floats | None = None,
) -> Beam:
    """The figures of a cut with rising angles.

    Of lobes that are about as high, such as the twin beams of 1-bit cells, the main one is that nearest to
    `aim_deg`, or else to `near_deg`. `background_db` [angles] is the level that no pattern changes.
    """
    first_deg = angles_deg[0]
    near_deg = near_deg if aim_deg is None else aim_deg
    is_background = np.zeros(len(levels_db), bool)
    if background_db is not None:
        is_background = levels_db < background_db + _OVER_BACKGROUND_DB
    angles_deg, order = _opened_at_the_back(angles_deg, levels_db)
    levels_db, is_background = levels_db[order], is_background[order]
    tops = _tops(levels_db)
    top = int(levels_db.argmax())
    if near_deg is not None:
        twins = tops[levels_db[tops] >= levels_db[top] - _TWIN_DB]
        top = int(twins[np.abs(wrapped(angles_deg[twins] - near_deg)).argmin()])
    main = Lobe(angles_deg, to_amplitudes(levels_db), top)
    if not main.stands_out():
        return _no_figures("no lobe stands out of the noise")
    if main.is_at_edge:
        return _no_figures("the highest reading is at the edge of the scan")

    notes = {}
    peak_deg, peak = main.peak()
    peak_deg = float(first_deg + (peak_deg - first_deg) % _FULL_TURN_DEG)
    pointing_error_deg = None
    if aim_deg is None:
        notes["pointing_error_deg"] = "no intended direction is known"
    else:
        pointing_error_deg = float(wrapped(peak_deg - aim_deg))

    width_deg = side_lobe_db = None
    if (points := main.half_power_points()) is None:
        notes["width_deg"] = notes["side_lobe_db"] = "the scan ends before the main lobe falls by 3 dB"
        notes["peak_deg"] = "the scan holds only a part of the main lobe"
    elif not main.is_resolved(points[1] - points[0]):
        notes["width_deg"] = notes["side_lobe_db"] = "the main lobe is under two steps wide"
        notes["peak_deg"] = "the main lobe is under two steps wide, so its peak is known to about half a step"
    else:
        width_deg = points[1] - points[0]
        side_lobe_db, side_notes = _side_lobe(main, tops, is_background)
        notes |= side_notes
    return Beam(peak_deg, 20 * math.log10(peak), pointing_error_deg, width_deg, side_lobe_db, notes)


def _no_figures(why: str) -> Beam:
    names = ("peak_deg", "peak_dbm", "pointing_error_deg", "width_deg", "side_lobe_db")
    return Beam(notes=dict.fromkeys(names, why))


def _opened_at_the_back(angles_deg: Floats, levels_db: Floats) -> tuple[Floats, Integers]:
    """The angles, and the order of the readings. A full turn has no edge, so it is cut at its lowest."""
    if len(angles_deg) < 2 or np.ptp(angles_deg) + np.diff(angles_deg).max() < _FULL_TURN_DEG - 1e-6:
        return angles_deg, np.arange(len(angles_deg))
    turned_deg = np.round(angles_deg - angles_deg[levels_db.argmin()], 9) % _FULL_TURN_DEG
    turned_deg, kept = np.unique(turned_deg, return_index=True)
    return turned_deg + angles_deg[levels_db.argmin()], kept


def _tops(levels_db: Floats) -> Integers:
    """The highest reading of each lobe, and an end of the curve if it rises towards that."""
    from scipy.signal import find_peaks

    padded = np.pad(levels_db, 1, constant_values=levels_db.min() - 2 * _LEAST_DIP_DB)
    return find_peaks(padded, prominence=_LEAST_DIP_DB)[0] - 1


def _side_lobe(main: Lobe, tops: Integers, is_background: np.ndarray) -> tuple[float | None, dict[str, str]]:
    """The level in dB of the highest lobe outside the main one, and the notes that go with it."""
    first, last = main.half_power_reach()
    others = tops[(tops < first) | (tops > last)]
    if not len(others):
        return None, {"side_lobe_db": "the scan shows no side lobe"}
    lobes = [Lobe(main.positions, main.amplitudes, int(top)) for top in others]
    side = max(lobes, key=lambda lobe: lobe.amplitudes[lobe.top])
    level_db = 20 * math.log10(side.peak()[1] / main.peak()[1])
    floor, margin = floor_and_margin(main.amplitudes)
    notes = {}
    if level_db > -_RIVAL_DB:
        notes["peak_deg"] = "another lobe is about as high, or higher"
    if main.amplitudes[side.top] <= floor * _OVER_FLOOR + margin:
        why = f"no side lobe stands out of the floor and its noise; they are at most {level_db:.0f} dB"
        return None, notes | {"side_lobe_db": why}
    if side.is_at_edge:
        why = f"the highest side lobe is cut off by the edge of the scan; it is at least {level_db:.0f} dB"
        return None, notes | {"side_lobe_db": why}
    if is_background[side.top]:
        notes["side_lobe_db"] = "half or more of this lobe's field is background, which no pattern changes"
    return level_db, notes
