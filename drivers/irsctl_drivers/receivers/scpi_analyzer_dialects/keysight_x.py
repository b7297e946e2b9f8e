"""The commands of Keysight's X-series."""

from irsctl_drivers.receivers.scpi_analyzer_dialects.common import (
    CENTRE,
    DBM,
    IDLE,
    MARKER_LEVEL,
    MARKER_ON,
    MARKER_PLACE,
    NO_FREQUENCY_OFFSET,
    NORMAL_MARKER,
    SINGLE,
    SWEEP_AND_WAIT,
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
from irsctl_drivers.scpi.steps import (
    LEVEL,
    STEPPED,
    Command,
    Doubt,
    Need,
    Stage,
    Step,
    keep,
    put,
    put_if_present,
    switch_off,
)

_REFERENCE = "DISP:WIND:TRAC:Y:RLEV"
_CHANNEL_REFERENCE = "DISP:CHP:VIEW:WIND:TRAC:Y:RLEV"
_CORRECTION_TABLES = 6  # that are asked about; each one that a model lacks costs a silence
_CORRECTIONS = tuple(
    corrections(f"CORR:CSET{number}:STAT", f"correction table {number}")
    for number in range(1, _CORRECTION_TABLES + 1)
)
_TRACE_MATHS = Doubt("CALC:MATH? TRACE1", "OFF", "has trace maths on trace 1 ({}); switch that off")


def _x_frame(measurement: str, need: Need, trigger: str) -> tuple[Stage, ...]:
    # NDEF changes the measurement and keeps its settings; a plain CONF would preset them.
    choose = Command(f"CONF:{measurement}:NDEF", need=need)
    return (
        in_mode("SA"),
        (Step(choose, (Command("CONF:<CONF?>:NDEF"),)),),
        (put_if_present(trigger, "IMMediate"), *switch_off("SWE:EGAT"), SINGLE, DBM, TEXT),
        (
            no_offset("DISP:WIND:TRAC:Y:RLEV:OFFS", "a level offset"),
            no_offset("CORR:SA:GAIN", "an external gain"),
            NO_FREQUENCY_OFFSET,
        ),
    )


_X_MARKER = Measurement(
    (
        *_x_frame("SAN", Need.IF_PRESENT, "TRIG:SOUR"),
        switch_off("CALC:NTD"),  # normalisation
        (MARKER_ON,),
        (NORMAL_MARKER,),
        switch_off("CALC:MARK1:FUNC", "CALC:MARK1:CPS", "CALC:MARK:TRCK"),
        (
            MARKER_PLACE,
            # While any trace in hold or averaging is updated, INIT takes AVER:COUN sweeps. Freezing the
            # others also keeps what they show.
            *switch_off(*(f"TRAC{trace}:UPD" for trace in range(2, 7))),
            put_if_present("AVER:COUN", "1"),
            # Choosing a trace's type or detector turns these two on, so they go back after those.
            keep("TRAC1:DISP"),
            put_if_present("TRAC1:UPD", "ON"),
            live_trace("TRAC1:TYPE"),
            put_if_present("DET:TRAC1", "POSitive", has_auto=True),
            put_if_present("CALC:MARK1:TRAC", "1", has_auto=True),
            *tuning("BAND:RES", _REFERENCE),
            SWEEP_TIME,
        ),
        IDLE,
    ),
    SWEEP_AND_WAIT,
    MARKER_LEVEL,
    reference=_REFERENCE,
    doubts=(*_CORRECTIONS, _TRACE_MATHS, manual_sweep_time()),
    trace="TRAC:DATA? TRACE1",
    detector="DET:TRAC1",
)
_X_CHANNEL = Measurement(
    (
        *_x_frame("CHP", Need.REQUIRED, "TRIG:CHP:SOUR"),
        (
            CENTRE,
            keep("CHP:FREQ:SPAN"),  # it follows the integration bandwidth, so it goes back after that
            put("CHP:BAND:INT", "{channel_bandwidth}"),
            Step(Command("CHP:FREQ:SPAN", "{span}", Need.IF_PRESENT)),
            put("CHP:BAND:RES", "{resolution_bandwidth}", within=STEPPED, has_auto=True),
            put("CHP:SWE:TIME", "{sweep_time}", within=STEPPED, has_auto=True),
            put(_CHANNEL_REFERENCE, "{reference_dbm}", within=LEVEL),
            *switch_off("CHP:AVER"),
            put_if_present("TRAC:CHP:TYPE", "WRITe"),
            put_if_present("CHP:DET", "AVERage", has_auto=True),
        ),
        IDLE,
    ),
    sweep=(),
    fetch=("READ:CHP?",),  # READ sweeps; FETC would return the last result
    reference=_CHANNEL_REFERENCE,
    doubts=(*_CORRECTIONS, manual_sweep_time("CHP:SWE:TIME")),
    sweep_times=("CHP:SWE:TIME?",),
)

KEYSIGHT_X = AnalyzerDialect(
    r"(Keysight|Agilent).*\b(N90\d\d|[CEMPU]XA)",
    {**marker_measurements("CALC:MARK1:MAX", _X_MARKER), "channel-power": _X_CHANNEL},
)
