"""Mode selection against the vectors and against exhaustive search.

The vectors come from a separate model-written program that is not in this repository.
"""

import csv
import itertools
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irsctl import paper, select_modes
from irsctl.errors import InfeasibleError, InputError
from irsctl.selection.duality import solve_duality
from irsctl.selection.printed import Step, ao_steps, end_to_end
from irsctl.selection.select import METHODS, select_among
from irsctl.study.system import Draw, System
from irsctl.units import complex_normal, from_dbm, to_db, to_dbm

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

VECTORS = Path(__file__).parents[1] / "vectors"
ROWS = list(csv.DictReader((VECTORS / "selection.csv").read_text().splitlines()))


def load(name):
    with np.load(VECTORS / name) as file:
        return file["direct"], file["tiles"]


def random_channels(seed, *shape):
    rng = np.random.default_rng(seed)
    return 1e-6 * complex_normal(rng, shape[2:]), 1e-6 * complex_normal(rng, shape)


def exhaustive_dbm(direct, tiles, sinr_db):
    choices = itertools.product(*tiles)
    return min(select_modes(direct + sum(own), tiles[:0], sinr_db).power_dbm for own in choices)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_the_vectors(row):
    direct, tiles = load(row["file"])
    powers = {method: select_modes(direct, tiles, method=method).power_dbm for method in METHODS}
    powers["no_surface"] = select_modes(direct, tiles[:0]).power_dbm
    for name in ("no_surface", "greedy", "ao"):
        assert powers[name] == pytest.approx(float(row[f"{name}_dbm"]), abs=1e-3)
    if row["best_known_dbm"]:
        assert powers["best"] - float(row["best_known_dbm"]) < (1e-3 if len(tiles) == 3 else 0.25)


def test_the_papers_algorithms_give_the_same_by_sdp():
    by_sdp, by_duality = (
        select_modes(*load("channels_4.npz"), method="ao", solver=s) for s in ("sdp", "duality")
    )
    assert by_sdp.modes.tolist() == by_duality.modes.tolist()
    assert by_sdp.power_dbm == pytest.approx(by_duality.power_dbm, abs=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_the_result_meets_each_users_target_on_the_channel(method):
    direct, tiles = load("channels_5.npz")
    result = select_modes(direct, tiles, [3, 12, 7], -90, method=method)
    heard = (
        abs((direct + sum(tile[m] for tile, m in zip(tiles, result.modes, strict=True))) @ result.precoder)
        ** 2
    )
    sinr_db = to_db(heard.diagonal() / (heard.sum(axis=1) - heard.diagonal() + from_dbm(-90)))
    assert sinr_db == pytest.approx([3, 12, 7]) == result.sinr_db.tolist()
    assert result.power_dbm == pytest.approx(to_dbm(np.sum(abs(result.precoder) ** 2)))


@pytest.mark.parametrize(
    ("users", "antennas", "sinr_db"),
    [
        (1, 1, 10),
        (1, 4, 10),
        (2, 9, 10),
        (2, 2, [-5, 3]),
        (2, 3, [20, 7]),
        (2, 1, -3),
        (2, 70, 10),
        (3, 3, 5),
        (5, 6, 10),
    ],
)
def test_best_finds_the_optimum_of_small_problems(users, antennas, sinr_db):
    direct, tiles = random_channels(1, 4, 4, users, antennas)
    optimum = exhaustive_dbm(direct, tiles, sinr_db)
    assert select_modes(direct, tiles, sinr_db).power_dbm == pytest.approx(optimum, abs=0.01)


def test_best_resolves_users_that_single_precision_cannot():
    direct, tiles = random_channels(2, 3, 5, 2, 4)
    direct, tiles = direct[0] + 1e-4 * direct, tiles[:, :, :1] + 1e-4 * tiles
    assert select_modes(direct, tiles).power_dbm == pytest.approx(exhaustive_dbm(direct, tiles, 10), abs=0.01)


@pytest.mark.parametrize("sinr_db", [10, [0, 5]])
def test_no_single_move_improves_on_best(sinr_db):
    draw = Draw(System(), 0, 1)
    direct, tiles = draw.paths.direct, draw.tiles
    result = select_modes(direct, tiles, sinr_db)
    channel = end_to_end(direct, tiles, result.modes)
    for n, mode in enumerate(result.modes):
        assert exhaustive_dbm(channel - tiles[n, mode], tiles[n : n + 1], sinr_db) > result.power_dbm - 0.002


def test_the_medians_of_the_default_scenario():
    schemes = ("no-surface", "greedy", "ao", "best")
    draws = (Draw(System(), 0, number) for number in range(1000))
    powers = np.array([[draw.power_dbm(scheme) for scheme in schemes] for draw in draws])
    medians = np.median(powers, axis=0)
    # From the separate model-written program that made tests/vectors. It is not in this repository.
    assert medians[:3] == pytest.approx([43.4, 35.9, 34.5], abs=1)
    assert medians[3] < medians[2] - 6
    assert (np.diff(powers[:, 1:]) <= 0).all()


@pytest.mark.parametrize("users", [2, 3])
def test_a_seed_fixes_the_result(users):
    channels = random_channels(3, 14, 8, users, 4)
    modes = [tuple(select_modes(*channels, seed=seed).modes) for seed in (0, 1, 2, 3, 0)]
    assert modes[0] == modes[-1]
    assert len(set(modes)) > 1


def test_selecting_among_kept_modes_gives_their_numbers_in_the_whole_codebook():
    direct, tiles = random_channels(5, 3, 8, 2, 4)
    kept = np.array([2, 5, 7])
    result = select_among(direct, tiles, kept, 10, -95)
    assert set(result.modes) <= {2, 5, 7}
    assert result.power_dbm == pytest.approx(exhaustive_dbm(direct, tiles[:, kept], 10), abs=0.01)
    sinr = paper.achieved_sinr(end_to_end(direct, tiles, result.modes), result.precoder, from_dbm(-95))
    assert to_db(sinr) == pytest.approx([10, 10])


@pytest.mark.parametrize(("method", "seed"), [("greedy", 0), ("best", 0), ("best", 1), ("best", 2)])
def test_selecting_among_all_modes_is_select_modes(method, seed):
    direct, tiles = random_channels(3, 14, 8, 2, 4)
    expected = select_modes(direct, tiles, [3, 8], -90, method=method, seed=seed)
    for kept in (None, np.arange(8)):
        result = select_among(direct, tiles, kept, [3, 8], -90, method=method, seed=seed)
        assert (result.modes.tolist(), result.power_dbm) == (expected.modes.tolist(), expected.power_dbm)


def test_ao_follows_lemma_2_tile_by_tile_across_blocks():
    direct, tiles = random_channels(4, 12, 300, 2, 3)
    targets, modes = np.array([2.0, 3.0]), np.zeros(12, int)
    precoder = solve_duality(end_to_end(direct, tiles, modes), targets)
    steps = ao_steps(direct, tiles, targets, solve_duality, Step(modes.copy(), precoder))
    for n in range(12):
        heard = abs((end_to_end(direct, tiles, modes) - tiles[n, modes[n]] + tiles[n]) @ precoder) ** 2
        wanted = heard.diagonal(0, 1, 2)
        modes[n] = (wanted / targets - (heard.sum(axis=2) - wanted)).min(axis=1).argmax()
        assert steps[n + 1].modes.tolist() == modes.tolist()
    assert (np.diff([step.power() for step in steps]) <= 0).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_blocked_direct_link_is_served_through_the_surface(method):
    direct, tiles = load("channels_2.npz")
    assert select_modes(0 * direct, tiles, method=method).sinr_db == pytest.approx([10, 10])
    with pytest.raises(InfeasibleError, match="user 1 has no channel"):
        select_modes(0 * direct, tiles[:0], method=method)


@given(
    st.integers(0, 1000),
    st.tuples(st.integers(0, 4), st.integers(1, 4), st.integers(1, 4), st.sampled_from([1, 2, 9])),
    st.sampled_from([0, 1e-9, 1]),
    st.sampled_from([0, 1e-12, 1e-6, 1]),
    st.floats(-100, 100),
)
def test_degenerate_channels_end_in_a_result_or_an_error(seed, shape, direct_scale, spread, sinr_db):
    direct, tiles = random_channels(seed, *shape)
    direct, tiles = direct_scale * direct, tiles[:, :, :1] + spread * tiles
    powers = dict.fromkeys(METHODS, np.inf)
    for method in METHODS:
        with suppress(InfeasibleError):
            result = select_modes(direct, tiles, sinr_db, method=method)
            assert np.isfinite(result.precoder).all()
            assert result.sinr_db.min() > sinr_db - 0.01
            powers[method] = result.power_dbm
    assert powers["best"] <= powers["ao"] <= powers["greedy"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"direct": np.ones(3)}, r"direct has shape \[3\]"),
        ({"direct": [[1, 2], [3]]}, "not an array"),
        ({"direct": np.full((2, 3), np.nan)}, "direct holds NaN"),
        ({"direct": np.full((2, 3), 1e200)}, "beyond"),
        ({"direct": np.ones((65, 3))}, "65 users"),
        ({"tiles": np.ones((1, 2, 2, 4))}, "tiles is for 2 and 4"),
        ({"tiles": np.ones((1, 0, 2, 3))}, "no modes"),
        ({"tiles": np.ones((5000, 1, 2, 3))}, "limits"),
        ({"sinr_db": [1, 2, 3]}, "3 SINR targets for 2 users"),
        ({"sinr_db": np.nan}, "between"),
        ({"sinr_db": "high"}, "must be a number"),
        ({"noise_dbm": np.inf}, "noise"),
        ({"method": "fast"}, "no method"),
        ({"solver": "socp"}, "no solver"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_refused(change, cause):
    direct, tiles = random_channels(0, 1, 2, 2, 3)
    with pytest.raises(InputError, match=cause):
        select_modes(**{"direct": direct, "tiles": tiles, **change})
