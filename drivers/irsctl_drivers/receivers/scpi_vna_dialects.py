"""Network analysers' commands, for channel 1.

`scpi/steps.py` explains the form, and docs/instruments.md the sources. `{port}` is the suffix of the port
that sends.
"""

from dataclasses import dataclass, replace

from irsctl_drivers.scpi.dialect import Dialect
from irsctl_drivers.scpi.steps import (
    LEVEL,
    STEPPED,
    Command,
    Doubt,
    Listing,
    Need,
    Stage,
    Step,
    put,
    put_if_present,
    switch_off,
)


@dataclass(frozen=True)
class VnaDialect(Dialect):
    setup: tuple[Stage, ...]
    read: tuple[str, ...]  # one triggered sweep; its last answer alternates real and imaginary parts
    binary: bool = True  # little-endian doubles; otherwise text
    sense: str = "SENS1"  # the node that holds the sweep's settings
    power: str = "SOUR1:POW?"
    sweep_times: tuple[str, ...] = ("SENS1:SWE:TIME?",)  # queries; the longest answer counts
    level_control: str | None = None  # a query that must answer MAN for `power` to hold
    doubts: tuple[Doubt, ...] = ()


def _sweep(sense: str, bandwidth: str, power: str) -> Stage:
    """What the bench file sets."""
    return (
        put(f"{sense}:FREQ:STAR", "{start}"),
        put(f"{sense}:FREQ:STOP", "{stop}"),
        put(f"{sense}:SWE:POIN", "{points}"),
        put(f"{sense}:{bandwidth}", "{if_bandwidth}", within=STEPPED),
        put(power, "{transmit_dbm}", within=LEVEL),
    )


_LINEAR = (put_if_present("SENS1:SWE:TYPE", "LINear"),)  # the other types have no start and stop to save
_SWEEP = _sweep("SENS1", "BAND", "SOUR1:POW")
# The instrument's own averaging would carry earlier patterns into a reading. The driver averages instead.
_NO_AVERAGING = put("SENS1:AVER", "OFF")
# Bytes in another order or width would still be read as numbers.
_SWAP = put("FORM:BORD", "SWAPped", Need.EXACT)
_DOUBLES = (put("FORM", "REAL,64", Need.EXACT), _SWAP)
# The source is the last stage. So it goes on when its level is set, and off before that is put back.
_SOURCE_ON = put_if_present("OUTP", "ON")

_NAME = "'irsctl_{parameter}'"


def _own_trace(define: Command, catalogue: str) -> Stage:
    """Make a trace for the run, and delete it on exit. `catalogue` is the query that lists the traces."""
    made = Listing(catalogue, "irsctl_{parameter}")
    delete = Command("CALC1:PAR:DEL", _NAME, listing=replace(made, is_deletion=True))
    reselect = Command("CALC1:PAR:SEL", "<CALC1:PAR:SEL?>", Need.IF_PRESENT)  # none may have been selected
    return (Step(replace(define, listing=made), (delete, reselect)), Step(Command("CALC1:PAR:SEL", _NAME)))


_FIRST_TRACE = put("CALC1:PAR1:DEF", "{parameter}", Need.EXACT)
_RESELECT = Command("CALC1:PAR<SERV:CHAN1:TRAC:ACT?>:SEL", need=Need.IF_PRESENT)
_BUS_TRIGGERED = (
    (
        _FIRST_TRACE,
        Step(Command("CALC1:PAR1:SEL"), (_RESELECT,)),
        put("TRIG:SOUR", "BUS"),
        # Otherwise a trigger might measure one point only, or another channel.
        *switch_off("TRIG:POIN"),
        put_if_present("TRIG:SCOP", "ALL"),
        put("INIT1:CONT", "ON"),
        *switch_off("SENS1:OFFS"),  # the receiver listens where the source sends
    ),
    _LINEAR,
    (*_SWEEP, _NO_AVERAGING),
)
_SINGLE = ("TRIG:SING", "*OPC?", "*WAI")  # after a plain TRIG, *OPC? would not wait for the sweep

_PNA = VnaDialect(
    r"(Keysight|Agilent).*\b(N52\d\d|E836\d|E508\d|[MP]9[38]\d\d|P50\d\d|PNA)",
    (
        (
            *_own_trace(Command("CALC1:PAR:EXT", _NAME + ",{parameter}"), "CALC1:PAR:CAT:EXT?"),
            put("TRIG:SOUR", "IMMediate"),
            put("SENS1:SWE:MODE", "HOLD"),
            *switch_off("SENS1:FOM"),  # the receiver listens where the source sends
        ),
        _LINEAR,
        (*_sweep("SENS1", "BAND", "SOUR1:POW{port}"), _NO_AVERAGING, *_DOUBLES),
        (put_if_present("SOUR1:POW{port}:MODE", "AUTO", also=("ON",)), _SOURCE_ON),
    ),
    ("SENS1:SWE:MODE SING", "*OPC?", "*WAI", "CALC1:DATA? SDATA"),
    power="SOUR1:POW{port}?",
)
_ENA = VnaDialect(
    r"(Keysight|Agilent).*\b(E50[67]\d|ENA)",
    (*_BUS_TRIGGERED, (put("FORM:DATA", "REAL", Need.EXACT), _SWAP), (_SOURCE_ON,)),
    (*_SINGLE, "CALC1:DATA:SDAT?"),
)
# The FieldFox's guide gives its byte orders the opposite of their usual names, so text is safer.
_FIELDFOX = VnaDialect(
    r"(Keysight|Agilent).*\b(N99\d\d|FieldFox)",
    (
        (put("INST:SEL", '"NA"', Need.IF_PRESENT, is_overlapped=True),),
        (
            put_if_present("TRIG:SOUR", "INTernal"),
            put("INIT:CONT", "0", is_overlapped=True),
            put("CALC:PAR1:DEF", "{parameter}", Need.EXACT),
            Step(Command("CALC:PAR1:SEL")),  # no query tells which trace was selected
            put_if_present("SOUR:POW:ALC", "{level_control}", also=("MANUAL",)),
        ),
        (*_sweep("SENS", "BWID", "SOUR:POW"), put_if_present("SENS:AVER:COUN", "1"), put("FORM", "ASC,0")),
    ),
    ("INIT:IMM", "*OPC?", "CALC:DATA:SDATA?"),
    binary=False,
    sense="SENS",
    power="SOUR:POW?",
    sweep_times=("SENS:SWE:MTIM?", "SENS:SWE:TIME?"),
    level_control="SOUR:POW:ALC?",
)
_ZNB = VnaDialect(
    r"(Rohde|R&S).*\bZ[NV]",
    (
        (
            *_own_trace(Command("CALC1:PAR:SDEF", _NAME + ",'{parameter}'"), "CALC1:PAR:CAT?"),
            put_if_present("TRIG:SOUR", "IMMediate"),
            put("INIT1:CONT", "OFF"),
            put_if_present("SENS1:SWE:COUN", "1"),
        ),
        _LINEAR,
        (*_SWEEP, _NO_AVERAGING, *_DOUBLES),
        (put_if_present("SOUR1:POW{port}:STAT", "ON"), put_if_present("OUTP1", "ON")),
    ),
    ("INIT1:IMM", "*WAI", "CALC1:DATA? SDATA"),
    doubts=(Doubt("SENS1:FREQ:CONV?", "FUND", "converts frequencies ({}), so it may not hear its source"),),
)
# Copper Mountain sends binary blocks over HiSLIP only.
_COPPER_MOUNTAIN = VnaDialect(
    r"^(CMT|Copper Mountain|Planar)",
    (*_BUS_TRIGGERED, (put("FORM:DATA", "ASCii"),), (_SOURCE_ON,)),
    (*_SINGLE, "CALC1:SEL:DATA:SDAT?"),
    binary=False,
)

DIALECTS = {
    "keysight-pna": _PNA,
    "keysight-ena": _ENA,
    "keysight-fieldfox": _FIELDFOX,
    "rs-znb": _ZNB,
    "copper-mountain": _COPPER_MOUNTAIN,
}
