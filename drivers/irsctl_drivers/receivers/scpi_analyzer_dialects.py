"""Spectrum analysers' commands. `scpi/steps.py` explains the form, and docs/instruments.md the sources.

Every family is set up in the same order, since each stage changes what the later ones mean: the mode, the
unit and offsets of levels, the marker's kind, and then the sweep.
"""

from dataclasses import dataclass, replace

from irsctl_drivers.scpi.dialect import Dialect
from irsctl_drivers.scpi.steps import (
    LEVEL,
    STEPPED,
    Command,
    Need,
    Stage,
    Step,
    keep,
    put,
    put_if_present,
    switch_off,
)


@dataclass(frozen=True)
class Measurement:
    setup: tuple[Stage, ...]
    sweep: tuple[str, ...]  # takes one sweep, and waits for its end
    fetch: tuple[str, ...]  # the first value of the last answer is the power
    sweep_times: tuple[str, ...] = ("SWE:TIME?",)  # queries; the longest answer counts
    trace: str | None = None  # the query for the last sweep's levels
    detector: str = ""  # the header that chooses that trace's detector


@dataclass(frozen=True)
class AnalyzerDialect(Dialect):
    measurements: dict[str, Measurement]
    is_polled: bool = False  # `sweep` does not wait, and *OPC? may answer before the sweep has ended


def _marker_measurements(peak_search: str, marker: Measurement) -> dict[str, Measurement]:
    """The two ways to place the marker that `marker` reads."""
    to_centre = (Step(Command("CALC:MARK1:X", "{marker_frequency}")),)
    return {
        "peak": replace(marker, fetch=(peak_search, *marker.fetch)),
        "centre": replace(marker, setup=(*marker.setup, to_centre)),
    }


def _mode(name: str, *also: str) -> Stage:
    return (put("INST:SEL", name, Need.IF_PRESENT, also=also, is_overlapped=True),)


def _no_offset(header: str, name: str) -> Step:
    """An offset shifts every reading, but may stand for a cable or a mixer. So the user is told."""
    notice = f"has {name} of {{}}, which is set aside for this run; `keep_offsets: true` would use it"
    return replace(put_if_present(header, "{offset}"), notice=notice)


def _tuning(bandwidth: str, reference: str) -> Stage:
    """What the bench file sets. The span narrows first, so that any centre fits the instrument's range."""
    return (
        put("FREQ:SPAN", "{span}", within=STEPPED),
        _CENTRE,
        put(bandwidth, "{resolution_bandwidth}", within=STEPPED, has_auto=True),
        put(reference, "{reference_dbm}", within=LEVEL),
    )


_CENTRE = put("FREQ:CENT", "{frequency}", Need.EXACT)
_SWEEP_TIME = put("SWE:TIME", "{sweep_time}", within=STEPPED, has_auto=True)
_DBM = put("UNIT:POW", "DBM", Need.PREFERRED)
_TEXT = put_if_present("FORM", "ASCii")
_NO_FREQUENCY_OFFSET = _no_offset("FREQ:OFFS", "a frequency offset")
_FREE_RUN = put_if_present("TRIG:SOUR", "IMMediate")
_SINGLE = put("INIT:CONT", "OFF")
_ONE_SWEEP = put_if_present("SWE:COUN", "1")
# A sweep that is under way, or waits for a trigger, would make the instrument ignore INIT or hold back *WAI.
_ABORT = Command("ABOR", need=Need.IF_PRESENT)
_IDLE = (Step(_ABORT, (_ABORT,)),)

_MARKER_ON = put_if_present("CALC:MARK1:STAT", "ON")
_NORMAL_MARKER = put_if_present("CALC:MARK1:MODE", "POSition")  # not a delta marker, or a fixed one
# First in its stage, so that the marker goes back when the sweep holds its place again.
_MARKER_PLACE = keep("CALC:MARK1:X")
_MARKER_ON_TRACE_1 = put_if_present("CALC:MARK1:TRAC", "1")
_MARKER_LEVEL = ("CALC:MARK1:Y?",)
_SWEEP_AND_WAIT = ("INIT:IMM", "*WAI")

# In every family, a trace in hold or averaging would carry earlier patterns into a reading. And only the peak
# detector is sure to show a tone that falls between two points of the trace.

# Rohde & Schwarz FS family

_FS_FRAME = (
    _mode("SANalyzer", "SPEC", "SPECTRUM"),
    (_FREE_RUN, *switch_off("SWE:EGAT"), _SINGLE, _DBM, _TEXT),
    (_no_offset("DISP:TRAC:Y:RLEV:OFFS", "a level offset"), _NO_FREQUENCY_OFFSET),
)
_FS_SWEEP = (
    *_tuning("BAND:RES", "DISP:TRAC:Y:RLEV"),
    _SWEEP_TIME,
    put_if_present("DISP:TRAC:MODE", "WRITe"),
    *switch_off("CALC:MATH:STAT"),
    _ONE_SWEEP,
)
_FS_MARKER = Measurement(
    (
        *_FS_FRAME,
        (_MARKER_ON,),
        # The noise and band-power markers choose a detector of their own.
        switch_off("CALC:MARK1:FUNC:NOIS:STAT", "CALC:MARK1:FUNC:BPOW:STAT", "CALC:MARK1:FUNC:STR:STAT"),
        (
            _MARKER_PLACE,
            *switch_off("CALC:MARK1:X:SLIM", "CALC:THR:STAT", "CALC:MARK1:MAX:AUTO", "CALC:MARK1:MIN:AUTO"),
            *_FS_SWEEP,
            _MARKER_ON_TRACE_1,
            put_if_present("DET", "POSitive", has_auto=True),
        ),
        _IDLE,
    ),
    _SWEEP_AND_WAIT,
    _MARKER_LEVEL,
    trace="TRAC:DATA? TRACE1",
    detector="DET",
)
_FS_CHANNEL = Measurement(
    (
        *_FS_FRAME,
        (
            # Choosing the measurement may move the span and bandwidths, so it shares their stage.
            Step(Command("CALC:MARK:FUNC:POW:SEL", "CPOW"), (Command("CALC:MARK:FUNC:POW", "OFF"),)),
            *_FS_SWEEP,
            put("SENS:POW:ACH:BWID:CHAN1", "{channel_bandwidth}"),
            put_if_present("DET", "RMS", has_auto=True),
        ),
        (
            put_if_present("SENS:POW:ACH:MODE", "ABSolute"),
            put_if_present("CALC:MARK:FUNC:POW:MODE", "WRITe"),
            *switch_off("CALC:MARK:FUNC:POW:RES:PHZ"),  # power per hertz
        ),
        _IDLE,
    ),
    _SWEEP_AND_WAIT,
    ("CALC:MARK:FUNC:POW:RES? CPOW",),
)

# Keysight X-series


def _x_frame(measurement: str, need: Need, trigger: str) -> tuple[Stage, ...]:
    # NDEF changes the measurement and keeps its settings; a plain CONF would preset them.
    choose = Command(f"CONF:{measurement}:NDEF", need=need)
    return (
        _mode("SA"),
        (Step(choose, (Command("CONF:<CONF?>:NDEF"),)),),
        (put_if_present(trigger, "IMMediate"), *switch_off("SWE:EGAT"), _SINGLE, _DBM, _TEXT),
        (
            _no_offset("DISP:WIND:TRAC:Y:RLEV:OFFS", "a level offset"),
            _no_offset("CORR:SA:GAIN", "an external gain"),
            _NO_FREQUENCY_OFFSET,
        ),
    )


_X_MARKER = Measurement(
    (
        *_x_frame("SAN", Need.IF_PRESENT, "TRIG:SOUR"),
        (_MARKER_ON, _NORMAL_MARKER),
        switch_off("CALC:MARK1:FUNC", "CALC:MARK1:CPS", "CALC:MARK:TRCK"),
        (
            _MARKER_PLACE,
            # While any trace in hold or averaging is updated, INIT takes AVER:COUN sweeps. Freezing the
            # others also keeps what they show.
            *switch_off(*(f"TRAC{trace}:UPD" for trace in range(2, 7))),
            put_if_present("AVER:COUN", "1"),
            # Choosing a trace's type or detector turns these two on, so they go back after those.
            keep("TRAC1:DISP"),
            put_if_present("TRAC1:UPD", "ON"),
            put_if_present("TRAC1:TYPE", "WRITe"),
            put_if_present("DET:TRAC1", "POSitive", has_auto=True),
            put_if_present("CALC:MARK1:TRAC", "1", has_auto=True),
            *_tuning("BAND:RES", "DISP:WIND:TRAC:Y:RLEV"),
            _SWEEP_TIME,
        ),
        _IDLE,
    ),
    _SWEEP_AND_WAIT,
    _MARKER_LEVEL,
    trace="TRAC:DATA? TRACE1",
    detector="DET:TRAC1",
)
_X_CHANNEL = Measurement(
    (
        *_x_frame("CHP", Need.REQUIRED, "TRIG:CHP:SOUR"),
        (
            _CENTRE,
            keep("CHP:FREQ:SPAN"),  # it follows the integration bandwidth, so it goes back after that
            put("CHP:BAND:INT", "{channel_bandwidth}"),
            Step(Command("CHP:FREQ:SPAN", "{span}", Need.IF_PRESENT)),
            put("CHP:BAND:RES", "{resolution_bandwidth}", within=STEPPED, has_auto=True),
            put("CHP:SWE:TIME", "{sweep_time}", within=STEPPED, has_auto=True),
            put("DISP:CHP:VIEW:WIND:TRAC:Y:RLEV", "{reference_dbm}", within=LEVEL),
            *switch_off("CHP:AVER"),
            put_if_present("TRAC:CHP:TYPE", "WRITe"),
            put_if_present("CHP:DET", "AVERage", has_auto=True),
        ),
        _IDLE,
    ),
    sweep=(),
    fetch=("READ:CHP?",),  # READ sweeps; FETC would return the last result
    sweep_times=("CHP:SWE:TIME?",),
)

# Keysight FieldFox

_FIELDFOX_FRAME = (
    _mode('"SA"'),
    (
        put_if_present("TRIG:SOUR", "FREE"),
        put("INIT:CONT", "0", is_overlapped=True),
        put("SENS:AMPL:UNIT", "DBM", Need.PREFERRED),
        put_if_present("FORM", "ASC,0"),
    ),
    (_no_offset("SENS:POW:EXTG", "an external gain"),),
)
_FIELDFOX_SWEEP = (
    *_tuning("BAND:RES", "DISP:WIND:TRAC1:Y:RLEV"),
    put("SWE:TIME", "{sweep_time}", within=STEPPED),  # the FieldFox takes this in zero span only
    put_if_present("TRAC1:TYPE", "CLRW"),
)
_FIELDFOX_MARKER = Measurement(
    (
        *_FIELDFOX_FRAME,
        (put_if_present("CALC:MARK1:STAT", "NORM"), Step(Command("CALC:MARK1:ACT", need=Need.IF_PRESENT))),
        switch_off("CALC:MARK1:NOIS", "CALC:MARK1:FUNC"),
        (
            _MARKER_PLACE,
            put_if_present("SENS:MEAS:CHAN", "NONE"),
            *_FIELDFOX_SWEEP,
            _MARKER_ON_TRACE_1,
            put_if_present("DET:FUNC", "POSitive"),
        ),
    ),
    ("INIT:IMM", "*OPC?"),
    _MARKER_LEVEL,
    sweep_times=("SWE:MTIM?", "SWE:TIME?"),
    trace="TRAC1:DATA?",
    detector="DET:FUNC",
)
_FIELDFOX_CHANNEL = replace(
    _FIELDFOX_MARKER,
    setup=(
        *_FIELDFOX_FRAME,
        (put("SENS:MEAS:CHAN", "CHP"), *_FIELDFOX_SWEEP, put_if_present("DET:FUNC", "AVERage")),
        (put("SENS:CME:IBW", "{channel_bandwidth}"), *switch_off("SENS:CME:AVER:ENAB")),
    ),
    fetch=("CALC:MEAS:DATA?",),
    trace=None,
)

# Siglent and Rigol

_SIGLENT = Measurement(
    (
        _mode("SA"),
        (_FREE_RUN, _SINGLE, _DBM, _TEXT),
        (_no_offset("DISP:WIND:TRAC:Y:SCAL:RLEV:OFFS", "a level offset"), _NO_FREQUENCY_OFFSET),
        (_MARKER_ON, _NORMAL_MARKER),
        switch_off("CALC:MARK1:FUNC"),
        (
            _MARKER_PLACE,
            *_tuning("BWID", "DISP:WIND:TRAC:Y:RLEV"),
            _SWEEP_TIME,
            _ONE_SWEEP,
            put_if_present("TRAC1:MODE", "WRITe"),
            _MARKER_ON_TRACE_1,
            put_if_present("DET:TRAC1", "POSitive"),
        ),
    ),
    ("INIT:IMM",),
    _MARKER_LEVEL,
    trace="TRAC:DATA? 1",
    detector="DET:TRAC1",
)
_RIGOL_REFERENCE = "DISP:WINDOW:TRAC:Y:SCAL:RLEV"  # in full, since Rigol shortens WINDOW in its own way
_RIGOL_FRAME = (
    (put_if_present("TRIG:SEQ:SOUR", "IMMediate"), _SINGLE, _DBM, put_if_present("FORM:TRAC:DATA", "ASCii")),
    (_no_offset(f"{_RIGOL_REFERENCE}:OFFS", "a level offset"), _NO_FREQUENCY_OFFSET),
    (_MARKER_ON, _NORMAL_MARKER),
    switch_off("CALC:MARK1:FUNC"),
)
_RIGOL_DSA = Measurement(
    (
        *_RIGOL_FRAME,
        (
            _MARKER_PLACE,
            *_tuning("BAND:RES", _RIGOL_REFERENCE),
            _SWEEP_TIME,
            _ONE_SWEEP,
            put_if_present("TRAC1:MODE", "WRITe"),
            put_if_present("CALC:MARK1:TRAC", "1", has_auto=True),
            put_if_present("DET:FUNC", "POSitive"),
        ),
    ),
    ("INIT:IMM",),
    _MARKER_LEVEL,
    trace="TRAC:DATA? TRACE1",
    detector="DET:FUNC",
)
_RIGOL_RSA = replace(
    _RIGOL_DSA,
    setup=(
        _mode("SA"),
        *_RIGOL_FRAME,
        (
            _MARKER_PLACE,
            *switch_off("CALC:MARK1:CPS", "CALC:MARK:TRCK"),
            *_tuning("BAND:RES", _RIGOL_REFERENCE),
            _SWEEP_TIME,
            put_if_present("AVER:COUN", "1"),
            put_if_present("TRAC1:UPD:STAT", "ON"),
            put_if_present("TRAC1:MODE", "WRITe"),
            put_if_present("CALC:MARK1:TRAC", "1", has_auto=True),
            put_if_present("DET:TRAC1", "POSitive", has_auto=True),
        ),
    ),
    detector="DET:TRAC1",
)

DIALECTS = {
    "rs-fs": AnalyzerDialect(
        r"(Rohde|R&S).*\b(FS|FP|ES)",
        {**_marker_measurements("CALC:MARK1:MAX", _FS_MARKER), "channel-power": _FS_CHANNEL},
    ),
    "keysight-x": AnalyzerDialect(
        r"(Keysight|Agilent).*\b(N90\d\d|[CEMPU]XA)",
        {**_marker_measurements("CALC:MARK1:MAX", _X_MARKER), "channel-power": _X_CHANNEL},
    ),
    "keysight-fieldfox": AnalyzerDialect(
        r"(Keysight|Agilent).*\b(N99\d\d|FieldFox)",
        {**_marker_measurements("CALC:MARK1:FUNC:MAX", _FIELDFOX_MARKER), "channel-power": _FIELDFOX_CHANNEL},
    ),
    "siglent-ssa": AnalyzerDialect(
        r"Siglent.*\b(SSA3|SVA1)\d", _marker_measurements("CALC:MARK1:MAX", _SIGLENT), is_polled=True
    ),
    "rigol-dsa": AnalyzerDialect(
        r"Rigol.*\bDSA[78]\d", _marker_measurements("CALC:MARK1:MAX:MAX", _RIGOL_DSA), is_polled=True
    ),
    "rigol-rsa": AnalyzerDialect(
        r"Rigol.*\bRSA[35]\d", _marker_measurements("CALC:MARK1:MAX:MAX", _RIGOL_RSA), is_polled=True
    ),
}
