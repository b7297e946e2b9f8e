"""A run's readings as a scan: which variable it runs along, and the curve of each entry."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from irsctl.analysis.rank import readings_at, variable
from irsctl.errors import InputError
from irsctl.files.unit_names import Kind, unit_in_name
from irsctl.runs.run import Run, has_patterns, surface_of
from irsctl.units import Floats, Integers, from_db, to_db

LEAST_POSITIONS = 3  # with fewer, no curve has a peak between its ends
_MOST_SQUARES = 20_000_000  # entries times angles; this is reached only if no two entries share their angles
_LOWEST_BARE_HERTZ = 1e6  # a frequency with no unit in its name is taken to be in Hz only from here on
# The names of a positioner's angle, the likeliest first.
_ELEVATION = re.compile(r"(^|_)(elevation|elev|el|tilt|pitch)(_|$)", re.IGNORECASE)
_ANGLE_NAMES = (
    re.compile(r"^angle(_deg)?$", re.IGNORECASE),
    re.compile(r"(^|_)(azimuth|azim|az|turntable|rotation|pan|yaw)(_|$)", re.IGNORECASE),
    re.compile(r"(^|_)(angle|theta|phi)(_|$)", re.IGNORECASE),
    _ELEVATION,
)
_FREQUENCY_NAME = re.compile(r"(^|_)(frequency|freq|f|carrier)(_|$)", re.IGNORECASE)


class NoScan(InputError):
    """The run has no curves over angle or frequency that can be worked with."""


@dataclass(frozen=True)
class ScanEntry:
    pattern_id: str
    label: str
    pattern_hex: str  # empty if an import gave none


@dataclass(frozen=True, eq=False)
class AngleGrid:
    """The levels of all entries along one angle, at one setting of the other variables."""

    along: str
    entries: list[ScanEntry]
    angles_deg: Floats  # rising
    power_dbm: Floats  # [entries, angles]; NaN where nothing was read
    before: Integers  # [entries, angles]: the entry that was read just before
    at: dict[str, float]
    frequency: float | None  # in Hz, if a variable holds it

    @property
    def is_elevation(self) -> bool:
        return bool(_ELEVATION.search(self.along))


class ScanReadings:
    """The readings of `run` at the values in `at`."""

    def __init__(self, run: Run, at: Mapping[str, float] | None) -> None:
        if unit := run.plain_unit:
            raise NoScan(f"{run.path} holds a plain figure in {unit}, and cuts and bands are of powers")
        self.run, self.kept = run, readings_at(run, at)
        if len(run) and not self.kept.any():
            raise InputError(f"{run.path} has readings at each of those values, but none at all together")
        self.given = {name: float(run.variables[name][self.kept][0]) for name in at or {}}

    @cached_property
    def entry_of(self) -> Integers:
        """For each reading of the run, the place of its entry in `entries`."""
        numbers: dict[tuple[str, str], int] = {}
        keys = zip(self.run.pattern_id, self.run.pattern_hex, strict=True)
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys], int)

    @cached_property
    def entries(self) -> list[ScanEntry]:
        run, firsts = self.run, np.unique(self.entry_of, return_index=True)[1]
        return [
            ScanEntry(run.pattern_id[first], run.label[first], run.pattern_hex[first]) for first in firsts
        ]

    def angle_name(self, along: str | None) -> str | None:
        """The variable of the angle scan: `along`, or else the one whose name says so."""
        if along is not None:
            variable(self.run, along)
            if not _has_unit(along, Kind.ANGLE):
                raise InputError(f"the variable '{along}' is not an angle")
            if not self.is_scanned(along):
                raise InputError(
                    f"no entry of {self.run.path} was read at {LEAST_POSITIONS} values of {along}"
                )
            return along
        names = [name for pattern in _ANGLE_NAMES for name in self.run.variables if pattern.search(name)]
        names.sort(key=lambda name: bool(_ELEVATION.search(name)))
        return next((name for name in names if _has_unit(name, Kind.ANGLE) and self.is_scanned(name)), None)

    @cached_property
    def frequency_name(self) -> str | None:
        for name, values in sorted(self.run.variables.items(), key=lambda item: item[0] != "frequency_hz"):
            is_frequency = _FREQUENCY_NAME.search(name) and _has_unit(name, Kind.FREQUENCY)
            if is_frequency and np.nanmin(values) >= (1e-9 if unit_in_name(name) else _LOWEST_BARE_HERTZ):
                return name
        return None

    def values(self, name: str) -> Floats:
        """A variable [readings], in degrees or Hz if its name has another unit of angle or frequency."""
        unit = unit_in_name(name)
        return self.run.variables[name] * (unit.scale if unit else 1)

    def is_scanned(self, name: str, *fixed: str) -> bool:
        """Whether some entry was read at several values of `name`, at one setting of the names `fixed`."""
        groups = self.groups(*fixed)
        firsts = np.unique(self.groups(*fixed, name), return_index=True)[1]
        return bool(len(firsts)) and bool(np.bincount(groups[firsts]).max() >= LEAST_POSITIONS)

    def groups(self, *names: str, by_entry: bool = True) -> Integers:
        """For each kept reading, a number that it shares with those of the same entry and values."""
        numbers = self.entry_of[self.kept] * by_entry
        for name in names:
            places = np.unique(self.run.variables[name][self.kept], return_inverse=True)[1]
            numbers = np.unique(numbers * len(places) + places, return_inverse=True)[1]
        return numbers

    def settings_beside(self, *along: str) -> list[str]:
        """The other variables under which the scan was repeated, whose readings must not be averaged.

        A column such as a time stamp also changes, but has no scan at any one of its values.
        """
        count = len(np.unique(self.groups(*along)))
        return [
            name
            for name in self.run.variables
            if name not in along
            and len(np.unique(self.groups(*along, name))) > count
            and (not along or self.is_scanned(along[0], name))
        ]

    def working_frequency(self, frequencies: Floats) -> float:
        """That of the run's surface, or else the middle of `frequencies`."""
        if has_patterns(self.run):
            return surface_of(self.run).frequency
        return float(np.nanmin(frequencies) + np.nanmax(frequencies)) / 2

    def angle_grid(self, along: str) -> AngleGrid:
        """The cuts nearest to the working frequency, at the other settings that have the most power."""
        run, names = self.run, self.settings_beside(along)
        chosen = np.flatnonzero(self.kept)
        settings = self.groups(*names, by_entry=False)
        is_wanted = np.isfinite(run.variables[along][chosen])
        if self.frequency_name in names:
            frequencies = self.values(str(self.frequency_name))[chosen]
            distances = np.abs(frequencies - self.working_frequency(frequencies))
            is_wanted &= frequencies == frequencies[np.nanargmin(distances)]
        strongest = np.bincount(settings, from_db(run.power_dbm[chosen]) * is_wanted).argmax()
        chosen = chosen[is_wanted & (settings == strongest)]

        angles_deg, columns = np.unique(_unwrapped(self.values(along)[chosen]), return_inverse=True)
        numbers, rows = np.unique(self.entry_of[chosen], return_inverse=True)
        shape = len(numbers), len(angles_deg)
        if shape[0] * shape[1] > _MOST_SQUARES:
            raise NoScan(f"{run.path} has too many entries and angles for cuts: {shape[0]} by {shape[1]}")
        power_dbm = mean_dbm(rows * shape[1] + columns, run.power_dbm[chosen], shape[0] * shape[1])
        row_of = np.full(len(self.entries), -1)
        row_of[numbers] = np.arange(len(numbers))
        earlier = row_of[self.entry_of[np.maximum(chosen - 1, 0)]]
        before = np.repeat(np.arange(shape[0])[:, None], shape[1], axis=1)
        before[rows, columns] = np.where(earlier < 0, rows, earlier)
        return AngleGrid(
            along,
            [self.entries[number] for number in numbers],
            angles_deg,
            power_dbm.reshape(shape),
            before,
            self.setting_of(int(chosen[0]), names),
            float(np.nanmedian(self.values(self.frequency_name)[chosen])) if self.frequency_name else None,
        )

    def setting_of(self, reading: int, names: list[str]) -> dict[str, float]:
        values = {name: float(self.run.variables[name][reading]) for name in names}
        return self.given | {name: value for name, value in values.items() if np.isfinite(value)}


def _has_unit(name: str, kind: Kind) -> bool:
    """Whether the name carries a unit of this kind, or none."""
    unit = unit_in_name(name)
    return unit is None or unit.kind is kind


def _unwrapped(angles_deg: Floats) -> Floats:
    """A scan from 270° through 0° to 90° becomes one from −90° to 90°."""
    distinct = np.unique(angles_deg)
    gaps = np.diff(distinct)
    round_the_back = 360 - np.ptp(distinct)
    if not len(gaps) or round_the_back < 0 or gaps.max() <= 2 * max(round_the_back, np.median(gaps)):
        return angles_deg
    return np.where(angles_deg > distinct[gaps.argmax()], angles_deg - 360, angles_deg)


def mean_dbm(places: Integers, power_dbm: Floats, size: int) -> Floats:
    """The mean [size] of the readings at each place, taken in watts; NaN where there are none."""
    counts = np.bincount(places, minlength=size)
    is_read: NDArray[np.bool_] = counts > 0
    return np.where(
        is_read, to_db(np.bincount(places, from_db(power_dbm), size) / np.maximum(counts, 1)), np.nan
    )
