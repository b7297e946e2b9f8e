"""The commands of Rohde & Schwarz's FS family."""

from irsctl_drivers.receivers.scpi_analyzer_dialects.common import (
    DBM,
    FREE_RUN,
    IDLE,
    MARKER_LEVEL,
    MARKER_ON,
    MARKER_ON_TRACE_1,
    MARKER_PLACE,
    NO_FREQUENCY_OFFSET,
    ONE_SWEEP,
    SINGLE,
    SWEEP_AND_WAIT,
    SWEEP_TIME,
    TEXT,
    AnalyzerDialect,
    Measurement,
    in_mode,
    live_trace,
    manual_sweep_time,
    marker_measurements,
    no_offset,
    tuning,
)
from irsctl_drivers.scpi.steps import Command, Step, put, put_if_present, switch_off

_REFERENCE = "DISP:TRAC:Y:RLEV"
_FS_FRAME = (
    in_mode("SANalyzer", "SPEC", "SPECTRUM"),
    switch_off("CORR:STAT"),  # normalisation
    (FREE_RUN, *switch_off("SWE:EGAT"), SINGLE, DBM, TEXT),
    (no_offset("DISP:TRAC:Y:RLEV:OFFS", "a level offset"), NO_FREQUENCY_OFFSET),
)
_FS_SWEEP = (
    *tuning("BAND:RES", _REFERENCE),
    SWEEP_TIME,
    live_trace("DISP:TRAC:MODE"),
    *switch_off("CALC:MATH:STAT"),
    ONE_SWEEP,
)
_FS_MARKER = Measurement(
    (
        *_FS_FRAME,
        (MARKER_ON,),
        # The noise and band-power markers choose a detector of their own.
        switch_off("CALC:MARK1:FUNC:NOIS:STAT", "CALC:MARK1:FUNC:BPOW:STAT", "CALC:MARK1:FUNC:STR:STAT"),
        (
            MARKER_PLACE,
            *switch_off("CALC:MARK1:X:SLIM", "CALC:THR:STAT", "CALC:MARK1:MAX:AUTO", "CALC:MARK1:MIN:AUTO"),
            *_FS_SWEEP,
            MARKER_ON_TRACE_1,
            put_if_present("DET", "POSitive", has_auto=True),
        ),
        IDLE,
    ),
    SWEEP_AND_WAIT,
    MARKER_LEVEL,
    reference=_REFERENCE,
    doubts=(manual_sweep_time(),),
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
        IDLE,
    ),
    SWEEP_AND_WAIT,
    ("CALC:MARK:FUNC:POW:RES? CPOW",),
    reference=_REFERENCE,
    doubts=(manual_sweep_time(),),
)

RS_FS = AnalyzerDialect(
    r"(Rohde|R&S).*\b(FS|FP|ES)",
    {**marker_measurements("CALC:MARK1:MAX", _FS_MARKER), "channel-power": _FS_CHANNEL},
)
