"""`optimize` from power: budgets, objectives, and what it promises of its result."""

import numpy as np
import pytest

from benches import POWER_ONLY, emulated, true_dbm, write_bench
from irsctl import InputError, Objective, load_run, open_bench
from irsctl.jobs.optimize import METHOD_NAMES
from jobs.rooms import metered, room_of
from stopping import stop_after


@pytest.mark.parametrize("method", METHOD_NAMES)
@pytest.mark.parametrize("budget", [1, 2, 3, 20, 70])
def test_the_budget_holds_with_everything_counted(here, method, budget):
    meter = metered(
        lambda pattern, count: -60 + 0.1 * pattern[:, :8].sum() - 0.1 * pattern[:, 8:].sum(), tile=[8, 8]
    )
    with meter.bench as bench:
        result = bench.optimize("o.run", budget=budget, method=method)
        assert meter.count == result.measurements == len(load_run("o.run")) <= budget
        assert np.array_equal(bench._room.pattern, result.pattern)


class Proposes:
    def __init__(self, problem):
        self.left = [np.ones(problem.surface.shape, int)]

    def ask(self):
        return self.left[0]  # and never stops

    def tell(self, pattern, powers_dbm):
        pass

    def best(self):
        return self.left[0]


def test_the_result_is_a_fresh_reading_and_never_worse_than_the_start(here):
    meter = metered(lambda pattern, count: {1: -60.0, 2: -20.0}.get(count, -65.0))
    start = np.eye(16, dtype=int)
    with meter.bench as bench:
        bench.apply(start)
        result = bench.optimize("o.run", budget=5, method=Proposes)
        assert np.array_equal(bench._room.pattern, start)
    assert (result.improved, result.power_dbm, result.method, meter.count) == (False, -60, "Proposes", 5)


def test_a_long_search_is_judged_against_a_new_baseline(here):
    with metered(lambda pattern, count: -60 + 2.0 * pattern[0, 0] - 0.05 * count).bench as bench:
        assert bench.optimize("o.run", budget=100, method=Proposes).gain_db == pytest.approx(1.95)


def test_an_interrupted_search_puts_the_start_back_and_resumes(here):
    start = np.eye(16, dtype=int)
    with open_bench(write_bench(receiver=POWER_ONLY)) as bench:
        bench.apply(start)
        with pytest.raises(KeyboardInterrupt):
            bench.optimize("o.run", budget=48, progress=stop_after(20))
        assert np.array_equal(bench._room.pattern, start)
    before = load_run("o.run")
    with open_bench() as bench:
        with pytest.raises(InputError, match="seed was 0 and is now 1"):
            bench.optimize("o.run", budget=48, seed=1, resume=True)
        result = bench.optimize("o.run", budget=48, resume=True)
    after, room = load_run("o.run"), room_of()[1]
    assert after.role[20] == "baseline" and np.array_equal(after.time[:20], before.time)
    assert true_dbm(room, result.pattern) > true_dbm(room, room.scene.optimum()) - 1.5


def test_a_null_and_the_worst_of_two_users(here):
    with open_bench(write_bench(receiver=POWER_ONLY)) as bench:
        assert bench.optimize("n.run", budget=60, objective=Objective(minimize=True)).gain_db < -10
    with open_bench(write_bench(simulation={"users": 2})) as bench:
        result = bench.optimize("w.run")
    assert result.power_dbm == pytest.approx(load_run("w.run").powers_dbm[-1].min()) and result.gain_db > 3


def test_the_worst_over_a_band_through_a_vna(cli):
    with emulated(receiver="scpi-vna") as (served, _, _):
        vna = {**served.receivers[0].settings, "start": "5.4 GHz", "stop": "5.6 GHz", "points": 21}
        write_bench(boards=[{"model": "open-source-ris", **served.boards[0].settings}], receiver=vna)
        found = cli("optimize --budget 30 --band 5.45GHz,5.53GHz --over-band worst -o b.run --json").json
        assert "does not cover the band" in cli("optimize --band 5GHz,6GHz", code=2).err
    run = load_run("b.run")
    levels = 20 * np.log10(np.abs(run.trace[[-2, -1], 5:14])).min(axis=1)
    assert found["gain_db"] == pytest.approx(levels[1] - levels[0]) and found["gain_db"] > 3


def problem_of(budget, **keys):
    """What a search is given."""
    problems = []

    def search(problem):
        problems.append(problem)
        return Proposes(problem)

    with open_bench(write_bench(receiver=POWER_ONLY, **keys)) as bench:
        assert bench.optimize("o.run", budget=budget, method=search, overwrite=True).measurements <= budget
    return problems[0]


@pytest.mark.parametrize(("budget", "searching"), [(10, 8), (65, 63), (66, 63), (67, 64)])
def test_a_search_gets_what_the_baselines_and_the_check_leave(here, budget, searching):
    assert problem_of(budget).budget == searching


def test_a_search_gets_the_benchs_codebook_only_if_its_file_gives_one(here):
    assert problem_of(5).codebook is None
    assert problem_of(5, codebook=[3, 2, 4]).codebook.shape == (3, 2, 4)
