"""How close the searches come to the optimum. A few rooms each; tools/bench_search.py runs many."""

from dataclasses import replace

import numpy as np
import pytest

from irsctl.codebook.modes import Codebook
from irsctl.config.model_file import load_model
from irsctl.search import Objective, belief
from irsctl.surface.cells import CellTable
from irsctl.surface.geometry import Placement, Surface
from search.rooms import Room, board, run, surface

REFERENCE = Surface((Placement(load_model("open-source-ris")),), 5.5e9, tile=(8, 8))


def median_loss(method, surface, budget, rooms=3, objective=None, **family):
    losses, objective = [], objective or Objective()
    for seed in range(rooms):
        room = Room(surface, seed, **family)
        search, _ = run(method, surface, room, budget, objective=objective, frequencies=room.frequencies)
        losses.append(room.loss_db(search.best(), objective))
    return np.median(losses)


def test_auto_needs_48_readings_in_the_reference_scene():
    assert median_loss("auto", REFERENCE, 46, rooms=5) < 0.5


def test_auto_beats_the_sample_mean_in_rich_scattering():
    assert median_loss("auto", REFERENCE, 254, 1, rich=True) < median_loss(
        "csm", REFERENCE, 254, 1, rich=True
    )
    assert median_loss("auto", surface(8, 8), 254, rich=True) < 0.2


@pytest.mark.parametrize(
    "other",
    [
        surface(bits=2),
        surface(bits=3, control="column"),
        Surface((Placement(board(8, 8), (-0.107, 0)), Placement(board(8, 8), (0.1, 0.03))), 5.5e9),
    ],
    ids=["2 bits", "columns", "two boards"],
)
def test_auto_on_other_surfaces(other):
    assert median_loss("auto", other, 46) < 0.6


def test_auto_corrects_a_wrong_cell_table():
    told = surface(8, 8, bits=2)
    model = told.boards[0].model
    errors = 1, 0.5 * np.exp(0.6j), np.exp(-0.6j), 0.9
    states = [
        replace(s, reflection=s.reflection * e) for s, e in zip(model.cell_table.states, errors, strict=True)
    ]
    room = Room(Surface((Placement(replace(model, cell_table=CellTable(tuple(states), 2))),), 5.5e9))
    trusting = room.loss_db(replace(room.scene, surface=told).optimum())
    assert room.loss_db(run("auto", told, room, 126)[0].best()) < trusting / 2


@pytest.mark.parametrize(("method", "budget"), [("auto", 100), ("cell", 300)])
def test_falling_gain_does_not_block_progress(method, budget):
    steady = median_loss(method, surface(8, 8), budget)
    assert median_loss(method, surface(8, 8), budget, drift_db=-0.02) < steady + 0.5


def test_auto_nulls_to_the_noise():
    assert median_loss("auto", surface(12, 12), 46, objective=Objective(minimize=True)) > 35


def test_auto_serves_the_worst_receiver_and_frequency():
    options = {"rooms": 1, "objective": Objective(band="worst"), "users": 2, "frequencies": (5.45e9, 5.55e9)}
    ours, theirs = (median_loss(method, surface(12, 12), 46, **options) for method in ("auto", "random"))
    assert ours < theirs - 5


def test_a_prior_recovers_a_moved_link_in_12_readings():
    losses = []
    for seed in range(5):
        before, after = (Room(REFERENCE, seed, target=(x, 0.2, 2.5)) for x in (1.0, 0.6))
        first, _ = run("auto", REFERENCE, before, 34)
        second, _ = run("auto", REFERENCE, after, 10, first.best(), prior=first.prior())
        losses.append((after.loss_db(first.best()), after.loss_db(second.best())))
    stale, recovered = np.median(losses, axis=0)
    assert stale > 3
    assert recovered < 1


def test_auto_keeps_learning_after_it_absorbs_old_readings(monkeypatch):
    monkeypatch.setattr(belief, "most_readings", lambda _: 80)

    def loss_db(seed, budget):
        room = Room(surface(9, 9), seed, rich=True)
        return room.loss_db(run("auto", room.surface, room, budget)[0].best())

    assert np.median([loss_db(seed, 240) / loss_db(seed, 80) for seed in (1, 2, 3)]) < 0.5


@pytest.mark.parametrize(
    ("method", "most_db"),
    [
        ("cell", 2),
        ("row-column", 4),
        ("tile-greedy", 3),
        ("tile-ao", 3),
        ("csm", 2),
        ("beam", 2),
        ("random", 6),
    ],
)
def test_known_methods_come_near(method, most_db):
    assert median_loss(method, surface(8, 8, tile=(4, 4)), None, rooms=5) < most_db


def test_tile_methods_use_the_given_codebook():
    room = Room(surface(8, 8, tile=(4, 4)))
    _, asked = run("tile-ao", room.surface, room, None, codebook=Codebook.uniform(1, 1, 2))
    assert {np.ptp(pattern[tile]) for pattern in asked for tile in room.surface.tiles} == {0}


def test_auto_finds_a_path_although_most_of_its_first_probes_read_the_floor():
    for seed in range(3):
        room = Room(REFERENCE, seed, leak_db=(22, 25))
        search, _ = run("auto", REFERENCE, lambda pattern: np.maximum(room(pattern), -55), 42)  # noqa: B023
        assert room.loss_db(search.best()) < 1.5
