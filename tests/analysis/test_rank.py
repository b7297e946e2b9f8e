"""Ranking a run's patterns."""

import numpy as np
import pytest

import irsctl
from benches import random_patterns, write_bench
from irsctl import open_bench

PATTERNS = random_patterns(10)


def test_repeats_are_averaged_in_the_ranking(here):
    with open_bench(write_bench()) as bench:
        run = bench.sweep(PATTERNS, "s.run", repeats=3)
    best = irsctl.rank(run)[0]
    own = run.power_dbm[np.array(run.pattern_id) == best.pattern_id]
    assert (best.readings, best.power_dbm) == (3, pytest.approx(10 * np.log10(np.mean(10 ** (own / 10)))))
