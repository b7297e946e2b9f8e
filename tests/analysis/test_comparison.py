"""The statistics of a comparison."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import ttest_rel

from irsctl.analysis.comparison.statistics import differences_of, drift_of, quantile_dbm
from irsctl.devices.scale import LEVEL_OF_ZERO, Scale


def trials_of(powers_dbm):
    return {
        f"method {place}": [SimpleNamespace(power_dbm=power, score=power) for power in powers]
        for place, powers in enumerate(powers_dbm)
    }


def test_the_interval_of_one_pair_is_scipys():
    powers_dbm = np.random.default_rng(0).normal([[-62], [-60]], 1, (2, 8))
    (found,) = differences_of(trials_of(powers_dbm), Scale())
    interval = ttest_rel(powers_dbm[1], powers_dbm[0]).confidence_interval(0.95)
    assert found.ahead == "method 1"
    assert (found.mean - found.uncertainty, found.mean + found.uncertainty) == pytest.approx(tuple(interval))


def test_among_five_equal_methods_luck_seldom_makes_any_a_winner():
    draws = np.random.default_rng(0).normal(-60, 1, (300, 5, 6))
    alarms = [any(each.is_clear for each in differences_of(trials_of(draw), Scale())) for draw in draws]
    assert 0 < np.mean(alarms) < 0.08


def test_a_noisy_start_is_no_drift_but_a_step_within_that_noise_is():
    draws = np.random.default_rng(0).normal(-80, 2, (100, 10, 20))
    step_db = np.repeat([0, 3], 5)[:, None]
    assert sum(drift_of(draw) is not None for draw in draws) <= 4
    assert all(drift_of(draw + step_db) for draw in draws[:10])


def test_the_median_of_a_plain_figure_is_taken_in_its_own_unit():
    rate = Scale(True, "Mbit/s")
    assert rate.value(quantile_dbm([LEVEL_OF_ZERO, 10], 0.5, rate)) == pytest.approx(5)
