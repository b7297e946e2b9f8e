"""The commands of Keysight's FieldFox, as a spectrum analyser."""

from dataclasses import replace

from irsctl_drivers.receivers.scpi_analyzer_dialects.common import (
    MARKER_LEVEL,
    MARKER_ON_TRACE_1,
    MARKER_PLACE,
    AnalyzerDialect,
    Measurement,
    in_mode,
    live_trace,
    marker_measurements,
    no_offset,
    tuning,
)
from irsctl_drivers.scpi.steps import (
    STEPPED,
    Command,
    Need,
    Step,
    put,
    put_if_present,
    switch_off,
)

_REFERENCE = "DISP:WIND:TRAC1:Y:RLEV"
_FIELDFOX_FRAME = (
    in_mode('"SA"'),
    (
        put_if_present("TRIG:SOUR", "FREE"),
        put("INIT:CONT", "0", is_overlapped=True),
        put("SENS:AMPL:UNIT", "DBM", Need.PREFERRED),
        put_if_present("FORM", "ASC,0"),
    ),
    (no_offset("SENS:POW:EXTG", "an external gain"),),
)
_FIELDFOX_SWEEP = (
    *tuning("BAND:RES", _REFERENCE),
    put("SWE:TIME", "{sweep_time}", within=STEPPED),  # the FieldFox takes this in zero span only
    live_trace("TRAC1:TYPE", "CLRW"),
)
_FIELDFOX_MARKER = Measurement(
    (
        *_FIELDFOX_FRAME,
        (
            put("CALC:MARK1:STAT", "NORM", Need.PREFERRED),
            Step(Command("CALC:MARK1:ACT", need=Need.IF_PRESENT)),
        ),
        switch_off("CALC:MARK1:NOIS", "CALC:MARK1:FUNC"),
        (
            MARKER_PLACE,
            put_if_present("SENS:MEAS:CHAN", "NONE"),
            *_FIELDFOX_SWEEP,
            MARKER_ON_TRACE_1,
            put_if_present("DET:FUNC", "POSitive"),
        ),
    ),
    ("INIT:IMM", "*OPC?"),
    MARKER_LEVEL,
    reference=_REFERENCE,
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

KEYSIGHT_FIELDFOX = AnalyzerDialect(
    r"(Keysight|Agilent).*\b(N99\d\d|FieldFox)",
    {**marker_measurements("CALC:MARK1:FUNC:MAX", _FIELDFOX_MARKER), "channel-power": _FIELDFOX_CHANNEL},
)
