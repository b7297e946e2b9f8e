"""A cell table is held against the DAC that an irs-wire board reports."""

import warnings
from dataclasses import replace

import pytest

from drivers.boards.rig import Rig, open_driver
from drivers.timing import needs_pty
from irsctl.config.model_file import ModelFile
from irsctl.errors import DeviceError, IrsctlWarning, LinkError

pytestmark = needs_pty
TEN_VOLTS = {"dac_bits": 12, "dac_range": (0, 10)}


def model(biases=(None, None), **cell):
    """Its codes are those of 1 V and 9 V with `TEN_VOLTS`."""
    rows = zip((410, 3686), biases, (0, 180), strict=True)
    states = [{"dac": code, "bias": bias, "reflection": [(5e9, 0, phase)]} for code, bias, phase in rows]
    return ModelFile(rows=1, columns=4, pitch=(0.02, 0.02), cell={"states": states, **cell}).build()


def warnings_on_opening(board, table):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IrsctlWarning)
        rig = Rig(board)
    with rig, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", IrsctlWarning)
        rig.driver.close()
        open_driver(table, **rig.emulator.settings).close()
    return " ".join(str(warning.message) for warning in caught if warning.category is IrsctlWarning)


@pytest.mark.parametrize(
    ("board", "table"),
    [
        (model(**TEN_VOLTS), model(**TEN_VOLTS)),
        (model(**TEN_VOLTS, dac_floor=410), model(**TEN_VOLTS)),
        (model(**TEN_VOLTS, dac_floor=9), model(**TEN_VOLTS, dac_floor=9)),
        (model(**TEN_VOLTS), model(biases=(1, 9))),  # as irsctl 0.1.0 wrote its tables
        (model(**TEN_VOLTS), model(biases=(1.03, 8.97))),  # as a meter reads them
        (model(dac_bits=12, dac_range=(0, -10)), model(biases=(-1, -9))),
    ],
)
def test_a_board_that_gives_the_table_s_volts_opens_without_a_word(board, table):
    assert not warnings_on_opening(board, table)


@pytest.mark.parametrize(
    ("board", "table", "cause"),
    [
        (model(dac_bits=16, dac_range=(0, 10)), model(**TEN_VOLTS), "0.0626 V in place of 1 V"),
        (model(dac_bits=16, dac_range=(0, 10)), model(biases=(1, 9)), "0.0626 V in place of 1 V"),
        (model(dac_bits=12, dac_range=(0, 5)), model(**TEN_VOLTS), "0.501 V in place of 1 V"),
        (model(dac_bits=12, dac_range=(-10, 10)), model(biases=(1, 9)), "-8 V in place of 1 V"),
        (model(**TEN_VOLTS), model(biases=(None, 9.1)), "state 1 would get 9 V in place of 9.1 V"),
        (model(dac_bits=13, dac_range=(0, 20)), model(**TEN_VOLTS), "is for 12 bits over 0 to 10 V"),
        (model(**TEN_VOLTS), model(**TEN_VOLTS, dac_floor=400), "from 0, .* dac_floor is 400"),
        (model(**TEN_VOLTS), replace(model(**TEN_VOLTS), lsb_first=True), "`wiring` changes the bits"),
    ],
)
def test_a_table_for_another_dac_is_refused_for_good(board, table, cause):
    with pytest.raises(DeviceError, match=cause) as refusal:
        warnings_on_opening(board, table)
    assert not isinstance(refusal.value, LinkError)


def test_a_state_below_the_board_s_floor_is_refused():
    table = model().cell_table
    lower = replace(table, states=(replace(table.states[0], word=409), table.states[1]))
    with pytest.raises(DeviceError, match="from 410, and a state has the code 409"):
        warnings_on_opening(model(**TEN_VOLTS, dac_floor=410), replace(model(), cell_table=lower))


@pytest.mark.parametrize(
    ("board", "table", "doubt"),
    [
        (model(), model(**TEN_VOLTS), "does not report its DAC, which has to be of 12 bits over 0 to 10 V"),
        (model(), model(biases=(1, 9)), "does not report its DAC;"),
        (model(**TEN_VOLTS), model(), "add its `dac_bits` and `dac_range`"),
    ],
)
def test_volts_that_cannot_be_checked_get_a_warning(board, table, doubt):
    assert doubt in warnings_on_opening(board, table)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ({"dac_bits": 12}, "together"),
        ({"dac_bits": 12, "dac_range": (5, 5)}, "are the same"),
        ({"dac_bits": 11, "dac_range": (0, 10)}, "3686 does not fit in 11 bits"),
        ({**TEN_VOLTS, "dac_limit": 4096}, "dac_limit, 4096, does not fit"),
        ({"dac_floor": 411}, "410 is below dac_floor"),
        ({**TEN_VOLTS, "biases": (1, 8)}, "bias of 8 V, but its code 3686 gives 9 V"),
        ({**TEN_VOLTS, "states": [], "ideal_bits": 1}, "go with states that have a `dac` code"),
    ],
)
def test_a_table_that_contradicts_itself_is_refused(cell, cause):
    with pytest.raises(ValueError, match=cause):
        model(**cell)
