"""The commands of Siglent's SSA3000X and SVA1000X."""

from irsctl_drivers.receivers.scpi_analyzer_dialects.common import (
    DBM,
    FREE_RUN,
    MARKER_LEVEL,
    MARKER_ON,
    MARKER_ON_TRACE_1,
    MARKER_PLACE,
    NO_FREQUENCY_OFFSET,
    NORMAL_MARKER,
    ONE_SWEEP,
    SINGLE,
    SWEEP_TIME,
    TEXT,
    AnalyzerDialect,
    Measurement,
    corrections,
    in_mode,
    live_trace,
    manual_sweep_time,
    marker_measurements,
    no_offset,
    tuning,
)
from irsctl_drivers.scpi.steps import put_if_present, switch_off

_REFERENCE = "DISP:WIND:TRAC:Y:RLEV"
_SIGLENT = Measurement(
    (
        in_mode("SA"),
        switch_off("INST:MEAS"),
        switch_off("CALC:NTD", "CALC:MATH:FUNC"),  # normalisation, and trace maths
        (FREE_RUN, SINGLE, DBM, TEXT),
        (no_offset("DISP:WIND:TRAC:Y:SCAL:RLEV:OFFS", "a level offset"), NO_FREQUENCY_OFFSET),
        (MARKER_ON,),
        (NORMAL_MARKER,),
        switch_off("CALC:MARK1:FUNC", "CALC:MARK1:CPE"),
        (put_if_present("CALC:MARK:PEAK:SEAR:MODE", "MAXimum"),),
        (
            MARKER_PLACE,
            *tuning("BWID", _REFERENCE),
            SWEEP_TIME,
            ONE_SWEEP,
            live_trace("TRAC1:MODE"),
            MARKER_ON_TRACE_1,
            put_if_present("DET:TRAC1", "POSitive"),
        ),
    ),
    ("INIT:IMM",),
    MARKER_LEVEL,
    reference=_REFERENCE,
    doubts=(corrections("CORR:CSET:ALL:STAT", "correction tables"), manual_sweep_time()),
    trace="TRAC:DATA? 1",
    detector="DET:TRAC1",
)
SIGLENT_SSA = AnalyzerDialect(
    r"Siglent.*\b(SSA3|SVA1)\d", marker_measurements("CALC:MARK1:MAX", _SIGLENT), is_polled=True
)
