"""The readings that close a search: how often they are fooled, and how often they are right."""

import itertools

import numpy as np
import pytest

from irsctl.search.closing import Closing, Scored, closing_length
from irsctl.search.verdict import _rank_chance

START, PROPOSAL = np.array([0]), np.array([1])
NOISES = {
    "rayleigh": lambda rng: 10 * np.log10(rng.exponential()),
    "rssi": lambda rng: round(rng.normal(0, 1)),
    "bursts": lambda rng: rng.normal(0, 0.3) + 20 * rng.random() * (rng.random() < 0.05),
}


def verdict(budget, noise, rng, gain_db=0):
    def read(pattern):
        return Scored(pattern, noise(rng) + gain_db * (pattern is PROPOSAL), None)

    length = closing_length(budget - 1)
    probes = [read(np.array([2 + number])) for number in range(budget - 1 - length)]
    closing = Closing(START, PROPOSAL, probes, minimize=False, has_signal=False)
    closing.add(read(START))
    for pattern in closing.patterns(length, length):
        closing.add(read(pattern))
    return closing.verdict()


@pytest.mark.parametrize("noise", NOISES)
def test_noise_passes_for_a_gain_in_under_one_run_of_100(noise):
    rng = np.random.default_rng(0)
    assert np.mean([verdict(budget, NOISES[noise], rng).is_gain for budget in (24, 48) * 300]) < 0.01


def test_a_real_gain_is_believed_and_its_interval_holds_it():
    rng = np.random.default_rng(0)
    verdicts = [verdict(48, NOISES["rssi"], rng, gain_db=8) for _ in range(200)]
    assert np.mean([each.is_gain for each in verdicts]) > 0.97
    assert np.mean([abs(each.gain_db - 8) <= each.uncertainty_db for each in verdicts]) > 0.93
    assert np.median([each.uncertainty_db for each in verdicts]) < 3.5


@pytest.mark.parametrize("places", [(0, 1), (0, 4), (2, 3, 5)])
def test_the_rank_test_never_understates_the_share_of_orders_that_are_as_good(places):
    """The readings of the result stand at `places` from the top, among nine."""

    def beaten_by(own):
        return sum(place - rank for rank, place in enumerate(own))

    orders = list(itertools.combinations(range(9), len(places)))
    share = np.mean([beaten_by(order) <= beaten_by(places) for order in orders])
    scores = -np.arange(9.0)
    assert share <= _rank_chance(scores[list(places)], np.delete(scores, places)) <= 1.1 * share
