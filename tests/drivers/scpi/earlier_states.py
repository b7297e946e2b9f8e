"""What the last user may have left on an instrument, as the commands that they sent."""

import numpy as np

_BENCH_TOP = [
    "UNIT:POW DBUV",
    "FORM REAL,32",
    "TRIG:SOUR EXT",
    "INIT:CONT OFF",
    "FREQ:CENT 2.4e9;SPAN 2e7;:CALC:MARK:X 2.401e9",
    "CALC:MARK:STAT ON",
    "CALC:MARK:TRAC 2",
]
_MARKER_KINDS = ["CALC:MARK:MODE DELT", "CALC:MARK:MODE FIX", "CALC:MARK:FUNC NOIS"]
_TRACE_MODES = ["TRAC1:MODE MAXH", "TRAC1:MODE VIEW", "SWE:COUN 20"]
_VNA = ["SENS1:FREQ:STAR 1e9;STOP 2e9", "SENS1:SWE:POIN 11", "SOUR1:POW -30", "FORM:BORD SWAP"]
_BENCH_VNA = [*_VNA, "OUTP OFF", "SENS1:AVER ON", "SENS1:SWE:TYPE LOG", "TRIG:SOUR EXT"]
_BUS_TRIGGERED = [
    *_BENCH_VNA,
    *("CALC1:PAR1:DEF S22", "FORM:DATA REAL32", "INIT1:CONT OFF"),
    *("TRIG:POIN ON", "TRIG:SCOP ACT", "SENS1:OFFS ON"),
]

LEFTOVERS = {
    ("scpi-analyzer", "rs-fs"): [
        *_BENCH_TOP,
        *(
            "INST IQ",
            "SWE:EGAT ON",
            "SWE:COUN 20",
            "BAND 3e4",
            "DET NEG",
            "DET RMS",
            "DISP:TRAC:Y:RLEV -10 DBM",
        ),
        *("DISP:TRAC:MODE MAXH", "DISP:TRAC:MODE VIEW", "CALC:MATH:STAT ON", "CALC:MARK:X:SLIM ON"),
        *("CALC:MARK:FUNC:NOIS ON", "CALC:MARK:FUNC:POW:RES:PHZ ON", "CALC:MARK:MIN:AUTO ON"),
        "CORR:STAT ON",
    ],
    ("scpi-analyzer", "keysight-x"): [
        *_BENCH_TOP,
        *_MARKER_KINDS,
        *("INST BASIC", "CONF:CHP", "SWE:EGAT ON", "BAND 3e4", "DET:TRAC1 NEG", "CALC:MARK:CPS ON"),
        *(
            "TRAC1:TYPE MAXH",
            "TRAC1:UPD OFF",
            "TRAC1:DISP OFF",
            "TRAC3:TYPE AVER;UPD ON",
            "TRAC6:TYPE MAXH;UPD ON",
        ),
        *("TRIG:CHP:SOUR VID", "TRAC:CHP:TYPE MAXH", "CHP:DET NEG", "DISP:WIND:TRAC:Y:RLEV -10 DBM"),
        "CALC:NTD ON",
    ],
    ("scpi-analyzer", "keysight-fieldfox"): [
        *('INST "NA"', "AMPL:UNIT DBUV", "FORM REAL,32", "TRIG:SOUR EXT", "INIT:CONT 0", "BAND 3e4"),
        *("FREQ:CENT 2.4e9;SPAN 2e7;:CALC:MARK:X 2.401e9", "DISP:WIND:TRAC:Y:RLEV -10 DBM", "MEAS:CHAN OBW"),
        *("CALC:MARK DELT", "CALC:MARK:NOIS ON", "CALC:MARK:FUNC NOIS", "CALC:MARK:TRAC 2"),
        *("TRAC1:TYPE MAXH", "TRAC1:TYPE VIEW", "DET:FUNC NEG"),
    ],
    ("scpi-analyzer", "siglent-ssa"): [
        *_BENCH_TOP,
        *_MARKER_KINDS,
        *_TRACE_MODES,
        *("INST VNA", "INST:MEAS ACPR", "BWID 3e4", "DET:TRAC1 NEG", "DISP:WIND:TRAC:Y:RLEV -10 DBM"),
        *("CALC:NTD ON", "CALC:MATH:FUNC LOFF", "CALC:MARK:PEAK:SEAR:MODE MIN", "CALC:MARK:CPE ON"),
    ],
    ("scpi-analyzer", "rigol-dsa"): [
        *_BENCH_TOP,
        *_MARKER_KINDS,
        *_TRACE_MODES,
        *("BAND 3e4", "DET NEG", "DISP:WIN:TRAC:Y:RLEV -10 DBM", "CALC:NTD ON", "CALC:MARK:CPE ON"),
    ],
    ("scpi-analyzer", "rigol-rsa"): [
        *_BENCH_TOP,
        *_MARKER_KINDS,
        *("INST RTSA", "BAND 3e4", "DET:TRAC1 NEG", "TRAC1:MODE MAXH", "TRAC1:UPD:STAT OFF"),
        *("CALC:NTD ON", "TRAC:MATH:STAT ON"),
    ],
    ("scpi-vna", "keysight-pna"): [
        *_BENCH_VNA,
        *("SENS1:SWE:MODE HOLD", "FORM REAL,32", "SOUR1:POW1:MODE OFF", "SENS1:FOM ON"),
        "CALC1:PAR:EXT 'theirs',S22;SEL 'theirs'",
    ],
    ("scpi-vna", "keysight-ena"): _BUS_TRIGGERED,
    ("scpi-vna", "keysight-fieldfox"): [
        *_VNA,
        *(
            'INST "SA"',
            "TRIG:SOUR EXT",
            "INIT:CONT 0",
            "SENS:AVER:COUN 10",
            "FORM REAL,32",
            "SOUR:POW:ALC HIGH",
        ),
    ],
    ("scpi-vna", "rs-znb"): [
        *_BENCH_VNA,
        *("INIT1:CONT OFF", "SENS1:SWE:COUN 10", "FORM REAL,32", "SOUR1:POW1:STAT OFF"),
    ],
    ("scpi-vna", "copper-mountain"): _BUS_TRIGGERED,
    ("scpi-generator", ""): [
        *("UNIT:POW DBUV", "POW -40 DBM", "POW 5 DBM", "FREQ 2.4e9", "FREQ:MODE LIST", "POW:MODE SWE"),
        *("AM:STAT ON", "FM:STAT ON", "PM:STAT ON", "PULM:STAT ON", "OUTP:MOD OFF"),
        *("POW:REF:STAT ON", "FREQ:REF:STAT ON"),
    ],
}


def leave(instrument, *commands):
    """Send the commands, which must all be taken. Returns the state that they leave."""
    for command in commands:
        instrument.execute(command)
    assert not instrument.errors
    return dict(instrument.state)


def leave_at_random(instrument, leftovers, seed):
    """Seed 0 leaves everything at once. The others leave about half, in any order."""
    rng = np.random.default_rng(seed)
    count = len(leftovers) if seed == 0 else rng.binomial(len(leftovers), 0.5)
    return leave(instrument, *rng.permutation(leftovers)[:count].tolist())
