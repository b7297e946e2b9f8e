"""Sweeping a list of patterns."""

import pytest

from benches import random_patterns, write_bench
from irsctl import open_bench
from stopping import stop_after

PATTERNS = random_patterns(10)


def test_an_outer_variable_moves_only_for_readings_still_to_take(here):
    moves = []
    options = {"over": {"angle_deg": [0, 10, 20]}, "move": lambda angle_deg: moves.append(angle_deg)}
    with open_bench(write_bench()) as bench:
        with pytest.raises(KeyboardInterrupt):
            bench.sweep(PATTERNS[:2], "s.run", progress=stop_after(3), **options)
        run = bench.sweep(PATTERNS[:2], "s.run", resume=True, **options)
    assert moves == [0, 10, 10, 20]
    assert run.variables["angle_deg"].tolist() == [0, 0, 10, 10, 20, 20]
