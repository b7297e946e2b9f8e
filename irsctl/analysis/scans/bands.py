"""Gain and bandwidth, from a scan over frequency or from an analyser's traces."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from irsctl.analysis.scans.lobes import Lobe, to_amplitudes
from irsctl.analysis.scans.readings import LEAST_POSITIONS, ScanEntry, ScanReadings, mean_dbm
from irsctl.runs.job import ImportJob, PatternSweepJob
from irsctl.runs.run import job_of
from irsctl.units import Floats, Integers, format_frequency, from_db, to_db


@dataclass(frozen=True, eq=False)
class Band:
    """One entry's level against frequency. A figure is None if the readings cannot support it.

    Attributes:
        pattern_id: The entry's ID.
        label: Its description.
        at: The setting of the other variables: that at which the entry is strongest.
        frequencies: [points], rising, in Hz.
        power_dbm: [points]. It is in dB if the run is relative, or if the levels come from traces.
        reference_dbm: [points]: the reference entry at the same setting, or None.
        peak_hz: Where the level is highest, interpolated between readings.
        peak_dbm: The level there.
        gain_db: The level over that of the reference, at the frequency of the highest reading.
        bandwidth_hz: The width of the band around the peak in which the level stays within 3 dB of it.
        notes: For a figure's name, why it is None or should be read with care.
    """

    pattern_id: str
    label: str
    at: Mapping[str, float]
    frequencies: Floats
    power_dbm: Floats
    reference_dbm: Floats | None
    peak_hz: float | None
    peak_dbm: float | None
    gain_db: float | None
    bandwidth_hz: float | None
    notes: Mapping[str, str]


def scanned_frequency(readings: ScanReadings) -> str | None:
    """The variable of a scan over frequency."""
    name, angle = readings.frequency_name, readings.angle_name(None)
    return name if name and readings.is_scanned(name, *filter(None, [angle])) else None


def has_traces(readings: ScanReadings) -> bool:
    run = readings.run
    if not isinstance(job_of(run), PatternSweepJob | ImportJob) or run.frequencies is None:
        return False
    return len(run.frequencies) >= LEAST_POSITIONS and run.trace is not None


def default_reference(entries: list[ScanEntry]) -> int | None:
    """The first entry with every cell in state 0, which reflects as a plain plate does."""
    is_flat = [bool(entry.pattern_hex) and not int(entry.pattern_hex, 16) for entry in entries]
    return is_flat.index(True) if any(is_flat) else None


def measure_bands(readings: ScanReadings, reference: int | None) -> list[Band]:
    """A band for each entry, from a `scanned_frequency` or traces. `reference` is an entry's number."""
    name = scanned_frequency(readings)
    names = readings.settings_beside(*filter(None, [name]))
    kept = np.flatnonzero(readings.kept)
    groups, settings = readings.groups(*names), readings.groups(*names, by_entry=False)
    order = np.argsort(groups, kind="stable")
    members: dict[int, dict[int, Integers]] = {}  # the readings of each entry at each setting
    for places in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        of_entry = members.setdefault(int(readings.entry_of[kept[places[0]]]), {})
        of_entry[int(settings[places[0]])] = kept[places]

    curves = _Curves(readings, name)
    bands = []
    for entry, by_setting in members.items():
        setting = max(by_setting, key=lambda setting: curves.working_dbm(by_setting[setting]))
        frequencies, power_dbm = curves.curve(by_setting[setting])
        reference_dbm, why_no_gain = None, "there is no reference entry"
        if reference == entry:
            why_no_gain = "this is the reference"
        elif reference is not None:
            why_no_gain = "the reference was not read at this setting and frequency"
            if setting in members.get(reference, {}):
                levels = dict(zip(*curves.curve(members[reference][setting]), strict=True))
                reference_dbm = np.array([levels.get(frequency, np.nan) for frequency in frequencies])
        at = readings.setting_of(int(by_setting[setting][0]), names)
        bands.append(_band(readings.entries[entry], at, frequencies, power_dbm, reference_dbm, why_no_gain))
    return bands


class _Curves:
    """Levels against the variable `name`, or with None against the frequencies of the run's traces."""

    def __init__(self, readings: ScanReadings, name: str | None) -> None:
        self.run = readings.run
        self.hertz = readings.values(name) if name else None
        self.working = 0.0 if self.hertz is None else readings.working_frequency(self.hertz)

    def curve(self, chosen: Integers) -> tuple[Floats, Floats]:
        if self.hertz is None:
            frequencies = np.asarray(self.run.frequencies)
            powers = np.abs(np.asarray(self.run.trace)[chosen]) ** 2
            return frequencies, to_db(np.nanmean(powers.reshape(-1, len(frequencies)), axis=0))
        frequencies, places = np.unique(self.hertz[chosen], return_inverse=True)
        return frequencies, mean_dbm(places, self.run.power_dbm[chosen], len(frequencies))

    def working_dbm(self, chosen: Integers) -> float:
        if self.hertz is not None:
            distances = np.abs(self.hertz[chosen] - self.working)
            chosen = chosen[distances == distances.min()]
        return float(to_db(from_db(self.run.power_dbm[chosen]).mean()))


def _band(
    entry: ScanEntry,
    at: dict[str, float],
    frequencies: Floats,
    power_dbm: Floats,
    reference_dbm: Floats | None,
    why_no_gain: str,
) -> Band:
    lobe = Lobe(frequencies, to_amplitudes(power_dbm), int(power_dbm.argmax()))
    notes = {}
    gain_db = peak_hz = peak_dbm = bandwidth_hz = None
    if reference_dbm is not None and np.isfinite(reference_dbm[lobe.top]):
        gain_db = float(power_dbm[lobe.top] - reference_dbm[lobe.top])
    else:
        notes["gain_db"] = why_no_gain

    if lobe.is_at_edge:
        notes["peak_hz"] = notes["peak_dbm"] = "the highest reading is at the edge of the scan"
    elif not lobe.stands_out():
        notes["peak_hz"] = notes["peak_dbm"] = "no peak stands out of the noise"
    else:
        peak_hz, amplitude = lobe.peak()
        peak_dbm = 20 * math.log10(amplitude)

    if (points := lobe.half_power_points()) is None:
        first, last = lobe.half_power_reach()
        seen = format_frequency(float(f"{frequencies[last] - frequencies[first]:.3g}"))
        at_least = f"; the band is at least {seen} wide" if last > first and not lobe.is_at_edge else ""
        notes["bandwidth_hz"] = f"the scan ends before the level falls by 3 dB{at_least}"
    elif peak_hz is None:
        notes["bandwidth_hz"] = notes["peak_hz"]
    elif not lobe.is_resolved(points[1] - points[0]):
        notes["bandwidth_hz"] = "the band is under two steps wide"
    else:
        bandwidth_hz = points[1] - points[0]
    curves = frequencies, power_dbm, reference_dbm
    return Band(entry.pattern_id, entry.label, at, *curves, peak_hz, peak_dbm, gain_db, bandwidth_hz, notes)
