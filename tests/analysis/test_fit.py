"""Fitting stored readings."""

import csv
import warnings

import numpy as np
import pytest

from irsctl.analysis.power_table import fit_powers
from irsctl.config.model_file import load_model
from irsctl.errors import InputError
from irsctl.surface.geometry import Placement, Surface
from irsctl.surface.hexcode import from_hex
from search.rooms import Room, surface

pytestmark = pytest.mark.filterwarnings("error")


def table(room, count, shape=None, seed=0):
    states = np.random.default_rng(seed).integers(
        room.surface.state_count, size=(count, *(shape or room.surface.shape))
    )
    patterns = np.broadcast_to(states, (count, *room.surface.shape))
    return patterns, np.array([room(pattern)[0, 0] for pattern in patterns])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_finds_paths_from_fewer_readings_than_cells():
    room = Room(surface(12, 12))
    fit = fit_powers(room.surface, *table(room, 80))
    patterns, powers_dbm = table(room, 200, seed=1)
    assert "path" in fit.description
    assert room.loss_db(fit.proposal) < 1
    assert fit.predicted_dbm == pytest.approx(room(fit.proposal)[0, 0], abs=1.5)
    assert fit.predicted_dbm == pytest.approx(fit.predict_dbm(fit.proposal))
    assert 0.5 < rms(fit.predict_dbm(patterns) - powers_dbm) / fit.held_out_rms_db < 2


@pytest.mark.parametrize("minimize", [False, True])
def test_proposes_in_rich_scattering(minimize):
    room = Room(surface(5, 5, bits=2), rich=True)
    loss_db = room.loss_db(fit_powers(room.surface, *table(room, 200), minimize=minimize).proposal)
    assert loss_db > 25 if minimize else loss_db < 0.2


@pytest.mark.parametrize(("shape", "name"), [((1, 8), "8 columns"), ((6, 1), "6 rows")])
def test_notices_lines_that_move_together(shape, name):
    room = Room(surface(6, 8))
    fit = fit_powers(room.surface, *table(room, 60, shape))
    assert name in fit.description
    assert not np.ptp(fit.proposal, axis=shape.index(1)).any()


def test_cells_that_never_moved_stay_and_shared_controls_hold():
    room = Room(surface(4, 8, control="column", dead_cells={(0, 3): 0}))
    patterns = table(room, 60, (1, 8))[0].copy()
    patterns[:, :, 0] = 1
    patterns[:, :, 3] = 1 - patterns[:, :, 2]
    powers_dbm = [room(pattern)[0, 0] for pattern in patterns]
    for minimize in (False, True):
        proposal = fit_powers(room.surface, patterns, powers_dbm, minimize=minimize).proposal
        assert room.surface.checked(proposal)[:, 0].all()


def test_repeats_do_not_flatter_the_held_out_error():
    rng = np.random.default_rng(0)
    patterns, powers_dbm = rng.integers(2, size=(30, 8, 8)), rng.normal(-50, 3, 30)
    fit = fit_powers(surface(8, 8), np.repeat(patterns, 4, axis=0), np.repeat(powers_dbm, 4))
    assert fit.held_out_rms_db > 2


def test_takes_100000_rows():
    room = Room(surface(4, 4))
    patterns, powers_dbm = table(room, 1000)
    patterns, powers_dbm = np.tile(patterns.astype(np.uint8), (100, 1, 1)), np.tile(powers_dbm, 100)
    fit = fit_powers(room.surface, patterns, powers_dbm)
    assert rms(fit.predict_dbm(patterns) - powers_dbm) < 1


def test_constant_powers_fit():
    small = surface(3, 3)
    fit = fit_powers(small, table(Room(small), 40)[0], np.full(40, -90.0))
    assert fit.predicted_dbm == pytest.approx(-90, abs=0.1)


def test_bad_tables_are_named():
    small = surface(4, 4)
    patterns, powers_dbm = table(Room(small), 20)
    for arguments, message in [
        ((patterns[:5], powers_dbm[:5]), "at least 12 .* 5"),
        ((patterns[:0], powers_dbm[:0]), "at least 12 .* 0"),
        ((patterns[[0] * 20], powers_dbm), "at least 12 .* 1"),
        ((patterns, powers_dbm[1:]), "one finite power"),
        ((patterns, powers_dbm * np.nan), "one finite power"),
        ((patterns[:, 1:], powers_dbm), "shape"),
        ((patterns * 2, powers_dbm), "0 to 1"),
    ]:
        with pytest.raises(InputError, match=message):
            fit_powers(small, *arguments)


def test_predicts_a_real_board(lab_data):
    warnings.filterwarnings("ignore", "the fit extrapolates")  # for an odd pattern among those left out
    with (lab_data / "poznan-columns" / "position10_excerpt.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if int(row["n"]) < 1000]
    patterns = np.array([from_hex(row["pattern_hex"], (16, 16), 2) for row in rows])
    powers_dbm = np.array([float(row["power_dbm"]) for row in rows])
    board, errors = Surface((Placement(load_model("open-source-ris")),), 5.5e9), []
    for seed in range(6):
        known, other = np.split(np.random.default_rng(seed).permutation(len(rows)), [200])
        fit = fit_powers(board, patterns[np.sort(known)], powers_dbm[np.sort(known)])
        errors.append(rms(fit.predict_dbm(patterns[other]) - powers_dbm[other]))
        assert "16 columns" in fit.description
    assert max(errors) < 0.5


@pytest.mark.filterwarnings("ignore::irsctl.IrsctlWarning")
@pytest.mark.parametrize("name", ["omni_rx4_pos2", "rx1_pos2"])
def test_the_intervals_from_a_real_search_cover_its_other_pass(lab_data, name):
    with (lab_data / "poznan-cells" / f"{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    patterns = np.array([from_hex(row["pattern_hex"], (16, 16), 2) for row in rows])
    powers_dbm = np.array([float(row["power_dbm"]) for row in rows])
    known = np.array([row["pass"] == "max" for row in rows])
    board = Surface((Placement(load_model("open-source-ris"), (0, 0)),), 5.5e9)
    fit = fit_powers(board, patterns[known], powers_dbm[known])
    low, high = fit.interval_dbm(patterns[~known]).T
    assert np.mean((low <= powers_dbm[~known]) & (powers_dbm[~known] <= high)) >= 0.9
    assert fit.extrapolates(patterns[~known]).mean() > 0.75
