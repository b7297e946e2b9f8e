"""Saying which DAC a cell table's codes are for does not change what a run measures."""

import pytest

from benches import ideal_model, random_patterns, write_bench
from irsctl import InputError, open_bench

pytestmark = pytest.mark.usefixtures("here")


def sweep(top_code=4095, resume=False, **dac):
    rows = [(0, 0), (top_code, 180)]
    states = [{"dac": code, "reflection": [["5.5 GHz", 0, phase]]} for code, phase in rows]
    with open_bench(write_bench(model=ideal_model(cell={"states": states, **dac}))) as bench:
        return bench.sweep(random_patterns(2, (8, 8)), "sweep.run", resume=resume)


def test_a_run_resumes_after_its_table_gained_its_dac_but_not_with_other_codes():
    sweep()
    dac = {"dac_bits": 12, "dac_range": [0, 5], "dac_floor": 0}
    assert sweep(resume=True, **dac).complete
    with pytest.raises(InputError, match="dac was 4095"):
        sweep(4000, resume=True, **dac)
