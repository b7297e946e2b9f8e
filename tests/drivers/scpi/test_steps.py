import pytest

from irsctl_drivers.scpi.steps import LEVEL, put


@pytest.mark.parametrize(
    ("value", "same", "others"),
    [
        ("ON", ["1", "+1", "on"], ["0", "OFF"]),
        ("DBM", ["dBm", '"DBM"'], ["DBMV", "DBUV"]),
        ("POSition", ["POS", "POSition", "POSITION"], ["DELT", "OFF"]),
        ("ASCii", ["ASC,0", "ASC,+8"], ["REAL,32"]),
        ("REAL,64", ["REAL,+64", "REAL, 64"], ["REAL,32", "REAL32"]),
        ('"SA"', ["SA", "'SA'"], ['"NA"', "RTSA"]),
        ("5500000123", ["+5.500000E+09", "5500000123 Hz"], ["5.5001e9", "9.91e37"]),
    ],
)
def test_the_spellings_of_an_answer(value, same, others):
    command = put("HEADER", value).command
    assert all(map(command.agrees_with, same))
    assert not any(map(command.agrees_with, others))


def test_a_level_may_be_rounded_to_the_instruments_steps():
    command = put("POW", "-10.04", within=LEVEL).command
    assert command.agrees_with("-1.00E+01")
    assert not command.agrees_with("-9.9")
