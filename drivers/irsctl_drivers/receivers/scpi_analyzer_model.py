"""How an emulated spectrum analyser's settings shape what it reads, whatever its maker calls them.

A family stores the settings that it has, and one that it lacks counts as harmless.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irsctl.devices import Air, Hertz
from irsctl_drivers.scpi.instrument import CommandError, Instrument, Numeric, Sweeps
from irsctl_drivers.units import Floats, complex_normal, from_db, to_db

POINTS = 401
HERTZ = Numeric(0, 1e12, Hertz)
_SAMPLES_PER_POINT = 16  # that a detector other than the sample detector has to choose from
_OLD_TONE_DBM = -33.0  # what frozen traces and a delta marker's reference hold from an earlier measurement
_HEADROOM_DB = 5.0  # above the reference level; a stronger signal is clipped
_CORRECTION_DB = 3.0  # what a correction table adds
_LIVE = ("WRIT", "CLRW")
_FROZEN = ("VIEW", "BLAN")
_FREE_RUN = ("IMM", "FREE")
_SPECTRUM_MODES = ("SA", "SAN", '"SA"')


@dataclass(frozen=True)
class _Sweep:
    """Only the tone's own point is drawn at the trigger. Few clients ask for the rest of the trace."""

    centre: float
    span: float
    tone_frequency: float
    tone_dbm: float  # with its noise
    noise_dbm: float
    seed: int
    detector: str = "SAMP"

    def point(self, frequency: float) -> int:
        offset = (frequency - self.centre) / self.span if self.span else 0
        return round(min(max(offset + 0.5, 0), 1) * (POINTS - 1))

    @property
    def shows_tone(self) -> bool:
        """The negative-peak detector shows the noise beside a tone."""
        return abs(self.tone_frequency - self.centre) <= self.span / 2 + 1 and self.detector != "NEG"

    @cached_property
    def levels_dbm(self) -> Floats:
        samples = np.random.default_rng(self.seed).exponential(size=(_SAMPLES_PER_POINT, POINTS))
        shown = {"SAMP": samples[0], "NEG": samples.min(axis=0), "RMS": samples.mean(axis=0)}
        shown["AVER"] = shown["RMS"]
        levels = self.noise_dbm + to_db(shown.get(self.detector, samples.max(axis=0)))
        if self.shows_tone:
            levels[self.point(self.tone_frequency) if self.span else slice(None)] = self.tone_dbm
        return levels

    def level_dbm(self, frequency: float) -> float:
        if self.shows_tone and self.point(frequency) == self.point(self.tone_frequency):
            return self.tone_dbm
        return float(self.levels_dbm[self.point(frequency)])


class Analyzer(Instrument):
    """The handlers that each family binds to its own headers.

    Attributes:
        sweep_count: How many sweeps it has taken.
    """

    def __init__(self, identity: str, air: Air, sweep_time: float, seed: int, stops_at_error: bool) -> None:
        super().__init__(identity, stops_at_error=stops_at_error)
        self.sweep_time = sweep_time
        self.sweep_count = 0
        self._air = air
        self._rng = np.random.default_rng(seed)
        self._sweeps = Sweeps(self, sweep_time, _Sweep(1e9, 1e8, 0, air.noise_dbm, air.noise_dbm, seed))

    def initiate(self, _: str) -> None:
        self._need(self.state.get("mode", "SA") in _SPECTRUM_MODES)
        trigger = "channel_source" if self.state.get("measurement") == "CHP" else "source"
        self.awaits_trigger = self.state.get(trigger, "IMM") not in _FREE_RUN or self.is_on("gate")
        if not self.awaits_trigger:
            self.sweep_count += self._sweeps_per_trigger()
            self._sweeps.trigger(self._sweep)

    def abort(self, _: str) -> None:
        self.awaits_trigger = False

    def place_marker(self, text: str) -> str:
        """A marker cannot leave the sweep."""
        centre, half = self.number("centre"), self.number("span") / 2
        return f"{min(max(float(HERTZ(text)), centre - half), centre + half):.15g}"

    def to_peak(self, _: str) -> None:
        """Finds the tone even under the floor, so that a reading's error is the room's noise and no more."""
        sweep = self._sweeps.last
        peak = sweep.tone_frequency
        # The emulated search limits hold the first point alone, and it stands for the lowest one too.
        if self.is_on("search_limits") or self.state.get("search") == "MIN":
            peak = sweep.centre - sweep.span / 2
        elif not sweep.shows_tone:
            peak = sweep.centre + sweep.span * (int(np.argmax(sweep.levels_dbm)) / (POINTS - 1) - 0.5)
        self.state["marker_x"] = f"{peak:.15g}"
        if self.state["marker"] == "0":
            self.state["marker"] = "1"

    def marker_level(self, _: str) -> str:
        self.fetches += 1
        level_dbm = self._sweeps.last.level_dbm(self.number("marker_x"))
        if self.state["marker_trace"] != "1" or self.state.get("marker_mode") == "FIX":
            level_dbm = _OLD_TONE_DBM
        if self.is_on("noise_marker") or self.state.get("marker_function") == "NOIS":
            level_dbm -= to_db(self.number("rbw"))
        is_delta = "DELT" in (self.state["marker"], self.state.get("marker_mode"))
        if is_delta or self.is_on("normalised") or self.state.get("math", "0") not in ("0", "OFF"):
            return f"{level_dbm - _OLD_TONE_DBM:.6f}"
        return self._shown(level_dbm)

    def trace(self, _: str) -> str:
        self._need(self.state["format"].startswith("ASC"))  # binary traces are not emulated
        return ",".join(map(self._shown, self._sweeps.last.levels_dbm))

    def channel_power(self, is_selected: bool) -> str:
        self._need(is_selected)
        self.fetches += 1
        sweep, bandwidth = self._sweeps.last, self.number("channel_bandwidth")
        inside = abs(sweep.tone_frequency - sweep.centre) <= bandwidth / 2
        level_dbm = sweep.tone_dbm if inside and sweep.shows_tone else sweep.level_dbm(sweep.centre)
        return self._shown(level_dbm - to_db(bandwidth) if self.is_on("per_hertz") else level_dbm)

    def channel_power_and_density(self, _: str) -> str:
        self.wait()
        self._need(self.state["format"].startswith("ASC"))
        power = self.channel_power(self.state["measurement"] == "CHP")
        return f"{power},{float(power) - to_db(self.number('channel_bandwidth')):.6f}"

    def _sweeps_per_trigger(self) -> int:
        """On the X-series, any updated trace that holds or averages makes a trigger take a whole average."""
        if self.state.get("measurement") != "SAN":
            return max(int(float(self.state.get("count", "1"))), 1)
        names = ["trace", *(f"trace{number}" for number in range(2, 7))]
        accumulates = any(self.is_on(f"{n}_update") and self.state[f"{n}_mode"] not in _LIVE for n in names)
        return int(self.number("average_count")) if accumulates else 1

    def _sweep(self) -> _Sweep:
        air, state = self._air, self.state
        is_channel = state.get("measurement") == "CHP" and "channel_span" in state
        prefix = "channel_" if is_channel else ""  # the X-series' channel power has settings of its own
        field = air.channel(np.array([air.frequency]))[0, 0, 0] * np.sqrt(from_db(air.transmit_dbm))
        field += np.sqrt(from_db(air.noise_dbm)) * complex_normal(self._rng, 1)[0]
        tone_dbm, old = float(to_db(abs(field) ** 2)), self._sweeps.last
        tone_dbm = min(tone_dbm, self.number(f"{prefix}reference") + _HEADROOM_DB)
        mode = state[f"{prefix}trace_mode"]
        averages_channel = state.get("measurement") == "CHP" and self.is_on("channel_average")
        if mode in _FROZEN or state.get(f"{prefix}trace_update") == "0":
            tone_dbm = _OLD_TONE_DBM
        elif old.shows_tone and (mode not in _LIVE or averages_channel):
            tone_dbm = max(tone_dbm, old.tone_dbm) if mode == "MAXH" else (tone_dbm + old.tone_dbm) / 2
        return _Sweep(
            self.number("centre"),
            self.number(f"{prefix}span"),
            air.frequency + float(state.get("frequency_offset", 0)),
            tone_dbm,
            air.noise_dbm,
            int(self._rng.integers(1 << 62)),
            state[f"{prefix}detector"],
        )

    def _shown(self, level_dbm: float) -> str:
        offset_db = float(self.state.get("offset", 0)) - float(self.state.get("external_gain", 0))
        offset_db += _CORRECTION_DB * sum(self.is_on(name) for name in self.state if "correction" in name)
        return f"{self.in_unit(level_dbm + offset_db):.6f}"

    def _need(self, condition: bool) -> None:
        if not condition:
            raise CommandError(-221)
