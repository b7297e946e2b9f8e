"""The keys that make a room harder do what the manual says, and leave the rest of the room alone."""

import itertools

import numpy as np
import pytest

from benches import ideal_model, write_bench
from irsctl import InputError, open_bench

COUPLING = {"length": "18.5 mm", "height": "4 mm"}


def room_and_powers(count, model=None, **simulation):
    """The room, and `count` readings in dB against the true power of the pattern on the surface."""
    keys = {"model": model} if model else {}
    with open_bench(write_bench(simulation=simulation, **keys)) as bench:
        powers_dbm = np.array([bench.measure().power_dbm for _ in range(count)])
        room = bench._room
    return room, powers_dbm - 20 * np.log10(abs(room.scene.channel(room.pattern).item()))


def test_bursts_hit_their_share_of_the_readings_at_their_level(here):
    _, clean_db = room_and_powers(600)
    room, hit_db = room_and_powers(600, bursts={"rate": 0.2, "level": [40, 40]})
    is_hit = hit_db != clean_db
    assert is_hit.mean() == pytest.approx(0.2, abs=0.05)
    optimum_db = 20 * np.log10(room.scene.peak() / abs(room.scene.channel(room.pattern).item()))
    assert hit_db[is_hit] == pytest.approx(optimum_db + 40, abs=0.1)


def test_a_blockage_lasts_its_readings(here):
    _, powers_db = room_and_powers(600, noise=-250, blockage={"rate": 0.05, "readings": 7})
    assert set(powers_db.round(3)) == {0, -10}
    spells = [(level, len(list(run))) for level, run in itertools.groupby(powers_db.round(3))][:-1]
    assert {length % 7 for level, length in spells if level} == {0}


def test_rssi_is_whole_decibels_over_a_floor_and_has_no_phase(here):
    with open_bench(write_bench(simulation={"rssi": {"floor": -3}})) as bench:
        weak = {bench.measure().power_dbm for _ in range(20)}
        strong = [bench.measure(bench._room.scene.optimum()) for _ in range(200)]
        peak_dbm = 20 * np.log10(bench._room.scene.peak())
    assert weak == {round(peak_dbm - 3)}
    assert all(reading.channel is None and reading.power_dbm % 1 == 0 for reading in strong)
    assert np.std([reading.power_dbm for reading in strong]) == pytest.approx(1, abs=0.2)


def test_echoes_have_their_power_and_leave_the_line_of_sight_alone(here):
    plain = room_and_powers(0)[0].scene
    paths = room_and_powers(0, echoes={"count": 5, "level": -6})[0].scene.paths
    assert np.array_equal(paths[0], plain.paths[0])
    powers = (np.abs(paths) ** 2).reshape(6, 6, -1).mean(axis=-1)  # [ways in, ways out]
    assert powers[0, 1:].sum() / powers[0, 0] == pytest.approx(10**-0.6, rel=0.05)
    assert powers[1:, 0].sum() / powers[0, 0] == pytest.approx(10**-0.6, rel=0.05)


def test_a_cell_that_stands_alone_reflects_as_its_table_says(here):
    model = ideal_model(1, 1, bits=2) | {"pitch": "20 mm"}
    plain, coupled = (room_and_powers(0, model, **keys)[0].scene for keys in ({}, {"coupling": COUPLING}))
    patterns = np.arange(4).reshape(4, 1, 1)
    assert coupled.channel(patterns) == pytest.approx(plain.channel(patterns), rel=1e-9, abs=0)


@pytest.mark.parametrize("control", ["cell", "column"])
def test_no_pattern_beats_the_optimum_of_a_few_coupled_cells(here, control):
    model = ideal_model(3, 3, bits=1) | {"pitch": "20 mm", "control": control}
    scene = room_and_powers(0, model, coupling=COUPLING)[0].scene
    surface = scene.surface
    every_pattern = [
        surface.expand(np.array(s)) for s in itertools.product(range(2), repeat=surface.control_count)
    ]
    assert scene.peak() == pytest.approx(
        np.abs(scene.channel(np.array(every_pattern))).max(), rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    ("simulation", "message"),
    [
        ({"coupling": COUPLING | {"length": "21 mm"}}, "21 mm do not fit"),
        ({"scene": "rich", "echoes": {}}, "need the `indoor`"),
        ({"bursts": {"level": [10, -10]}}, "in that order"),
    ],
)
def test_a_room_that_cannot_be_is_refused(here, simulation, message):
    with pytest.raises(InputError, match=message):
        room_and_powers(0, **simulation)
