"""A spectrum analyser in front of the simulated room, where the transmitter sends one tone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irsctl.devices import Air, Dbm, Faults, Hertz, InputError, Seconds, suggest
from irsctl_drivers.scpi.instrument import CommandError, Instrument, Numeric, Sweeps, choice, switch
from irsctl_drivers.scpi.server import ScpiServer
from irsctl_drivers.units import Floats, complex_normal, from_db, to_db

_IDENTITIES = {
    "rs-fs": "Rohde&Schwarz,FSV-40,1307.9002K40/000000,irsctl emulator",
    "keysight-x": "Keysight Technologies,N9020B,MY00000000,irsctl emulator",
}
_POINTS = 401
_HERTZ = Numeric(0, 1e12, Hertz)
_LEVEL = Numeric(-170, 30, Dbm)
_TRACE_MODES = choice("WRITe", "MAXHold", "AVERage")


@dataclass(frozen=True)
class _Sweep:
    """Only the tone's own point is drawn at the trigger. Few clients ask for the rest of the trace."""

    centre: float
    span: float
    tone_frequency: float
    tone_dbm: float  # with its noise
    noise_dbm: float
    seed: int

    def point(self, frequency: float) -> int:
        offset = (frequency - self.centre) / self.span if self.span else 0
        return round(min(max(offset + 0.5, 0), 1) * (_POINTS - 1))

    @property
    def shows_tone(self) -> bool:
        return abs(self.tone_frequency - self.centre) <= self.span / 2 + 1

    @cached_property
    def levels_dbm(self) -> Floats:
        levels = self.noise_dbm + to_db(np.random.default_rng(self.seed).exponential(size=_POINTS))
        if self.shows_tone:
            levels[self.point(self.tone_frequency) if self.span else slice(None)] = self.tone_dbm
        return levels

    def level_dbm(self, frequency: float) -> float:
        if self.shows_tone and self.point(frequency) == self.point(self.tone_frequency):
            return self.tone_dbm
        return float(self.levels_dbm[self.point(frequency)])


class _Analyzer(Instrument):
    def __init__(self, air: Air, dialect: str, sweep_time: float, seed: int) -> None:
        super().__init__(_IDENTITIES[dialect], stops_at_error=dialect == "keysight-x")
        self._air = air
        self._rng = np.random.default_rng(seed)
        self._sweeps = Sweeps(self, sweep_time, _Sweep(1e9, 1e8, 0, air.noise_dbm, air.noise_dbm, seed))
        self.store("centre", "[SENSe]:FREQuency:CENTer", "1000000000", _HERTZ)
        self.store("span", "[SENSe]:FREQuency:SPAN", "100000000", _HERTZ)
        self.store("continuous", "INITiate:CONTinuous", "1", switch)
        self.store("unit", "UNIT:POWer", "DBM", choice("DBM", "DBUV"))
        self.store("format", "FORMat[:DATA]", "ASC", choice("ASCii"))
        self.store("marker", "CALCulate:MARKer[:STATe]", "0", switch)
        self.store("marker_x", "CALCulate:MARKer:X", "1000000000", _HERTZ)
        self._store_sweep("", "", sweep_time)
        self.on("[SENSe]:FREQuency:STARt?", lambda _: f"{self.number('centre') - self.number('span') / 2}")
        self.on("[SENSe]:FREQuency:STOP?", lambda _: f"{self.number('centre') + self.number('span') / 2}")
        self.on("[SENSe]:SWEep:POINts?", lambda _: str(_POINTS))
        self.on("INITiate[:IMMediate]", lambda _: self._sweeps.trigger(self._sweep))
        self.on("ABORt", lambda _: None)
        self.on("CALCulate:MARKer:MAXimum[:PEAK]", self._to_peak)
        self.on("CALCulate:MARKer:Y?", self._marker_level)
        self.on("TRACe[:DATA]?", lambda _: ",".join(map(self._shown, self._sweeps.last.levels_dbm)))
        if dialect == "rs-fs":
            self._add_fs()
        else:
            self._add_x_series(sweep_time)

    def _store_sweep(self, name: str, node: str, sweep_time: float) -> None:
        rbw, seconds = Numeric(1, 1e7, Hertz), Numeric(0, 4000, Seconds)
        self.store(f"{name}rbw", f"[SENSe]{node}:BANDwidth[:RESolution]", "1000000", rbw, auto=True)
        self.store(f"{name}sweep_time", f"[SENSe]{node}:SWEep:TIME", f"{sweep_time:.15g}", seconds, auto=True)

    def _add_fs(self) -> None:
        power = "CALCulate:MARKer:FUNCtion:POWer"
        self.store("reference", "DISPlay[:WINDow]:TRACe:Y[:SCALe]:RLEVel", "0", _LEVEL)
        self.store("trace_mode", "DISPlay[:WINDow]:TRACe:MODE", "WRIT", _TRACE_MODES)
        self.store("count", "[SENSe]:SWEep:COUNt", "0", Numeric(0, 32767))
        self.store("channel_on", f"{power}[:STATe]", "0", switch)
        self.store("channel_bandwidth", "[SENSe]:POWer:ACHannel:BWIDth[:CHANnel]", "14000", _HERTZ)
        self.on(f"{power}:SELect", lambda _: self.state.update(channel_on="1"))
        self.on(f"{power}:RESult?", lambda _: self._channel_power(self.state["channel_on"] == "1"))

    def _add_x_series(self, sweep_time: float) -> None:
        self.store("reference", "DISPlay:WINDow:TRACe:Y[:SCALe]:RLEVel", "0", _LEVEL)
        self.store("trace_mode", "TRACe[:CHPower]:TYPE", "WRIT", _TRACE_MODES)
        self.store("measurement", "CONFigure", "SAN", choice())
        self.store("channel_bandwidth", "[SENSe]:CHPower:BANDwidth:INTegration", "2000000", _HERTZ)
        self.store("channel_span", "[SENSe]:CHPower:FREQuency:SPAN", "3000000", _HERTZ)
        self.store("channel_average", "[SENSe]:CHPower:AVERage[:STATe]", "1", switch)
        self.store("channel_reference", "DISPlay:CHPower:VIEW:WINDow:TRACe:Y[:SCALe]:RLEVel", "10", _LEVEL)
        self._store_sweep("channel_", ":CHPower", sweep_time)
        self.on("CONFigure:SANalyzer[:NDEFault]", lambda _: self.state.update(measurement="SAN"))
        self.on("CONFigure:CHPower[:NDEFault]", lambda _: self.state.update(measurement="CHP"))
        self.on("FETCh:CHPower?", self._fetch_channel)
        self.on("READ:CHPower?", self._read_channel)

    def _sweep(self) -> _Sweep:
        air = self._air
        field = air.channel(np.array([air.frequency]))[0, 0, 0] * np.sqrt(from_db(air.transmit_dbm))
        field += np.sqrt(from_db(air.noise_dbm)) * complex_normal(self._rng, 1)[0]
        tone_dbm, old = float(to_db(abs(field) ** 2)), self._sweeps.last
        if old.shows_tone and self.state["trace_mode"] != "WRIT":
            held = self.state["trace_mode"] == "MAXH"
            tone_dbm = max(tone_dbm, old.tone_dbm) if held else (tone_dbm + old.tone_dbm) / 2
        span = self.number("channel_span" if self.state.get("measurement") == "CHP" else "span")
        seed = int(self._rng.integers(1 << 62))
        return _Sweep(self.number("centre"), span, air.frequency, tone_dbm, air.noise_dbm, seed)

    def _shown(self, level_dbm: float) -> str:
        return f"{level_dbm + (106.99 if self.state['unit'] == 'DBUV' else 0):.6f}"  # across 50 Ω

    def _to_peak(self, _: str) -> None:
        """Finds the tone even under the floor, so that a reading's error is the room's noise and no more."""
        sweep = self._sweeps.last
        peak = sweep.tone_frequency
        if not sweep.shows_tone:
            peak = sweep.centre + sweep.span * (int(np.argmax(sweep.levels_dbm)) / (_POINTS - 1) - 0.5)
        self.state.update(marker="1", marker_x=f"{peak:.15g}")

    def _marker_level(self, _: str) -> str:
        self.fetches += 1
        return self._shown(self._sweeps.last.level_dbm(self.number("marker_x")))

    def _channel_power(self, selected: bool) -> str:
        if not selected:
            raise CommandError(-221)
        self.fetches += 1
        sweep = self._sweeps.last
        inside = abs(sweep.tone_frequency - sweep.centre) <= self.number("channel_bandwidth") / 2
        return self._shown(sweep.tone_dbm if inside else sweep.level_dbm(sweep.centre))

    def _fetch_channel(self, _: str) -> str:
        self.wait()
        power = self._channel_power(self.state["measurement"] == "CHP")
        return f"{power},{float(power) - to_db(self.number('channel_bandwidth')):.6f}"

    def _read_channel(self, parameters: str) -> str:
        self.state["measurement"] = "CHP"
        self._sweeps.trigger(self._sweep)
        return self._fetch_channel(parameters)


class ScpiAnalyzerEmulator(ScpiServer):
    def __init__(
        self,
        air: Air,
        *,
        faults: Faults | None = None,
        dialect: str = "rs-fs",
        sweep_time: float = 0,
        seed: int = 0,
        fault_time: float = 0.2,
    ) -> None:
        if dialect not in _IDENTITIES:
            raise InputError(f"there is no analyser dialect '{dialect}'", suggest(dialect, _IDENTITIES))
        super().__init__("scpi-analyzer", _Analyzer(air, dialect, sweep_time, seed), faults, fault_time)
