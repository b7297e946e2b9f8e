"""A job with a wrong argument is refused before it touches a file."""

from pathlib import Path

import numpy as np
import pytest

from benches import random_patterns, write_bench
from irsctl import InputError, open_bench


@pytest.mark.parametrize(
    ("job", "options", "cause"),
    [
        ("sweep", {"patterns": random_patterns(1), "repeats": 0}, "repeats is 0"),
        ("sweep", {"patterns": random_patterns(1), "over": {"time": [1]}}, "cannot name a variable"),
        ("sweep_modes", {"keep": 1.5}, "keep is 1.5"),
        ("sweep_modes", {"error_db": "loud"}, "not a finite number"),
        ("optimize", {"budget": 0}, "budget is 0"),
        ("optimize", {"seed": -1}, "seed is -1"),
        ("optimize", {"method": 5}, "no method '5'"),
        ("optimize", {"band": (6e9, 5e9)}, "its lowest and its highest"),
        ("optimize", {"resume": True, "overwrite": True}, "both resumed and overwritten"),
        ("track", {"interval": -1}, "interval is -1"),
        ("track", {"duration": np.inf}, "duration is inf"),
        ("track", {"search_budget": 1}, "at least 2"),
    ],
)
def test_a_wrong_argument_is_named_and_no_run_is_written(here, job, options, cause):
    with open_bench(write_bench()) as bench, pytest.raises(InputError, match=cause):
        getattr(bench, job)(run="a.run", **options)
    assert not Path("a.run").exists()
