"""A two-port network analyser with matched ports and the simulated room between them."""

import numpy as np

from irsctl.devices import Air, Dbm, Faults, Hertz, InputError, Seconds, suggest
from irsctl_drivers.scpi.instrument import CommandError, Instrument, Numeric, Sweeps, choice, switch
from irsctl_drivers.scpi.server import ScpiServer
from irsctl_drivers.units import Complexes, Floats, complex_normal, from_db

_IDENTITIES = {
    "keysight-pna": "Keysight Technologies,N5227B,MY00000000,irsctl emulator",
    "keysight-ena": "Agilent Technologies,E5071C,MY00000000,irsctl emulator",
    "keysight-fieldfox": "Keysight Technologies,N9918A,MY00000000,irsctl emulator",
    "rs-znb": "Rohde-Schwarz,ZNB40-2Port,1311601000000000,irsctl emulator",
    "copper-mountain": "CMT, C4220, 00000000, irsctl emulator",
}
_PARAMETER = choice("S11", "S12", "S21", "S22")
_TYPES = {"REAL": "f8", "REAL,64": "f8", "REAL32": "f4", "REAL,32": "f4"}
_HERTZ = Numeric(0, 1e15, Hertz)
_POWER = Numeric(-150, 60, Dbm)
_RANGE = (1e4, 3e11)
_FIELDFOX_HIGH_DBM = -3.7  # at "high" a FieldFox sends all that it can, whatever level it reports


def _frequency(text: str) -> str:
    return f"{np.clip(float(_HERTZ(text)), *_RANGE):.15g}"


def _names(text: str) -> list[str]:
    return [part.strip(" '\"") for part in text.split(",")]


class _Vna(Instrument):
    def __init__(self, air: Air, dialect: str, sweep_time: float, seed: int) -> None:
        super().__init__(_IDENTITIES[dialect], stops_at_error=dialect.startswith("keysight"))
        self._air, self._dialect = air, dialect
        self._rng = np.random.default_rng(seed)
        self._sweeps: Sweeps[Complexes] = Sweeps(self, sweep_time, np.zeros(201, complex))
        self.store("start", "SENSe:FREQuency:STARt", "10000000", _frequency)
        self.store("stop", "SENSe:FREQuency:STOP", "8500000000", _frequency)
        self.store("points", "SENSe:SWEep:POINts", "201", Numeric(1, 100_001))
        self.store("sweep_time", "SENSe:SWEep:TIME", f"{sweep_time:.15g}", Numeric(0, 1e5, Seconds))
        for header in ("SENSe:BANDwidth[:RESolution]", "SENSe:BWIDth[:RESolution]"):
            self.store("if_bandwidth", header, "10000", Numeric(1, 1e7, Hertz))
        self.store("power", "SOURce:POWer[:LEVel]", f"{air.transmit_dbm:.15g}", _POWER)
        self.store("order", "FORMat:BORDer", "NORM", choice("NORMal", "SWAPped"))
        if dialect != "keysight-fieldfox":
            self.store("type", "SENSe:SWEep:TYPE", "LIN", choice("LINear", "LOGarithmic"))
            self.store("average", "SENSe:AVERage[:STATe]", "0", switch)
            self.store("output", "OUTPut[:STATe]", "1", switch)
        self.on("SENSe:FREQuency:DATA?", lambda _: self._encode(self._axis()))
        if dialect == "keysight-pna":
            self._add_pna()
        elif dialect == "rs-znb":
            self._add_znb()
        elif dialect == "keysight-fieldfox":
            self._add_fieldfox()
        else:
            self._add_bus_triggered()

    def _add_pna(self) -> None:
        self._add_named_traces("CH1_S11_1", '"')
        self.store("source", "TRIGger[:SEQuence]:SOURce", "IMM", choice("IMMediate", "EXTernal", "MANual"))
        self.store("mode", "SENSe:SWEep:MODE", "CONT", self._sweep_mode)
        self.store("average_mode", "SENSe:AVERage:MODE", "SWE", choice("SWEep", "POINt"))
        self.store("port_mode", "SOURce:POWer:MODE", "AUTO", choice("AUTO", "ON", "OFF"))
        self.store("port_2_mode", "SOURce:POWer2:MODE", "AUTO", choice("AUTO", "ON", "OFF"))
        self.store("power", "SOURce:POWer2[:LEVel]", self.state["power"], _POWER)  # the ports are coupled
        self.store("frequency_offset", "SENSe:FOM[:STATe]", "0", switch)
        self.on("CALCulate:PARameter[:DEFine]:EXTended", self._define)
        self.on("DISPlay:WINDow:CATalog?", lambda _: '"EMPTY"')  # there is no screen
        self.on("DISPlay:WINDow:TRACe:FEED", lambda _: None)
        self.on("SYSTem:ACTive:CHANnel?", lambda _: "1")
        self.on("SYSTem:CAPability:HARDware:PORTs:COUNt?", lambda _: "2")

    def _add_znb(self) -> None:
        self._add_named_traces("Trc1", "'")
        self.store("continuous", "INITiate:CONTinuous", "1", switch)
        self.store("count", "SENSe:SWEep:COUNt", "1", Numeric(1, 100_000))
        self.on("CALCulate:PARameter:SDEFine", self._define)
        self.on("INITiate[:IMMediate]", lambda _: self._start_single("IMM"))
        self.store("source", "TRIGger[:SEQuence]:SOURce", "IMM", choice("IMMediate", "EXTernal", "MANual"))
        self.store("conversion", "SENSe:FREQuency:CONVersion", "FUND", choice("FUNDamental", "ARBitrary"))
        self.store("port", "SOURce:POWer:STATe", "1", switch)
        self.store("port_2", "SOURce:POWer2:STATe", "1", switch)
        self.on("DISPlay[:WINDow]:TRACe:EFEed", lambda _: None)
        self.on("INSTrument:NSELect?", lambda _: "1")

    def _add_fieldfox(self) -> None:
        """In any other application than "NA", a FieldFox has no S-parameters."""
        self.state["selected"] = "1"
        self.store("application", "INSTrument[:SELect]", '"NA"', choice('"NA"', '"SA"', '"CAT"'))
        self.store("trace 1", "CALCulate:PARameter:DEFine", "S11", _PARAMETER)
        self.store("traces", "CALCulate:PARameter:COUNt", "1", Numeric(1, 4))
        self.store("format", "FORMat[:DATA]", "ASC,0", choice("ASCii,0", "REAL,32", "REAL,64"))
        self.store("source", "TRIGger:SOURce", "INT", choice("INTernal", "EXTernal"))
        self.store("continuous", "INITiate:CONTinuous", "1", switch)
        self.store("average_count", "SENSe:AVERage:COUNt", "1", Numeric(1, 100))
        self.store("level_control", "SOURce:POWer:ALC[:MODE]", "MAN", choice("HIGH", "LOW", "MAN"))
        self.on("SOURce:POWer", lambda text: self.state.update(power=_POWER(text), level_control="MAN"))
        self.on("SENSe:SWEep:MTIMe?", lambda _: self.state["sweep_time"])
        self.on("CALCulate:PARameter:SELect", lambda _: None)
        self.on("INITiate[:IMMediate]", lambda _: self._start_single("INT"))
        self.on("CALCulate[:SELected]:DATA:SDATa?", self._data)

    def _add_named_traces(self, first: str, quote: str) -> None:
        self.state.update({f"trace {first}": "S11", "selected": first})
        self.store("format", "FORMat[:DATA]", "ASC,0", choice("ASCii", "ASCii,0", "REAL,32", "REAL,64"))
        self.on("CALCulate:PARameter:SELect", lambda text: self.state.update(selected=self._known(text)))
        self.on("CALCulate:PARameter:SELect?", lambda _: quote + self.state["selected"] + quote)
        self.on("CALCulate:PARameter:DELete", self._delete)
        self.on("CALCulate:PARameter:CATalog[:EXTended]?", lambda _: quote + self._catalogue() + quote)
        self.on("CALCulate:DATA?", self._data)

    def _add_bus_triggered(self) -> None:
        self.state["selected"] = "1"
        self.store("trace 1", "CALCulate:PARameter:DEFine", "S11", _PARAMETER)
        self.store("format", "FORMat:DATA", "ASC", choice("ASCii", "REAL", "REAL32"))
        self.store("source", "TRIGger[:SEQuence]:SOURce", "INT", choice("INTernal", "EXTernal", "BUS"))
        self.store("continuous", "INITiate:CONTinuous", "1", switch)
        self.store("point_trigger", "TRIGger[:SEQuence]:POINt", "0", switch)
        self.store("scope", "TRIGger[:SEQuence]:SCOPe", "ALL", choice("ALL", "ACTive"))
        self.store("frequency_offset", "SENSe:OFFSet[:STATe]", "0", switch)
        self.on("TRIGger[:SEQuence]:SINGle", self._bus_trigger)
        self.on("CALCulate[:SELected]:DATA:SDATa?", self._data)
        for header in ("CALCulate:PARameter:SELect", "DISPlay:SPLit", "DISPlay:WINDow:ACTivate"):
            self.on(header, lambda _: None)  # there is one channel, with one trace
        for header in ("CHANnel:TRACe:ACTive?", "CHANnel:ACTive?", "CHANnel:COUNt?"):
            self.on(f"SERVice:{header}", lambda _: "1")
        for channel in range(1, 5):  # clients ask about the idle channels too
            self.on(f"CALCulate{channel}:PARameter:COUNt?", lambda _: "1")
            self.on(f"SOURce{channel}:POWer:ATTenuation?", lambda _: "0")

    def _sweep_mode(self, text: str) -> str:
        mode = choice("HOLD", "CONTinuous", "SINGle")(text)
        if mode == "SING":
            self._trigger(self.state["source"] == "IMM")
        return "HOLD" if mode == "SING" else mode

    def _start_single(self, free_run: str) -> None:
        if self.state["source"] == free_run:
            self._trigger(self.state["continuous"] == "0")
        else:
            self.awaits_trigger = True

    def _bus_trigger(self, _: str) -> None:
        self._trigger(self.state["source"] == "BUS" and self.state["continuous"] == "1")

    def _trigger(self, armed: bool) -> None:
        if not armed:
            raise CommandError(-211)
        self._sweeps.trigger(self._sweep)

    def _sweep(self) -> Complexes:
        trace = self._air.channel(self._axis())[:, 0, 0]
        if not self._hears_source():
            trace = np.zeros_like(trace)
        is_levelled = self.state.get("level_control", "MAN") == "MAN"
        noise = from_db(self._air.noise_dbm - (self.number("power") if is_levelled else _FIELDFOX_HIGH_DBM))
        trace = trace + np.sqrt(noise) * complex_normal(self._rng, len(trace))
        old = self._sweeps.last
        if self.is_on("point_trigger"):
            trace[1:] = 0
        is_averaged = self.is_on("average") or self.state.get("average_count", "1") != "1"
        return (trace + old) / 2 if is_averaged and len(old) == len(trace) else trace

    def _hears_source(self) -> bool:
        is_off = (
            "0" in (self.state.get("output"), self.state.get("port")) or self.state.get("port_mode") == "OFF"
        )
        is_elsewhere = self.is_on("frequency_offset") or self.state.get("application", '"NA"') != '"NA"'
        return not (is_off or is_elsewhere or self.state.get("conversion") == "ARB")

    def _axis(self) -> Floats:
        spaced = np.geomspace if self.state.get("type") == "LOG" else np.linspace
        return spaced(self.number("start"), self.number("stop"), int(self.number("points")))

    def _define(self, text: str) -> None:
        name, parameter = _names(text)[0], _PARAMETER(_names(text)[-1])
        if self._dialect == "keysight-pna" and f"trace {name}" in self.state:
            raise CommandError(-221)
        self.state[f"trace {name}"] = parameter

    def _delete(self, text: str) -> None:
        del self.state[f"trace {self._known(text)}"]

    def _known(self, text: str) -> str:
        if f"trace {_names(text)[0]}" not in self.state:
            raise CommandError(-224)
        return _names(text)[0]

    def _catalogue(self) -> str:
        return ",".join(f"{key[6:]},{value}" for key, value in self.state.items() if key.startswith("trace "))

    def _data(self, _: str) -> str | bytes:
        self.fetches += 1
        through = self.state[f"trace {self._known(self.state['selected'])}"] in ("S21", "S12")
        return self._encode((self._sweeps.last * through).astype(complex).view(float))

    def _encode(self, values: Floats) -> str | bytes:
        if self.state["format"] not in _TYPES or self._dialect == "copper-mountain":
            return ",".join(f"{value:+.11E}" for value in values)
        order = "<" if self.state["order"] == "SWAP" else ">"
        data = values.astype(order + _TYPES[self.state["format"]]).tobytes()
        count = str(len(data)).zfill(6 if self._dialect == "keysight-ena" else 1)
        return f"#{len(count)}{count}".encode() + data


class ScpiVnaEmulator(ScpiServer):
    def __init__(
        self,
        air: Air,
        *,
        faults: Faults | None = None,
        dialect: str = "keysight-pna",
        sweep_time: float = 0,
        seed: int = 0,
        fault_time: float = 0.2,
    ) -> None:
        if dialect not in _IDENTITIES:
            raise InputError(f"there is no VNA dialect '{dialect}'", suggest(dialect, _IDENTITIES))
        super().__init__("scpi-vna", _Vna(air, dialect, sweep_time, seed), faults, fault_time)
