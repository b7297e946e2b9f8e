"""Gain and bandwidth, from a scan over frequency or from an analyser's traces."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from irsctl.analysis.scans.lobes import Lobe, rounding_note, to_amplitudes
from irsctl.analysis.scans.readings import LEAST_POSITIONS, ScanEntry, ScanReadings, mean_dbm
from irsctl.runs.job import ImportJob, PatternSweepJob
from irsctl.runs.run import has_patterns, job_of, surface_of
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
        peak_hz: Where the level is highest, interpolated between readings.
        peak_dbm: The level there.
        bandwidth_hz: The width of the band around the peak in which the level stays within 3 dB of it.
        notes: For a figure's name, why it is None or should be read with care.
        reference_dbm: [points]: the reference entry at the same setting, or None.
        gain_db: The level over that of the reference, at `gain_hz`.
        gain_hz: The scanned frequency nearest to the surface's, or else to the middle of the scan. It is
            None for imported traces with no patterns, whose gain is at the frequency of their import.
    """

    pattern_id: str
    label: str
    at: Mapping[str, float]
    frequencies: Floats
    power_dbm: Floats
    peak_hz: float | None
    peak_dbm: float | None
    bandwidth_hz: float | None
    notes: Mapping[str, str]
    reference_dbm: Floats | None = None
    gain_db: float | None = None
    gain_hz: float | None = None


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
        setting = max(by_setting, key=lambda setting: curves.working(by_setting[setting])[1])
        frequencies, power_dbm = curves.curve(by_setting[setting])
        gain_hz, working_dbm = curves.working(by_setting[setting])
        at = readings.setting_of(int(by_setting[setting][0]), names)
        band = _band(readings.entries[entry], at, frequencies, power_dbm)
        against = None if reference is None else members.get(reference, {}).get(setting)
        if reference is None:
            band = _without_gain(band, "there is no reference entry")
        elif reference == entry:
            band = _without_gain(band, "this is the reference")
        elif against is None or curves.working(against)[0] != gain_hz:
            band = _without_gain(band, "the reference was not read at this setting and frequency")
        else:
            levels = dict(zip(*curves.curve(against), strict=True))
            reference_dbm = np.array([levels.get(frequency, np.nan) for frequency in frequencies])
            gain_db = working_dbm - curves.working(against)[1]
            band = replace(band, reference_dbm=reference_dbm, gain_db=gain_db, gain_hz=gain_hz)
        bands.append(band)
    return bands


def _without_gain(band: Band, why: str) -> Band:
    return replace(band, notes={**band.notes, "gain_db": why})


class _Curves:
    """Levels against the variable `name`, or with None against the frequencies of the run's traces."""

    def __init__(self, readings: ScanReadings, name: str | None) -> None:
        self.run = readings.run
        self.hertz = readings.values(name) if name else None
        self.working_hz = 0.0 if self.hertz is None else readings.working_frequency(self.hertz)

    def curve(self, chosen: Integers) -> tuple[Floats, Floats]:
        if self.hertz is None:
            frequencies = np.asarray(self.run.frequencies)
            powers = np.abs(np.asarray(self.run.trace)[chosen]) ** 2
            return frequencies, to_db(np.nanmean(powers.reshape(-1, len(frequencies)), axis=0))
        frequencies, places = np.unique(self.hertz[chosen], return_inverse=True)
        return frequencies, mean_dbm(places, self.run.power_dbm[chosen], len(frequencies))

    def working(self, chosen: Integers) -> tuple[float | None, float]:
        """The frequency nearest to the working one, if that is known, and the level in dBm there."""
        frequency = surface_of(self.run).frequency if has_patterns(self.run) else None
        if self.hertz is not None:
            hertz = self.hertz[chosen]
            frequency = float(hertz[np.lexsort((hertz, np.abs(hertz - self.working_hz)))[0]])
            chosen = chosen[hertz == frequency]
        return frequency, float(to_db(from_db(self.run.power_dbm[chosen]).mean()))


def _band(entry: ScanEntry, at: dict[str, float], frequencies: Floats, power_dbm: Floats) -> Band:
    lobe = Lobe(frequencies, to_amplitudes(power_dbm), int(power_dbm.argmax()))
    notes = {}
    peak_hz = peak_dbm = bandwidth_hz = None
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
        if note := rounding_note(power_dbm):
            notes["bandwidth_hz"] = note
    return Band(
        entry.pattern_id, entry.label, at, frequencies, power_dbm, peak_hz, peak_dbm, bandwidth_hz, notes
    )
