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
_MOST_WIDTHS_OFF = 2  # from the aim; a beam that is merely badly pointed lies nearer
_FLOOR_QUANTILE = 0.25  # below the side lobes, but above the nulls
_NOISE_DEVIATIONS = 7  # Rayleigh noise reaches 5 in a thousand readings, and the deviation is an estimate
_FALSE_PEAKS = 1e-3  # the share of curves of pure noise whose top may pass the test against their median
_OVER_FLOOR = math.sqrt(2)  # a side lobe less than 3 dB over the floor is more floor than lobe
_OVER_BACKGROUND_DB = 6.0  # a lobe less than this over the background owes half its field to that
_LEAST_FOR_NOISE = 8  # readings; fewer cannot tell noise from the curve's own shape
_ENOUGH_DIFFERENCES = 16  # for their median to be steady
_CROSSING_POINTS = 513  # across a step, at which a half-power point is looked for
_FULL_TURN_DEG = 360.0
_WHOLE_DB = 1e-9  # a whole number of decibels comes back from watts with less error than this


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
    most_noise: float = math.inf  # a bound on the deviation of the amplitudes, if one is known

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
        return self._crossing(first - 1, +1), self._crossing(last + 1, -1)

    def _crossing(self, outside: int, inwards: int) -> float:
        """Where half power lies between a reading and the next one `inwards`, on a parabola through three."""
        three = outside + inwards * np.arange(3)
        start, step = self.positions[outside], self.positions[three[1]] - self.positions[outside]
        levels = self.amplitudes[three] / self.peak()[1]
        parabola = np.polyfit((self.positions[three] - start) / step, levels, 2)
        shares = np.linspace(0, 1, _CROSSING_POINTS)
        return float(start + step * shares[np.abs(np.polyval(parabola, shares) - _HALF_POWER).argmin()])

    def is_resolved(self, width: float) -> bool:
        """Whether the readings across the lobe are close enough together to measure this width."""
        first, last = self.half_power_reach()
        return bool(width >= _LEAST_STEPS * np.diff(self.positions[first - 1 : last + 2]).max())

    @property
    def floor(self) -> float:
        """The amplitude of the curve's low parts."""
        return float(np.quantile(self.amplitudes, _FLOOR_QUANTILE))

    def noise_reach(self) -> float:
        """How far above the floor the curve's noise may reach.

        Lobes are smooth and noise is not, so third differences keep the noise and lose most of the lobes.
        They are taken from the half of the curve that is furthest from the top, where lobes are weakest.
        """
        if len(self.amplitudes) < _LEAST_FOR_NOISE:
            return 0.0
        differences = np.abs(np.diff(self.amplitudes, 3))
        distances = np.abs(np.arange(len(differences)) + 1.5 - self.top)
        furthest = np.argsort(-distances)[: max(len(differences) // 2, _ENOUGH_DIFFERENCES)]
        # A third difference has 20 times the variance, and half of a Gaussian lies within 0.6745 deviations.
        deviation = float(np.median(differences[furthest])) / 0.6745 / math.sqrt(20)
        return _NOISE_DEVIATIONS * min(deviation, self.most_noise)

    def stands_out(self) -> bool:
        """Whether the top is more than noise would reach."""
        # Rayleigh noise exceeds k times its median power with a chance of 2^-k, however rough the curve is.
        over_median = math.sqrt(math.log2(len(self.amplitudes) / _FALSE_PEAKS))
        least = min(self.floor + self.noise_reach(), over_median * float(np.median(self.amplitudes)))
        return bool(self.amplitudes[self.top] > least)


def to_amplitudes(levels_db: Floats) -> Floats:
    return 10 ** (levels_db / 20)


def rounding_note(levels_db: Floats) -> str | None:
    """For the width of a curve in whole decibels, as RSSI is. The share was found on uniform arrays."""
    is_rounded = bool(np.all(np.abs(levels_db - np.round(levels_db)) < _WHOLE_DB))
    return "the readings are whole decibels, so this may be off by 15%" if is_rounded else None


def wrapped(angle_deg: Floats | float) -> Floats:
    """The same direction, from −180° to 180°."""
    return (np.asarray(angle_deg) + _FULL_TURN_DEG / 2) % _FULL_TURN_DEG - _FULL_TURN_DEG / 2


def measure_beam(
    angles_deg: Floats,
    levels_db: Floats,
    aim_deg: float | None = None,
    near_deg: float | None = None,
    background_db: Floats | None = None,
    most_noise: float = math.inf,
) -> Beam:
    """The figures of a cut with rising angles.

    Of lobes that are about as high, such as the twin beams of 1-bit cells, the main one is that nearest to
    `aim_deg`, or else to `near_deg`. `background_db` [angles] is the level that no pattern changes, and
    `most_noise` is as in `Lobe`.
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
    main = Lobe(angles_deg, to_amplitudes(levels_db), top, most_noise)
    if not main.stands_out():
        return _no_figures("no lobe stands out of the noise, or the steps are too coarse to tell")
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
        notes["peak_dbm"] = "the peak may lie between two readings, and be higher"
    else:
        width_deg = points[1] - points[0]
        side_lobe_db, side_notes = _side_lobe(main, tops, is_background)
        notes |= side_notes
        if note := rounding_note(levels_db):
            notes["width_deg"] = note
    if width_deg is not None and abs(pointing_error_deg or 0) > _MOST_WIDTHS_OFF * width_deg:
        notes["pointing_error_deg"] = (
            "the highest lobe is far from the aim; it may be another lobe, such as the mirror lobe, or the "
            "aim may not be in the angles of the scan's axis"
        )
    if "peak_deg" in notes:
        notes.setdefault("pointing_error_deg", notes["peak_deg"])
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
    # Noise on the main lobe's skirt makes bumps well above the floor, but with no deep dip before them.
    dips = np.array([main.amplitudes[min(top, main.top) : max(top, main.top) + 1].min() for top in others])
    is_apart = main.amplitudes[others] - dips > main.noise_reach()
    others = others[is_apart] if is_apart.any() else others
    lobes = [Lobe(main.positions, main.amplitudes, int(top)) for top in others]
    side = max(lobes, key=lambda lobe: lobe.amplitudes[lobe.top])
    level_db = 20 * math.log10(side.peak()[1] / main.peak()[1])
    notes = {}
    if level_db > -_RIVAL_DB:
        notes["peak_deg"] = "another lobe is about as high, or higher"
    if not is_apart.any() or main.amplitudes[side.top] <= main.floor * _OVER_FLOOR + main.noise_reach():
        why = f"no side lobe stands out of the floor and its noise; they are at most {level_db:.0f} dB"
        return None, notes | {"side_lobe_db": why}
    if side.is_at_edge:
        why = f"the highest side lobe is cut off by the edge of the scan; it is at least {level_db:.0f} dB"
        return None, notes | {"side_lobe_db": why}
    if is_background[side.top]:
        notes["side_lobe_db"] = "half or more of this lobe's field is background, which no pattern changes"
    return level_db, notes
