"""The commands of Rigol's DSA and RSA families."""

from dataclasses import replace

from irsctl_drivers.receivers.scpi_analyzer_dialects.common import (
    DBM,
    MARKER_LEVEL,
    MARKER_ON,
    MARKER_PLACE,
    NO_FREQUENCY_OFFSET,
    NORMAL_MARKER,
    ONE_SWEEP,
    SINGLE,
    SWEEP_TIME,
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
from irsctl_drivers.scpi.steps import (
    put_if_present,
    switch_off,
)

_RIGOL_REFERENCE = "DISP:WINDOW:TRAC:Y:SCAL:RLEV"  # in full, since Rigol shortens WINDOW in its own way
_RIGOL_FRAME = (
    switch_off("CALC:NTD:STAT"),  # normalisation
    (put_if_present("TRIG:SEQ:SOUR", "IMMediate"), SINGLE, DBM, put_if_present("FORM:TRAC:DATA", "ASCii")),
    (no_offset(f"{_RIGOL_REFERENCE}:OFFS", "a level offset"), NO_FREQUENCY_OFFSET),
    (MARKER_ON,),
    (NORMAL_MARKER,),
    switch_off("CALC:MARK1:FUNC"),
)
_RIGOL_DSA = Measurement(
    (
        *_RIGOL_FRAME,
        (
            MARKER_PLACE,
            *switch_off("CALC:MARK1:CPE:STAT"),
            *tuning("BAND:RES", _RIGOL_REFERENCE),
            SWEEP_TIME,
            ONE_SWEEP,
            live_trace("TRAC1:MODE"),
            put_if_present("CALC:MARK1:TRAC", "1", has_auto=True),
            put_if_present("DET:FUNC", "POSitive"),
        ),
    ),
    ("INIT:IMM",),
    MARKER_LEVEL,
    reference=_RIGOL_REFERENCE,
    doubts=(corrections("CORR:CSET:ALL:STAT", "correction tables"), manual_sweep_time()),
    trace="TRAC:DATA? TRACE1",
    detector="DET:FUNC",
)
_RIGOL_RSA = replace(
    _RIGOL_DSA,
    setup=(
        in_mode("SA"),
        (no_offset("CORR:SA:RF:GAIN", "an external gain"), *switch_off("TRAC:MATH:STAT")),
        *_RIGOL_FRAME,
        (
            MARKER_PLACE,
            *switch_off("CALC:MARK1:CPS", "CALC:MARK:TRCK"),
            *tuning("BAND:RES", _RIGOL_REFERENCE),
            SWEEP_TIME,
            put_if_present("AVER:COUN", "1"),
            put_if_present("TRAC1:UPD:STAT", "ON"),
            live_trace("TRAC1:MODE"),
            put_if_present("CALC:MARK1:TRAC", "1", has_auto=True),
            put_if_present("DET:TRAC1", "POSitive", has_auto=True),
        ),
    ),
    doubts=(manual_sweep_time(),),
    detector="DET:TRAC1",
)

RIGOL_DSA = AnalyzerDialect(
    r"Rigol.*\bDSA[78]\d",
    marker_measurements("CALC:MARK1:MAX:MAX", _RIGOL_DSA),
    is_polled=True,
    sweeps_done="SWE:COUN:CURR?",
)
RIGOL_RSA = AnalyzerDialect(
    r"Rigol.*\bRSA[35]\d", marker_measurements("CALC:MARK1:MAX:MAX", _RIGOL_RSA), is_polled=True
)
