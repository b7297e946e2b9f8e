"""A two-port network analyser with matched ports and the simulated room between them."""

import numpy as np

from irsctl.devices import Air, Dbm, Faults, Hertz, InputError, Seconds, suggest
from irsctl_drivers.scpi.instrument import CommandError, Instrument, Numeric, Sweeps, choice, switch
from irsctl_drivers.scpi.server import ScpiServer
from irsctl_drivers.units import Complexes, Floats, complex_normal, from_db

_IDENTITIES = {
    "keysight-pna": "Keysight Technologies,N5227B,MY00000000,irsctl emulator",
    "keysight-ena": "Agilent Technologies,E5071C,MY00000000,irsctl emulator",
    "rs-znb": "Rohde-Schwarz,ZNB40-2Port,1311601000000000,irsctl emulator",
    "copper-mountain": "CMT, C4220, 00000000, irsctl emulator",
}
_PARAMETER = choice("S11", "S12", "S21", "S22")
_TYPES = {"REAL": "f8", "REAL,64": "f8", "REAL32": "f4", "REAL,32": "f4"}
_HERTZ = Numeric(0, 1e15, Hertz)
_RANGE = (1e4, 3e11)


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
        self.store("type", "SENSe:SWEep:TYPE", "LIN", choice("LINear", "LOGarithmic"))
        self.store("sweep_time", "SENSe:SWEep:TIME", f"{sweep_time:.15g}", Numeric(0, 1e5, Seconds))
        for header in ("SENSe:BANDwidth[:RESolution]", "SENSe:BWIDth[:RESolution]"):
            self.store("if_bandwidth", header, "10000", Numeric(1, 1e7, Hertz))
        self.store("power", "SOURce:POWer[:LEVel]", f"{air.transmit_dbm:.15g}", Numeric(-150, 60, Dbm))
        self.store("average", "SENSe:AVERage[:STATe]", "0", switch)
        self.store("order", "FORMat:BORDer", "NORM", choice("NORMal", "SWAPped"))
        self.on("SENSe:FREQuency:DATA?", lambda _: self._encode(self._axis()))
        if dialect == "keysight-pna":
            self._add_pna()
        elif dialect == "rs-znb":
            self._add_znb()
        else:
            self._add_bus_triggered()

    def _add_pna(self) -> None:
        self._add_named_traces("CH1_S11_1", '"')
        self.store("source", "TRIGger[:SEQuence]:SOURce", "IMM", choice("IMMediate", "EXTernal", "MANual"))
        self.store("mode", "SENSe:SWEep:MODE", "CONT", self._sweep_mode)
        self.store("average_mode", "SENSe:AVERage:MODE", "SWE", choice("SWEep", "POINt"))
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
        self.on("INITiate[:IMMediate]", lambda _: self._trigger(self.state["continuous"] == "0"))
        self.on("DISPlay[:WINDow]:TRACe:EFEed", lambda _: None)
        self.on("INSTrument:NSELect?", lambda _: "1")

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

    def _bus_trigger(self, _: str) -> None:
        self._trigger(self.state["source"] == "BUS" and self.state["continuous"] == "1")

    def _trigger(self, armed: bool) -> None:
        if not armed:
            raise CommandError(-211)
        self._sweeps.trigger(self._sweep)

    def _sweep(self) -> Complexes:
        trace = self._air.channel(self._axis())[:, 0, 0]
        noise = from_db(self._air.noise_dbm - self.number("power"))
        trace = trace + np.sqrt(noise) * complex_normal(self._rng, len(trace))
        old = self._sweeps.last
        return (trace + old) / 2 if self.state["average"] == "1" and len(old) == len(trace) else trace

    def _axis(self) -> Floats:
        spaced = np.linspace if self.state["type"] == "LIN" else np.geomspace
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
