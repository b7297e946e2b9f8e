"""Network analysers' commands, for channel 1. Steps are undone in reverse order."""

from dataclasses import dataclass

from irsctl_drivers.scpi.dialect import Dialect, SetupCommand, put


@dataclass(frozen=True)
class VnaDialect(Dialect):
    setup: tuple[SetupCommand, ...]
    read: tuple[str, ...]  # one triggered sweep; its last answer alternates real and imaginary parts
    binary: bool = True  # little-endian doubles; otherwise text


# The instrument's own averaging would carry earlier patterns into a reading. The driver averages instead.
_SWEEP = (
    put("SENS1:SWE:TYPE", "LIN", optional=True),
    put("SENS1:FREQ:STAR", "{start}"),
    put("SENS1:FREQ:STOP", "{stop}"),
    put("SENS1:SWE:POIN", "{points}"),
    put("SENS1:BAND", "{if_bandwidth}"),
    put("SOUR1:POW", "{transmit_dbm}"),
    put("SENS1:AVER", "OFF"),
)
_SWAP = put("FORM:BORD", "SWAP")

# The PNA and the R&S families get a named trace of their own, which is deleted on exit.
_NAME = "'irsctl_{parameter}'"
_DELETE = (f"CALC1:PAR:DEL {_NAME}", "CALC1:PAR:SEL <CALC1:PAR:SEL?>")
_SELECT = SetupCommand(f"CALC1:PAR:SEL {_NAME}")

_BUS_TRIGGERED = (
    put("CALC1:PAR1:DEF", "{parameter}"),
    SetupCommand("CALC1:PAR1:SEL", ("CALC1:PAR<SERV:CHAN1:TRAC:ACT?>:SEL",)),
    put("TRIG:SOUR", "BUS"),
    put("INIT1:CONT", "ON"),
    *_SWEEP,
)
_SINGLE = ("TRIG:SING", "*OPC?", "*WAI")  # after a plain TRIG, *OPC? would not wait for the sweep

DIALECTS = {
    "keysight-pna": VnaDialect(
        r"(Keysight|Agilent).*\b(N52\d\d|E836\d|E508\d|[MP]9[38]\d\d|P50\d\d|PNA)",
        (
            SetupCommand(
                f"CALC1:PAR:EXT {_NAME},{{parameter}}",
                _DELETE,
                unless=("CALC1:PAR:CAT:EXT?", "irsctl_{parameter}"),  # a second one of that name is an error
            ),
            _SELECT,
            put("TRIG:SOUR", "IMM"),
            put("SENS1:SWE:MODE", "HOLD"),
            *_SWEEP,
            put("FORM", "REAL,64"),
            _SWAP,
        ),
        ("SENS1:SWE:MODE SING", "*OPC?", "*WAI", "CALC1:DATA? SDATA"),
    ),
    "keysight-ena": VnaDialect(
        r"(Keysight|Agilent).*\b(E50[67]\d|ENA)",
        (*_BUS_TRIGGERED, put("FORM:DATA", "REAL"), _SWAP),
        (*_SINGLE, "CALC1:DATA:SDAT?"),
    ),
    "rs-znb": VnaDialect(
        r"(Rohde|R&S).*\bZ[NV]",
        (
            SetupCommand(f"CALC1:PAR:SDEF {_NAME},'{{parameter}}'", _DELETE),
            _SELECT,
            put("INIT1:CONT", "OFF"),
            put("SENS1:SWE:COUN", "1", optional=True),
            *_SWEEP,
            put("FORM", "REAL,64"),
            _SWAP,
        ),
        ("INIT1:IMM", "*WAI", "CALC1:DATA? SDATA"),
    ),
    # Copper Mountain sends binary blocks over HiSLIP only.
    "copper-mountain": VnaDialect(
        r"^(CMT|Copper Mountain|Planar)",
        (*_BUS_TRIGGERED, put("FORM:DATA", "ASC")),
        (*_SINGLE, "CALC1:SEL:DATA:SDAT?"),
        binary=False,
    ),
}
