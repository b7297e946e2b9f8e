"""A spectrum analyser in front of the simulated room, where the transmitter sends one tone.

This file has each family's headers. What the settings do to a reading is in `scpi_analyzer_model.py`.
"""

from irsctl.devices import Air, Decibels, Faults, Hertz, InputError, Seconds, suggest
from irsctl_drivers.receivers.scpi_analyzer_model import HERTZ, POINTS, Analyzer
from irsctl_drivers.scpi.instrument import CommandError, Numeric, choice, switch
from irsctl_drivers.scpi.server import ScpiServer

_MARKER = "CALCulate:MARKer"
_NORMALISE = "CALCulate:NTData[:STATe]"
_ALL_CORRECTIONS = "[SENSe]:CORRection:CSET:ALL[:STATe]"
_EXTERNAL_GAIN = "[SENSe]:CORRection:SA[:RF]:GAIN"
_RBW = Numeric(1, 1e7, Hertz)
_SWEEP_TIME = Numeric(0, 4000, Seconds)
_OFFSET = Numeric(-200, 200, Decibels)
_UNIT = choice("DBM", "DBUV")
_TRIGGER = choice("IMMediate", "EXTernal", "VIDeo")
_DETECTOR = choice("APEak", "NORMal", "POSitive", "NEGative", "SAMPle", "RMS", "AVERage", "AUTO")
_TRACE_TYPE = choice("WRITe", "MAXHold", "AVERage")
_TRACE_MODE = choice("WRITe", "MAXHold", "AVERage", "VIEW", "BLANk")
_REFERENCE_RANGE = (-170, 30)


def _add_sweep(analyzer: Analyzer) -> None:
    """What all families write alike."""
    analyzer.store("centre", "[SENSe]:FREQuency:CENTer", "1000000000", HERTZ)
    analyzer.store("span", "[SENSe]:FREQuency:SPAN", "100000000", HERTZ)
    analyzer.store("continuous", "INITiate:CONTinuous", "1", switch)
    analyzer.store("marker_x", f"{_MARKER}:X", "1000000000", analyzer.place_marker)
    analyzer.on(
        "[SENSe]:FREQuency:STARt?", lambda _: f"{analyzer.number('centre') - analyzer.number('span') / 2}"
    )
    analyzer.on(
        "[SENSe]:FREQuency:STOP?", lambda _: f"{analyzer.number('centre') + analyzer.number('span') / 2}"
    )
    analyzer.on("[SENSe]:SWEep:POINts?", lambda _: str(POINTS))
    analyzer.on("INITiate[:IMMediate]", analyzer.initiate)
    analyzer.on(f"{_MARKER}:Y?", analyzer.marker_level)
    analyzer.on("TRACe[:DATA]?", analyzer.trace)


def _add_bandwidth(analyzer: Analyzer, name: str = "", node: str = "", bandwidth: str = "BANDwidth") -> None:
    seconds = f"{analyzer.sweep_time:.15g}"
    analyzer.store(f"{name}rbw", f"[SENSe]{node}:{bandwidth}[:RESolution]", "1000000", _RBW, auto=True)
    analyzer.store(f"{name}sweep_time", f"[SENSe]{node}:SWEep:TIME", seconds, _SWEEP_TIME, auto=True)


def _add_bench_top(analyzer: Analyzer, window: str) -> None:
    """What all families but the FieldFox write alike, apart from the node of the `window`."""
    reference = f"DISPlay{window}:TRACe:Y[:SCALe]:RLEVel"
    analyzer.store("unit", "UNIT:POWer", "DBM", _UNIT)
    analyzer.store("format", "FORMat[:TRACe][:DATA]", "ASC", choice("ASCii", "REAL,32"))
    analyzer.store("source", "TRIGger[:SEQuence]:SOURce", "IMM", _TRIGGER)
    analyzer.store_level("reference", reference, 0, *_REFERENCE_RANGE)
    analyzer.store("offset", f"{reference}:OFFSet", "0", _OFFSET)
    analyzer.store("frequency_offset", "[SENSe]:FREQuency:OFFSet", "0", Numeric(-1e11, 1e11, Hertz))
    analyzer.store("marker", f"{_MARKER}[:STATe]", "0", switch)
    analyzer.on("ABORt", analyzer.abort)


def _add_marker_kinds(analyzer: Analyzer, has_auto_trace: bool) -> None:
    analyzer.store("marker_mode", f"{_MARKER}:MODE", "POS", choice("POSition", "DELTa", "FIXed"))
    analyzer.store("marker_function", f"{_MARKER}:FUNCtion", "OFF", choice("OFF", "NOISe"))
    analyzer.store("marker_trace", f"{_MARKER}:TRACe", "1", Numeric(1, 6), auto=has_auto_trace)


def _add_fs(analyzer: Analyzer) -> None:
    power = f"{_MARKER}:FUNCtion:POWer"
    switches = {
        "gate": "[SENSe]:SWEep:EGATe",
        "normalised": "[SENSe]:CORRection[:STATe]",
        "math": "CALCulate:MATH:STATe",
        "threshold": "CALCulate:THReshold:STATe",
        "search_limits": f"{_MARKER}:X:SLIMits[:STATe]",
        "auto_peak": f"{_MARKER}:MAXimum:AUTO",
        "auto_dip": f"{_MARKER}:MINimum:AUTO",
        "noise_marker": f"{_MARKER}:FUNCtion:NOISe[:STATe]",
        "band_marker": f"{_MARKER}:FUNCtion:BPOWer[:STATe]",
        "tracking": f"{_MARKER}:FUNCtion:STRack[:STATe]",
        "channel_on": f"{power}[:STATe]",
        "per_hertz": f"{power}:RESult:PHZ",
    }
    _add_bench_top(analyzer, "[:WINDow]")
    _add_bandwidth(analyzer)
    for name, header in switches.items():
        analyzer.store(name, header, "0", switch)
    analyzer.store("mode", "INSTrument[:SELect]", "SAN", choice("SANalyzer", "IQ"))
    analyzer.store("trace_mode", "DISPlay[:WINDow]:TRACe:MODE", "WRIT", _TRACE_MODE)
    analyzer.store("detector", "[SENSe]:DETector[:FUNCtion]", "APE", _DETECTOR, auto=True)
    analyzer.store("count", "[SENSe]:SWEep:COUNt", "0", Numeric(0, 32767))
    analyzer.store("marker_trace", f"{_MARKER}:TRACe", "1", Numeric(1, 6))
    analyzer.store("channel_bandwidth", "[SENSe]:POWer:ACHannel:BWIDth[:CHANnel]", "14000", HERTZ)
    analyzer.store("channel_scale", "[SENSe]:POWer:ACHannel:MODE", "REL", choice("ABSolute", "RELative"))
    analyzer.store("channel_hold", f"{power}:MODE", "WRIT", choice("WRITe", "MAXHold"))
    analyzer.on(f"{_MARKER}:MAXimum[:PEAK]", analyzer.to_peak)
    analyzer.on(f"{power}:SELect", lambda _: analyzer.state.update(channel_on="1"))
    analyzer.on(f"{power}:RESult?", lambda _: analyzer.channel_power(analyzer.is_on("channel_on")))


def _add_x_series(analyzer: Analyzer) -> None:
    def choose_type(text: str) -> None:
        analyzer.state.update(trace_mode=_TRACE_TYPE(text), trace_update="1", trace_display="1")

    _add_bench_top(analyzer, ":WINDow")
    _add_bandwidth(analyzer)
    _add_marker_kinds(analyzer, has_auto_trace=True)
    _add_x_channel_power(analyzer)
    analyzer.store("mode", "INSTrument[:SELect]", "SA", choice("SA", "BASIC"))
    analyzer.store("measurement", "CONFigure", "SAN", choice())
    analyzer.store("gate", "[SENSe]:SWEep:EGATe[:STATe]", "0", switch)
    analyzer.store("external_gain", _EXTERNAL_GAIN, "0", _OFFSET)
    analyzer.store("average_count", "[SENSe]:AVERage:COUNt", "100", Numeric(1, 10_000))
    analyzer.store("detector", "[SENSe]:DETector:TRACe", "NORM", _DETECTOR, auto=True)
    analyzer.store("auto_peak", f"{_MARKER}:CPSearch[:STATe]", "0", switch)
    analyzer.store("tracking", f"{_MARKER}:TRCKing[:STATe]", "0", switch)
    for suffix in ("", "2", "3", "4", "5", "6"):
        is_shown = "0" if suffix else "1"
        analyzer.store(f"trace{suffix}_mode", f"TRACe{suffix}:TYPE", "WRIT", _TRACE_TYPE)
        analyzer.store(f"trace{suffix}_update", f"TRACe{suffix}:UPDate[:STATe]", is_shown, switch)
        analyzer.store(f"trace{suffix}_display", f"TRACe{suffix}:DISPlay[:STATe]", is_shown, switch)
        analyzer.store(f"correction{suffix}", f"[SENSe]:CORRection:CSET{suffix}[:STATe]", "0", switch)
    analyzer.store("normalised", _NORMALISE, "0", switch)
    analyzer.on("CALCulate:MATH?", lambda _: "OFF,TRACE5,TRACE6,0,0")  # its trace maths is not emulated
    analyzer.on("TRACe:TYPE", choose_type)
    analyzer.on(f"{_MARKER}:MAXimum", analyzer.to_peak)
    analyzer.on("CONFigure:SANalyzer[:NDEFault]", lambda _: analyzer.state.update(measurement="SAN"))


def _add_x_channel_power(analyzer: Analyzer) -> None:
    def read_channel(parameters: str) -> str:
        analyzer.state["measurement"] = "CHP"
        analyzer.initiate(parameters)
        return analyzer.channel_power_and_density(parameters)

    reference = "DISPlay:CHPower:VIEW:WINDow:TRACe:Y[:SCALe]:RLEVel"
    _add_bandwidth(analyzer, "channel_", ":CHPower")
    analyzer.store("channel_bandwidth", "[SENSe]:CHPower:BANDwidth:INTegration", "2000000", HERTZ)
    analyzer.store("channel_span", "[SENSe]:CHPower:FREQuency:SPAN", "3000000", HERTZ)
    analyzer.store("channel_average", "[SENSe]:CHPower:AVERage[:STATe]", "1", switch)
    analyzer.store("channel_trace_mode", "TRACe:CHPower:TYPE", "AVER", _TRACE_TYPE)
    analyzer.store("channel_detector", "[SENSe]:CHPower:DETector[:FUNCtion]", "AVER", _DETECTOR, auto=True)
    analyzer.store("channel_source", "TRIGger:CHPower[:SEQuence]:SOURce", "IMM", _TRIGGER)
    analyzer.store_level("channel_reference", reference, 10, *_REFERENCE_RANGE)
    analyzer.on("CONFigure:CHPower[:NDEFault]", lambda _: analyzer.state.update(measurement="CHP"))
    analyzer.on("FETCh:CHPower?", analyzer.channel_power_and_density)
    analyzer.on("READ:CHPower?", read_channel)


def _add_fieldfox(analyzer: Analyzer) -> None:
    _add_bandwidth(analyzer)
    analyzer.store("mode", "INSTrument[:SELect]", '"SA"', choice('"SA"', '"NA"', '"CAT"'))
    analyzer.store("unit", "[SENSe]:AMPLitude:UNIT", "DBM", _UNIT)
    analyzer.store("format", "FORMat[:DATA]", "ASC,0", choice("ASCii,0", "REAL,32"))
    analyzer.store("source", "TRIGger[:SEQuence]:SOURce", "FREE", choice("FREE", "EXTernal", "VIDeo"))
    analyzer.store_level("reference", "DISPlay:WINDow:TRACe:Y[:SCALe]:RLEVel", 0, *_REFERENCE_RANGE)
    analyzer.store("external_gain", "[SENSe]:POWer[:RF]:EXTGain", "0", _OFFSET)
    analyzer.store("trace_mode", "TRACe:TYPE", "CLRW", choice("CLRW", "MAXH", "AVG", "VIEW", "BLANk"))
    analyzer.store("detector", "[SENSe]:DETector:FUNCtion", "AUTO", _DETECTOR)
    analyzer.store("marker", f"{_MARKER}[:STATe]", "OFF", choice("OFF", "NORM", "DELT"))
    analyzer.store("marker_trace", f"{_MARKER}:TRACe", "1", Numeric(1, 4))
    analyzer.store("marker_function", f"{_MARKER}:FUNCtion", "OFF", choice("OFF", "NOISe"))
    analyzer.store("noise_marker", f"{_MARKER}:NOISe[:STATe]", "0", switch)
    analyzer.store("measurement", "[SENSe]:MEASurement:CHANnel", "NONE", choice("NONE", "CHP", "OBW"))
    analyzer.store("channel_bandwidth", "[SENSe]:CMEasurement:IBW", "2000000", HERTZ)
    analyzer.store("channel_average", "[SENSe]:CMEasurement:AVERage:ENABle", "1", switch)
    # This analyser's sweep time has no automatic setting to turn off.
    analyzer.store("sweep_time", "[SENSe]:SWEep:TIME", analyzer.state["sweep_time"], _SWEEP_TIME)
    analyzer.on("[SENSe]:SWEep:MTIMe?", lambda _: analyzer.state["sweep_time"])
    analyzer.on(f"{_MARKER}:ACTivate", lambda _: None)  # there is one marker
    analyzer.on(f"{_MARKER}:FUNCtion:MAXimum", analyzer.to_peak)
    analyzer.on("CALCulate:MEASurement:DATA?", analyzer.channel_power_and_density)


def _add_siglent(analyzer: Analyzer) -> None:
    """It has no error queue, its traces end in a comma, and *OPC? does not wait for a sweep."""

    def unknown(_: str) -> None:
        raise CommandError(-113)

    _add_bench_top(analyzer, ":WINDow")
    _add_bandwidth(analyzer, bandwidth="BWIDth")
    _add_marker_kinds(analyzer, has_auto_trace=False)
    analyzer.store("mode", "INSTrument[:SELect]", "SA", choice("SA", "VNA"))
    analyzer.store("application", "INSTrument:MEASure", "OFF", choice("OFF", "ACPR", "CHPower"))
    analyzer.store("trace_mode", "TRACe:MODE", "WRIT", _TRACE_MODE)
    analyzer.store("detector", "[SENSe]:DETector:TRACe[:FUNCtion]", "POS", _DETECTOR)
    analyzer.store("count", "[SENSe]:SWEep:COUNt", "1", Numeric(1, 99_999))
    analyzer.store("normalised", _NORMALISE, "0", switch)
    analyzer.store("corrections", _ALL_CORRECTIONS, "0", switch)
    analyzer.store("math", "CALCulate[:SELected]:MATH:FUNCtion", "OFF", choice("OFF", "LOFF", "LDIF"))
    analyzer.store("search", f"{_MARKER}:PEAK:SEARch:MODE", "MAX", choice("MAXimum", "MINimum"))
    analyzer.store("auto_peak", f"{_MARKER}:CPEak[:STATe]", "0", switch)
    analyzer.on(f"{_MARKER}:MAXimum", analyzer.to_peak)
    analyzer.on("TRACe[:DATA]?", lambda text: f"{analyzer.trace(text)},")
    analyzer.on("*OPC?", lambda _: "1")
    analyzer.on("SYSTem:ERRor[:NEXT]?", unknown)


def _add_rigol(analyzer: Analyzer) -> None:
    """What Rigol's two families share. They answer *OPC? with 0 during a sweep."""
    _add_bench_top(analyzer, ":WINdow")
    _add_bandwidth(analyzer)
    _add_marker_kinds(analyzer, has_auto_trace=True)
    analyzer.store("normalised", _NORMALISE, "0", switch)
    analyzer.on(f"{_MARKER}:MAXimum:MAX", analyzer.to_peak)
    analyzer.on("*OPC?", lambda _: "0" if analyzer.busy or analyzer.awaits_trigger else "1")


def _add_rigol_dsa(analyzer: Analyzer) -> None:
    """It wraps even a text trace in a block."""

    def trace_block(text: str) -> str:
        levels = " " + analyzer.trace(text).replace(",", ", ")
        return f"#9{len(levels):09d}{levels}"

    _add_rigol(analyzer)
    analyzer.store("trace_mode", "TRACe:MODE", "WRIT", _TRACE_MODE)
    analyzer.store("detector", "[SENSe]:DETector[:FUNCtion]", "POS", _DETECTOR)
    analyzer.store("count", "[SENSe]:SWEep:COUNt", "1", Numeric(1, 9999))
    analyzer.store("corrections", _ALL_CORRECTIONS, "0", switch)
    analyzer.store("auto_peak", f"{_MARKER}:CPEak[:STATe]", "0", switch)
    analyzer.on("[SENSe]:SWEep:COUNt:CURRent?", lambda _: "0" if analyzer.busy else analyzer.state["count"])
    analyzer.on("TRACe[:DATA]?", trace_block)


def _add_rigol_rsa(analyzer: Analyzer) -> None:
    _add_rigol(analyzer)
    analyzer.store("mode", "INSTrument[:SELect]", "SA", choice("SA", "RTSA"))
    analyzer.store("external_gain", _EXTERNAL_GAIN, "0", _OFFSET)
    analyzer.store("math", "TRACe:MATH:STATe", "0", switch)
    analyzer.store("trace_mode", "TRACe:MODE", "WRIT", _TRACE_TYPE)
    analyzer.store("trace_update", "TRACe:UPDate:STATe", "1", switch)
    analyzer.store("average_count", "[SENSe]:AVERage:COUNt", "100", Numeric(1, 10_000))
    analyzer.store("detector", "[SENSe]:DETector:TRACe", "POS", _DETECTOR, auto=True)
    analyzer.store("auto_peak", f"{_MARKER}:CPSearch[:STATe]", "0", switch)
    analyzer.store("tracking", f"{_MARKER}:TRCKing[:STATe]", "0", switch)


# For each dialect: maker, model and serial number, and what gives an analyser that family's headers.
_FAMILIES = {
    "rs-fs": ("Rohde&Schwarz,FSV-40,1307.9002K40/000000", _add_fs),
    "keysight-x": ("Keysight Technologies,N9020B,MY00000000", _add_x_series),
    "keysight-fieldfox": ("Keysight Technologies,N9918A,MY00000000", _add_fieldfox),
    "siglent-ssa": ("Siglent Technologies,SSA3075X Plus,SSA00000000000", _add_siglent),
    "rigol-dsa": ("Rigol Technologies,DSA875,DSA8A000000000", _add_rigol_dsa),
    "rigol-rsa": ("Rigol Technologies,RSA5065,RSA5A000000000", _add_rigol_rsa),
}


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
        if dialect not in _FAMILIES:
            raise InputError(f"there is no analyser dialect '{dialect}'", suggest(dialect, _FAMILIES))
        model, add_family = _FAMILIES[dialect]
        stops_at_error = dialect.startswith("keysight")
        analyzer = Analyzer(f"{model},irsctl emulator", air, sweep_time, seed, stops_at_error)
        _add_sweep(analyzer)
        add_family(analyzer)
        super().__init__("scpi-analyzer", analyzer, faults, fault_time)
