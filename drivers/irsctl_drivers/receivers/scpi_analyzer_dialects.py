"""Spectrum analysers' commands. Steps are undone in reverse order."""

from dataclasses import dataclass, replace

from irsctl_drivers.scpi.dialect import Dialect, SetupCommand, put


@dataclass(frozen=True)
class Measurement:
    setup: tuple[SetupCommand, ...]
    read: tuple[str, ...]  # one triggered sweep; the first value of the last answer is the power
    sweep_time: str = "SWE:TIME?"
    trace: str | None = None  # the query for the last sweep's levels


@dataclass(frozen=True)
class AnalyzerDialect(Dialect):
    measurements: dict[str, Measurement]


def _marker_measurements(setup: tuple[SetupCommand, ...]) -> dict[str, Measurement]:
    setup = (*setup, put("FORM", "ASC", optional=True), put("CALC:MARK1:STAT", "ON", optional=True))
    centre = put("CALC:MARK1:X", "{frequency}")
    kept = replace(centre, optional=True)  # a peak search moves the marker, so its place is saved too
    sweep, trace = ("INIT:IMM", "*WAI"), "TRAC:DATA? TRACE1"
    return {
        "peak": Measurement((*setup, kept), (*sweep, "CALC:MARK1:MAX", "CALC:MARK1:Y?"), trace=trace),
        "centre": Measurement((*setup, centre), (*sweep, "CALC:MARK1:Y?"), trace=trace),
    }


_SINGLE_DBM = (put("INIT:CONT", "OFF"), put("UNIT:POW", "DBM", optional=True))
_SWEEP = (
    put("FREQ:SPAN", "{span}"),
    put("FREQ:CENT", "{frequency}"),
    put("BAND:RES", "{resolution_bandwidth}", "BAND:RES:AUTO"),
    put("SWE:TIME", "{sweep_time}", "SWE:TIME:AUTO"),
)

# A trace left in max hold or averaging would carry earlier patterns into a reading.
_FS = (
    *_SINGLE_DBM,
    *_SWEEP,
    put("DISP:TRAC:Y:RLEV", "{reference_dbm}"),
    put("DISP:TRAC:MODE", "WRIT", optional=True),
    put("SWE:COUN", "1", optional=True),
)
_FS_CHANNEL = Measurement(
    (
        # First, and so undone last: choosing the measurement may move the span and bandwidths.
        SetupCommand("CALC:MARK:FUNC:POW:SEL CPOW", ("CALC:MARK:FUNC:POW OFF",)),
        *_FS,
        put("SENS:POW:ACH:BWID:CHAN1", "{channel_bandwidth}"),
    ),
    ("INIT:IMM", "*WAI", "CALC:MARK:FUNC:POW:RES? CPOW"),
)

# NDEF changes the measurement and keeps its settings; a plain CONF would preset them.
_X_BACK = ("CONF:<CONF?>:NDEF",)
_X = (
    SetupCommand("CONF:SAN:NDEF", _X_BACK, optional=True),
    *_SINGLE_DBM,
    *_SWEEP,
    put("DISP:WIND:TRAC:Y:RLEV", "{reference_dbm}"),
    put("TRAC1:TYPE", "WRIT", optional=True),
)
_X_CHANNEL = Measurement(
    (
        SetupCommand("CONF:CHP:NDEF", _X_BACK),
        *_SINGLE_DBM,
        put("FREQ:CENT", "{frequency}"),
        put("CHP:BAND:INT", "{channel_bandwidth}"),
        put("CHP:FREQ:SPAN", "{span}", optional=True),
        put("CHP:BAND:RES", "{resolution_bandwidth}", "CHP:BAND:RES:AUTO"),
        put("CHP:SWE:TIME", "{sweep_time}", "CHP:SWE:TIME:AUTO"),
        put("DISP:CHP:VIEW:WIND:TRAC:Y:RLEV", "{reference_dbm}"),
        put("CHP:AVER", "OFF", optional=True),
        put("TRAC:CHP:TYPE", "WRIT", optional=True),
    ),
    ("READ:CHP?",),  # READ sweeps; FETC would return the last result
    sweep_time="CHP:SWE:TIME?",
)

DIALECTS = {
    "rs-fs": AnalyzerDialect(
        r"(Rohde|R&S).*\b(FS|FP|ES)", {**_marker_measurements(_FS), "channel-power": _FS_CHANNEL}
    ),
    "keysight-x": AnalyzerDialect(
        r"(Keysight|Agilent).*\b(N90\d\d|[CEMPU]XA)",
        {**_marker_measurements(_X), "channel-power": _X_CHANNEL},
    ),
}
