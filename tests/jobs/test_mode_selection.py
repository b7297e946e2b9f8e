"""`optimize` with a coherent receiver."""

from types import SimpleNamespace

import numpy as np
import pytest

import irsctl
from benches import ideal_model, true_dbm, write_bench
from irsctl import IrsctlWarning, Objective, load_run, open_bench
from irsctl.selection.precoder import achieved_sinr
from jobs.rooms import SMALL, USERS, coherently_metered, room_of


def test_phase_that_cannot_be_trusted_is_said_and_power_is_used(cli):
    write_bench(tile=[8, 8], codebook=[4, 4, 2], receiver={"driver": "sim", "phase_walk": 200})
    done = cli("optimize --budget 120 --json")
    assert "phase cannot be trusted" in done.err
    assert done.json["method"] == "auto" and done.json["gain_db"] > 3
    assert "the sweep takes each mode's power" in cli("sweep -o m.run").err
    assert "phase cannot be trusted" in cli("estimate m.run -o c.npz", code=1).err


@pytest.mark.parametrize("method", ["best", "ao", "greedy"])
def test_the_coherent_loop_meets_its_targets_on_the_true_channel(here, method):
    with open_bench(write_bench(**SMALL, simulation=USERS)) as bench:
        result = bench.optimize("o.run", method=method, sinr_db=[10, 5])
    true = achieved_sinr(room_of()[1].scene.channel(result.pattern), result.precoder, 10 ** (-12.5))
    assert 10 * np.log10(true) == pytest.approx([10, 5], abs=0.5)
    assert result.sinr_db == pytest.approx([10, 5], abs=0.5)


@pytest.mark.parametrize("budget", [29, 30, 31, 40, 120])
def test_the_coherent_loop_keeps_to_its_budget(here, budget):
    with open_bench(write_bench(model="generic-varactor-3bit")) as bench:
        result = bench.optimize("o.run", method="best", budget=budget)
    assert result.method == "best" and result.measurements <= budget


def test_with_one_antenna_the_coherent_loop_reaches_the_cell_optimum(here):
    with open_bench(write_bench()) as bench:
        result = bench.optimize("o.run", method="best")
    room = room_of()[1]
    assert true_dbm(room, result.pattern) > true_dbm(room, room.scene.optimum()) - 0.5


def test_a_budget_too_small_for_a_mode_sweep_is_said(here):
    with (
        open_bench(write_bench(**SMALL, simulation=USERS)) as bench,
        pytest.warns(IrsctlWarning, match="budget of"),
    ):
        assert bench.optimize("o.run", budget=10).method == "auto"


# The baseline, a scan of 16 slopes, and two rounds of 4 tiles × 2 users × 4 slopes.
SWEEP_READINGS = 1 + 16 + 2 * 32


def test_a_selection_that_does_worse_than_the_start_is_taken_back(here):
    start = np.eye(16, dtype=int)

    def blocked_after_the_sweep(pattern, count):
        return 1 if count <= SWEEP_READINGS or np.array_equal(pattern, start) else 0.001

    with coherently_metered(blocked_after_the_sweep).bench as bench:
        bench.apply(start)
        result = bench.optimize("o.run")
        assert np.array_equal(bench._room.pattern, start)
    assert np.array_equal(result.pattern, start)
    assert (result.method, result.improved, result.modes) == ("best", False, None)
    assert result.gain_db == pytest.approx(0)
    true = achieved_sinr(room_of()[1].scene.channel(start), result.precoder, 10 ** (-12.5))
    assert 10 * np.log10(true) == pytest.approx([10, 10])


def test_a_selection_that_no_power_can_serve_is_taken_back(here):
    def one_user_lost(pattern, count):
        return np.array([[1], [1e-30]]) if count > SWEEP_READINGS and pattern.any() else 1

    with coherently_metered(one_user_lost).bench as bench:
        assert not bench.optimize("o.run").improved


def test_a_selection_is_kept_where_no_power_could_serve_the_start(here):
    meter = coherently_metered(lambda pattern, count: np.array([[1], [1e-30]]) if count == 1 else 1)
    with meter.bench as bench:
        result = bench.optimize("o.run")
        assert result.improved and np.array_equal(result.pattern, bench.modes(result.modes))


@pytest.mark.parametrize(
    ("too_strong_db", "spare_budget", "checks", "shortfall_db"),
    [
        (0.2, None, 4, 0.2),  # close enough
        (0.5, None, 6, 0.25),  # two more readings halve the error
        (1.5, None, 8, 0.5),  # three tests are all that it makes
        (1.5, 7, 4, 1.5),  # and no more than the budget allows
    ],
)
def test_a_precoder_that_misses_its_target_is_fitted_to_more_readings(
    here, too_strong_db, spare_budget, checks, shortfall_db
):
    def first_checks_too_strong(pattern, count):
        return 10 ** (too_strong_db / 20) if count in (SWEEP_READINGS + 1, SWEEP_READINGS + 3) else 1

    with coherently_metered(first_checks_too_strong).bench as bench:
        result = bench.optimize("o.run", budget=spare_budget and SWEEP_READINGS + spare_budget)
    assert load_run("o.run").role[SWEEP_READINGS:] == ["check", "baseline"] * 2 + ["check"] * (checks - 2)
    assert result.sinr_db == pytest.approx([10 - shortfall_db] * 2, abs=0.05)


def test_the_result_tells_the_weakest_users_power_and_the_need_without_a_surface(here):
    with coherently_metered().bench as bench:
        result = bench.optimize("o.run")
    direct = room_of()[1].scene.direct
    without = irsctl.select_modes(direct, np.empty((0, 1, *direct.shape)))
    assert result.no_surface_dbm == pytest.approx(without.power_dbm, abs=0.5)
    assert result.power_dbm == pytest.approx(load_run("o.run").powers_dbm[-1].min())
    assert result.transmit_dbm == pytest.approx(10 * np.log10(np.sum(np.abs(result.precoder) ** 2)) + 30)


@pytest.mark.parametrize(
    ("options", "simulation", "method"),
    [
        ({}, USERS | {"antennas": 2}, "best"),
        ({}, USERS | {"antennas": 1}, "auto"),
        ({"objective": Objective(receivers="mean"), "method": "greedy"}, USERS, "tile-greedy"),
        ({"method": "random"}, USERS, "random"),
    ],
)
def test_modes_are_selected_only_where_a_precoder_can_do_what_was_asked(here, options, simulation, method):
    with coherently_metered(simulation=simulation).bench as bench:
        assert bench.optimize("o.run", budget=60, **options).method == method


@pytest.mark.parametrize(("rows", "allowed"), [(16, None), (24, 256)])
def test_with_no_budget_the_search_past_the_codebook_is_limited_only_on_a_large_surface(
    here, monkeypatch, rows, allowed
):
    budgets = []

    def no_search(problem):
        budgets.append(problem.budget)
        return SimpleNamespace(ask=lambda: None, best=lambda: problem.start)

    monkeypatch.setattr("irsctl.jobs.power_search.AutoSearch", no_search)
    with open_bench(write_bench(model=ideal_model(rows, rows), codebook=[2, 2, 2])) as bench:
        bench.optimize("o.run", method="best")
    assert budgets == [allowed]
