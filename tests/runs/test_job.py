"""What a run stores of its job, and what stops another job from resuming it."""

import json
import sqlite3
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pytest

from benches import random_patterns, write_bench
from irsctl import InputError, IrsctlWarning, Objective, load_run, open_bench, rank
from irsctl.runs.database import meta_text
from irsctl.runs.header import Header
from irsctl.runs.job import ImportJob, Job, ModeSweepJob, OptimizeJob, PatternSweepJob, TrackJob, job_from

BENCH = {"frequency": 5.5e9, "retries": 8, "boards": [{"port": "COM3", "rotation": 0}], "generator": None}


def as_stored(header):
    return json.loads(meta_text(header.meta()))


@pytest.mark.parametrize(
    "job",
    [
        PatternSweepJob(repeats=2, over={"angle_deg": [0.0, 15.0]}),
        ModeSweepJob(full=True, error_db=-120.0, budget=99),
        OptimizeJob("cell", 48, 1, Objective(minimize=True), (5e9, 6e9), (10.0, 5.0)),
        TrackJob(duration=2.0, objective=Objective(receivers="mean")),
        ImportJob(("a.csv", "b.csv")),
    ],
)
def test_a_job_reads_back_as_it_was_stored(job):
    meta = as_stored(Header(job, BENCH))
    assert job_from(meta["kind"], meta["job"]) == job


def test_an_option_that_is_missing_or_unknown_is_passed_over():
    stored = {"budget": 9, "novelty": 1, "objective": {"minimize": True}}
    assert job_from("optimize", stored) == OptimizeJob(budget=9, objective=Objective(minimize=True))
    assert job_from("novelty", stored) == Job()


def test_options_that_are_numpys_numbers_are_stored_as_plain_ones(here):
    with open_bench(write_bench()) as bench:
        run = bench.track("t.run", budget=3, drop_db=np.int64(2), objective=Objective(minimize=np.True_))
    assert (run.meta["job"]["drop_db"], run.meta["job"]["objective"]["minimize"]) == (2, True)


@dataclass(frozen=True)
class WithWeights(Objective):
    weights: tuple = (1, 2)


@dataclass(frozen=True)
class WithAnotherRule(Objective):
    band: str = "median"

    def __post_init__(self):
        pass


@pytest.mark.parametrize("objective", [WithWeights(minimize=True), WithAnotherRule(minimize=True)])
def test_a_run_with_a_users_objective_is_ranked_only_where_its_figures_are_known(here, objective):
    for users in (1, 2):
        with open_bench(write_bench(simulation={"users": users})) as bench:
            bench.optimize(f"{users}.run", budget=6, method="random", objective=objective)
    one_user = load_run("1.run")
    assert rank(one_user)[0].power_dbm < np.median(one_user.power_dbm)
    two_users = load_run("2.run")
    assert rank(two_users)[0].power_dbm == pytest.approx(two_users.powers_dbm.max(axis=1).min(), abs=0.5)
    with open_bench("bench.yaml") as bench:
        tracked = bench.track("t.run", budget=3, objective=objective)
    with pytest.raises(InputError, match="an objective of your own"):
        rank(tracked)


def test_a_run_of_an_unknown_kind_with_unknown_roles_opens(here):
    with open_bench(write_bench()) as bench:
        bench.sweep(random_patterns(2), "s.run")
    with closing(sqlite3.connect("s.run")) as database, database:
        database.execute("UPDATE readings SET role = 'warm-up' WHERE number = 0")
        database.execute("""UPDATE meta SET value = '"novelty"' WHERE key = 'kind'""")
    with pytest.warns(IrsctlWarning, match="was edited"):
        run = load_run("s.run")
    assert run.role == ["warm-up", "pattern"]
    assert {entry.label for entry in rank(run)} == {"warm-up", "pattern"}


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ({}, None),
        ({"bench": BENCH | {"retries": 2, "boards": [{"port": "COM4", "rotation": 0}]}}, None),
        ({"bench": BENCH | {"a_later_key": 1}}, None),
        ({"bench": BENCH | {"generator": {"driver": "scpi-generator"}}}, "generator was added"),
        ({"bench": BENCH | {"a_later_key": 1}, "bench_choices": {"a_later_key": 1}}, "a_later_key was added"),
        ({"bench_choices": {"boards": [{"port": "COM4", "timeout": 1}]}}, None),
        ({"simulated": True}, "one bench is simulated and the other is not"),
        ({"job": TrackJob()}, "kind was sweep and is now track"),
        ({"job": PatternSweepJob(repeats=2)}, "repeats was 1 and is now 2"),
        ({"patterns": [("a", 1), ("c", 2)]}, "entry 2 of the pattern list was 'b' and is now 'c'"),
        ({"patterns": [("a", 3), ("b", 2)]}, "entry 1 of the pattern list 'a' has other states"),
        ({"patterns": [("a", 1), ("b", 2), ("c", 3)]}, "the pattern list had 2 entries and now has 3"),
    ],
)
def test_only_what_could_change_a_reading_stops_a_resume(change, difference):
    fields = {"job": PatternSweepJob(), "bench": BENCH, "patterns": [("a", 1), ("b", 2)]}
    assert Header(**fields | change).first_difference(as_stored(Header(**fields))) == difference


@pytest.mark.parametrize(("keep", "difference"), [(4, None), (2, "keep was added")])
def test_an_option_that_the_run_does_not_know_must_be_at_its_default(keep, difference):
    stored = as_stored(Header(ModeSweepJob(), BENCH))
    del stored["job"]["keep"]
    assert Header(ModeSweepJob(keep=keep), BENCH).first_difference(stored) == difference
