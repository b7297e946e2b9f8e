"""The simulated room and its receiver do what the bench file says."""

import itertools

import numpy as np
import pytest

from benches import ideal_model, write_bench
from irsctl import open_bench


def readings(count, **keys):
    with open_bench(write_bench(**keys)) as bench:
        return [bench.measure() for _ in range(count)], bench._room


def test_no_pattern_beats_a_scenes_optimum(here):
    scene = readings(0, model=ideal_model(3, 3, bits=1))[1].scene
    every_pattern = np.reshape(list(itertools.product(range(2), repeat=9)), (-1, 3, 3))
    assert np.abs(scene.channel(scene.optimum())).item() == pytest.approx(
        np.abs(scene.channel(every_pattern)).max()
    )


def test_the_error_of_a_reading_has_the_power_that_was_asked_for(here):
    taken, room = readings(400, simulation={"transmit": 10, "noise": -90})
    errors = np.array([reading.channel for reading in taken]) - room.scene.channel(room.pattern)
    assert 10 + 10 * np.log10(np.mean(np.abs(errors) ** 2)) == pytest.approx(-90, abs=0.7)


def test_gain_and_phase_drift_by_their_step_at_each_reading(here):
    receiver = {"driver": "sim", "gain_drift": 0.1, "phase_drift": 7}
    (first, second), _ = readings(2, receiver=receiver, simulation={"noise": -250})
    assert second.power_dbm - first.power_dbm == pytest.approx(0.1)
    assert np.angle(second.channel / first.channel, deg=True).item() == pytest.approx(7)
    assert not first.shared_clock
