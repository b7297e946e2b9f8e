"""Objectives that boost, null and weight receivers, and a user's own."""

import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from benches import POWER_ONLY, ideal_model, write_bench
from irsctl import InputError, Objective, Priorities, load_run, open_bench, rank, write_report
from irsctl.runs.job import job_from
from irsctl.search.objectives import Aims, FunctionObjective
from irsctl.surface.hexcode import to_pattern
from jobs.rooms import room_of

pytestmark = pytest.mark.usefixtures("here")


def two_receivers(coherent=False):
    receiver = POWER_ONLY | {"coherent": coherent}
    return write_bench(model=ideal_model(8, 8), receiver=receiver, simulation={"users": 2, "seed": 3})


def true_dbm(pattern):
    """Each receiver's noiseless power, and the most that the first could get."""
    _, room = room_of()
    powers_dbm = room.transmit_dbm + 20 * np.log10(np.abs(room.scene.channel(pattern)[:, 0]))
    return *powers_dbm, room.transmit_dbm + 20 * np.log10(room.scene.peak())


@pytest.mark.parametrize(("method", "coherent"), [("auto", False), ("coherent", True)])
def test_one_receiver_is_served_and_the_other_starved(cli, method, coherent):
    two_receivers(coherent)
    result = cli(f"optimize --boost 1 --null 2 --method {method} --budget 64 -o a.run --json").json
    first_dbm, second_dbm, most_dbm = true_dbm(_pattern())
    assert first_dbm - second_dbm > 25 and first_dbm > most_dbm - 1.5
    assert result["power_dbm"] == result["powers_dbm"][0] == pytest.approx(first_dbm, abs=0.5)
    assert result["separation_db"] == pytest.approx(result["powers_dbm"][0] - result["powers_dbm"][1])
    assert "gain_uncertainty_db" not in result
    run = load_run("a.run")
    is_last = [
        (role, text) == ("check", result["pattern_hex"])
        for role, text in zip(run.role, run.pattern_hex, strict=True)
    ]
    null_dbm = run.powers_dbm[is_last, 1]
    assert result["powers_dbm"][1] == pytest.approx(10 * np.log10(np.mean(10 ** (null_dbm / 10))))
    assert result["spans_db"][1] == pytest.approx(np.ptp(null_dbm))
    first_dbm, second_dbm, _ = true_dbm(_states(rank("a.run")[0].pattern_hex))
    assert first_dbm - second_dbm > 25


def _pattern():
    return _states(load_run("a.run").result["pattern_hex"])


def _states(pattern_hex):
    return to_pattern(pattern_hex, room_of()[0].surface)


def test_weights_set_the_ratio_of_the_powers(cli):
    two_receivers()
    cli("optimize --weights 1,4 --budget 64 -o a.run")
    first_dbm, second_dbm, _ = true_dbm(_pattern())
    assert second_dbm - first_dbm == pytest.approx(6, abs=1)


class Ratio(Objective):
    def combine(self, powers):
        return powers[..., 1, 0] / powers[..., 0, 0]


@pytest.mark.parametrize("objective", [Ratio(), lambda dbm: dbm[1] - dbm[0]], ids=["subclass", "function"])
def test_auto_follows_an_objective_of_the_users(objective):
    with open_bench(two_receivers()) as bench:
        result = bench.optimize("a.run", budget=64, objective=objective)
    first_dbm, second_dbm, _ = true_dbm(result.pattern)
    assert second_dbm - first_dbm > 25
    # The run cannot hold the code, but must not be ranked by another rule in its place.
    first_dbm, second_dbm, _ = true_dbm(_states(rank(result)[0].pattern_hex))
    assert second_dbm - first_dbm > 25
    write_report(result, "a.html")
    assert "an objective of your own" in Path("a.html").read_text("utf-8")


@pytest.mark.parametrize(("method", "coherent"), [("auto", False), ("coherent", True)])
def test_a_function_gets_true_dbm(method, coherent):
    with open_bench(two_receivers(coherent)) as bench:
        wanted_dbm = true_dbm(bench.steer((0, 0)))[2] - 4
        result = bench.optimize(budget=48, method=method, objective=lambda dbm: -abs(dbm[0] - wanted_dbm))
    assert true_dbm(result.pattern)[0] == pytest.approx(wanted_dbm, abs=0.4)
    assert result.baseline_score < result.score <= 0 and repr(result).startswith("<Result: score ")


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_score_in_the_thousands_can_be_averaged():
    with open_bench(two_receivers()) as bench:
        result = bench.optimize(budget=200, method="csm", objective=lambda dbm: 9000 + dbm[0])
    assert result.score > result.baseline_score + 3


@pytest.mark.parametrize("returned", [None, "high", np.nan, [1, 2], 1j])
def test_a_function_must_return_one_number(returned):
    with open_bench(two_receivers()) as bench, pytest.raises(InputError, match="one finite number"):
        bench.optimize(budget=9, objective=lambda dbm: returned)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--boost 3", "there is no receiver 3"),
        ("--null 0", "whole number of at least 1"),
        ("--boost 1.5", "whole number"),
        ("--boost 1,2 --null 2", "receiver 2 cannot be both"),
        ("--null 1 --null 2", "none is left to boost"),
        ("--boost 1 --minimize", "does not go with"),
        ("--weights 1", "1 weight"),
        ("--weights 1,-1", "above 0"),
    ],
)
def test_wrong_receivers_and_weights_are_named(cli, options, cause):
    two_receivers()
    assert cause in cli(f"optimize --budget 9 {options}", code=2).err


@pytest.mark.parametrize(
    ("options", "power", "separation"),
    [
        ({"boost": 2}, 4, None),
        ({"null": 1}, 4, 4),
        ({"weights": [1, 8, 8]}, 4, None),
        ({"weights": [1, 1, 8]}, 8, None),
        ({"weights": [2, 1, 1], "receivers": "mean"}, (2 + 4 + 16) / 4, None),
        ({"boost": 3, "null": [1, 2]}, 16, 4),
        ({"boost": 3, "null": [1, 2], "weights": [8, 1, 1]}, 16, 4),
        ({"minimize": True, "weights": [1, 1, 0.125]}, 4, None),
    ],
)
def test_the_figures_of_priorities(options, power, separation):
    objective, powers_dbm = Priorities(**options), 10 * np.log10([[1], [4], [16]])
    assert objective.power_dbm(powers_dbm) == pytest.approx(10 * np.log10(power))
    assert objective.separation_db(powers_dbm) == (separation and pytest.approx(10 * np.log10(separation)))


@pytest.mark.parametrize(
    ("function", "beams", "nulls"),
    [
        (np.min, True, False),
        (lambda dbm: -dbm.max(), False, True),
        (lambda dbm: dbm[0] - dbm[1], True, True),
        (lambda dbm: (dbm > -40).sum(), True, False),
    ],
)
def test_what_a_function_wants_is_found_by_trying_it(function, beams, nulls):
    assert Aims.of(FunctionObjective(function), [np.array([[-50.0], [-60.0]])]) == Aims(beams, nulls)


def test_the_weights_of_nulls_count_in_the_score_but_not_in_the_separation():
    weighted, powers_dbm = Priorities(boost=1, null=[2, 3], weights=[1, 10, 1]), [[-40.0], [-80.0], [-60.0]]
    assert weighted.separation_db(powers_dbm) == pytest.approx(20)
    assert weighted.score(powers_dbm) == pytest.approx(Priorities(null=2).score([[-40.0], [-70.0]]))


def test_a_run_holds_its_priorities_and_resumes_only_with_them(cli):
    two_receivers()
    cli("optimize --boost 2 --null 1 --method random --budget 9 -o a.run")
    assert job_from("optimize", load_run("a.run").meta["job"]).objective == Priorities(boost=2, null=1)
    cli("optimize --boost 2 --null 1 --method random --budget 20 -o longer.run")
    assert "know only the reported one" in cli("fit longer.run").err
    for other in ("--boost 1 --null 2", ""):
        assert (
            "objective" in cli(f"optimize {other} --method random --budget 9 -o a.run --resume", code=2).err
        )


def test_a_run_of_a_standard_objective_does_not_resume_with_a_function():
    with open_bench(two_receivers()) as bench:
        bench.optimize("a.run", budget=9, method="random")
        with pytest.raises(InputError, match=r"cannot resume.*objective"):
            bench.optimize("a.run", budget=9, method="random", objective=np.ptp, resume=True)


def test_a_run_of_the_first_release_with_a_subclass_still_resumes():
    @dataclass(frozen=True)
    class Shifted(Objective):
        def score(self, powers_dbm):
            return super().score(powers_dbm) + 1

    with open_bench(two_receivers()) as bench:
        first = bench.optimize("a.run", budget=9, method="random", objective=Shifted())
        with closing(sqlite3.connect("a.run")) as database, database:
            unmark = "UPDATE meta SET value = json_remove(value, '$.objective.own') WHERE key = 'job'"
            database.execute(unmark)
        again = bench.optimize("a.run", budget=9, method="random", objective=Shifted(), resume=True)
    assert again.score == first.score


def test_a_comparison_ranks_by_the_score_and_gives_the_separation(cli):
    two_receivers()
    options = "--methods random,auto --boost 1 --null 2 --repeats 1 --budget 48 --no-curve -o methods"
    found = cli(f"compare {options} --json").json
    auto, random = found["methods"]["auto"], found["methods"]["random"]
    assert found["by_score"] and auto["separation_db"] > 20
    assert found["differences"][0]["mean"] == pytest.approx(auto["scores"][1] - random["scores"][1])
