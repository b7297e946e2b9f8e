"""A job that was cut short goes on from its readings, whoever chose them and whatever changed meanwhile."""

import sqlite3
import warnings
from contextlib import closing, suppress
from dataclasses import dataclass

import numpy as np
import pytest

from benches import random_patterns, write_bench
from irsctl import (
    DeviceError,
    InputError,
    IrsctlWarning,
    Objective,
    Reading,
    estimate_channels,
    fit_run,
    load_run,
    open_bench,
    rank,
)
from irsctl.search.methods import SEARCHES
from jobs.rooms import SMALL, USERS
from jobs.test_mode_sweep import prediction_error_db
from stopping import stop_after

pytestmark = pytest.mark.usefixtures("here")
ONE_LINK = {"seed": 1}


class Meter:
    """Reads the room's true channel, times a gain that stands for the receiver's own."""

    def __init__(self, gain, coherent):
        self.gain, self.coherent, self.count, self.bench = gain, coherent, 0, None

    def measure(self):
        self.count += 1
        channel = self.bench._room.scene.channel(self.bench._room.pattern) * self.gain
        powers = np.mean(np.abs(channel) ** 2, axis=1)
        each_dbm = 10 * np.log10(powers) if len(powers) > 1 else None
        return Reading(10 * np.log10(powers.mean()), each_dbm, channel if self.coherent else None)


@dataclass
class Ending:
    result: object
    true_gain_db: float
    readings_taken: int
    warnings: str


def optimize(run="a.run", gain=1, coherent=False, stop=None, **options):
    """Take `run` to its end, or to `stop` readings."""
    meter = Meter(gain, coherent)
    with warnings.catch_warnings(record=True) as said, suppress(KeyboardInterrupt):
        warnings.simplefilter("always", IrsctlWarning)
        with open_bench(receiver=meter) as meter.bench:
            start_dbm = weakest_dbm(meter.bench._room)
            result = meter.bench.optimize(run, resume=True, progress=stop_after(stop), **options)
            assert np.array_equal(meter.bench._room.pattern, result.pattern)
            text = " ".join(str(each.message) for each in said if "to resume" not in str(each.message))
            return Ending(result, weakest_dbm(meter.bench._room) - start_dbm, meter.count, text)


def weakest_dbm(room):
    return 10 * np.log10(np.mean(np.abs(room.scene.channel(room.pattern)) ** 2, axis=1).min())


BUDGETS = {"auto": 48, "cell": 300, "beam": 100} | dict.fromkeys(("tile-greedy", "tile-ao", "csm"), 120)


@pytest.mark.parametrize("method", SEARCHES)
def test_every_search_ends_as_well_after_breaks_in_which_the_gain_changed(method):
    write_bench(**SMALL, simulation=ONE_LINK)
    options = {"method": method, "budget": BUDGETS.get(method, 60)}
    # Each of the two breaks costs a baseline, a level, and for a greedy search the pattern to beat.
    whole = optimize("whole.run", method=method, budget=options["budget"] - 6)
    optimize(stop=9, **options)
    optimize(gain=0.3, stop=25, **options)
    resumed = optimize(gain=3, **options)
    assert "changed by +20.0 dB" in resumed.warnings
    assert resumed.result.gain_db == pytest.approx(resumed.true_gain_db)
    assert resumed.true_gain_db > whole.true_gain_db - 1
    assert resumed.result.measurements == 25 + resumed.readings_taken <= options["budget"]


@pytest.mark.parametrize("method", ["random", "csm", "cell", "row-column", "tile-greedy", "beam"])
def test_no_probe_is_read_again_after_a_break(method):
    write_bench(**SMALL, simulation=ONE_LINK)
    optimize(stop=20, method=method, budget=32)
    optimize(method=method, budget=32)
    run = load_run("a.run")
    probes = [text for text, role in zip(run.pattern_hex, run.role, strict=True) if role == "search"]
    read_again = set(probes[:19]) & set(probes[19:])
    assert len(read_again) <= (0 if method in ("random", "csm", "beam") else 1)  # the pattern to beat


def test_a_greedy_search_keeps_its_place_in_a_later_pass():
    write_bench(**SMALL, simulation=ONE_LINK)
    whole = optimize("whole.run", method="cell")
    assert whole.readings_taken > 400
    optimize(stop=400, method="cell")
    resumed = optimize(method="cell")
    assert np.array_equal(resumed.result.pattern, whole.result.pattern)
    assert abs(resumed.result.measurements - whole.result.measurements) < 5


@pytest.mark.parametrize("stop", [3, 20, 40])
@pytest.mark.parametrize("minimize", [False, True])
def test_a_search_goes_on_from_probes_that_another_version_chose(monkeypatch, stop, minimize):
    write_bench(simulation=ONE_LINK)
    options = {"budget": 48, "objective": Objective(minimize=minimize)}
    whole = optimize("whole.run", **options)
    with monkeypatch.context() as retuned:
        retuned.setattr("irsctl.search.auto._OPENING_READINGS", 8)
        retuned.setattr("irsctl.search.auto._SMALLEST_BATCH", 5)
        optimize(stop=stop, **options)
    resumed = optimize(**options)
    assert (resumed.result.measurements, resumed.warnings) == (48, "")
    if minimize:
        assert resumed.true_gain_db < -15
    else:
        assert resumed.true_gain_db > whole.true_gain_db - 0.5


@pytest.mark.parametrize("stop", [1, 2, 21, 22, 23, 24])
@pytest.mark.parametrize("method", ["auto", "random", "csm"])
def test_wherever_the_break_falls_the_gain_is_true_or_comes_with_a_warning(method, stop):
    write_bench(simulation=ONE_LINK)
    optimize(stop=stop, method=method, budget=24)
    resumed = optimize(gain=3, method=method, budget=24)
    assert resumed.result.measurements <= 24
    assert resumed.result.gain_db == pytest.approx(resumed.true_gain_db)
    assert ("from before the break" in resumed.warnings) == (stop >= 23)


def test_a_last_reading_that_agrees_with_the_stored_one_needs_no_warning():
    write_bench(simulation=ONE_LINK)
    optimize(stop=23, method="random", budget=24)
    resumed = optimize(method="random", budget=24)
    assert (resumed.warnings, load_run("a.run").role[-1]) == ("", "check")


@pytest.mark.filterwarnings("ignore:a.run was edited")
def test_a_run_whose_probes_took_the_whole_budget_ends_on_its_best_reading():
    """A failed attempt to resume it with 0.1.0 left a run like this."""
    write_bench(simulation=ONE_LINK)
    optimize(stop=24, method="csm", budget=30)
    with closing(sqlite3.connect("a.run")) as database, database:
        database.execute("UPDATE meta SET value = json_set(value, '$.budget', 24) WHERE key = 'job'")
    resumed = optimize(method="csm", budget=24)
    assert resumed.readings_taken == 0
    assert resumed.result.power_dbm == load_run("a.run").power_dbm.max()


@pytest.mark.parametrize(("coherent", "simulation"), [(False, ONE_LINK), (True, USERS)])
def test_a_finished_search_gives_its_result_again_and_takes_no_reading(coherent, simulation):
    write_bench(**SMALL, simulation=simulation)
    first = optimize(coherent=coherent, budget=70).result
    again = optimize(coherent=coherent, budget=70)
    assert again.readings_taken == 0
    np.testing.assert_equal(vars(again.result), vars(first))


def test_rank_and_fit_allow_for_the_change_of_gain():
    write_bench(simulation=ONE_LINK)
    optimize(stop=20, budget=48)
    result = optimize(gain=0.1, budget=48).result
    with pytest.warns(IrsctlWarning, match="count with up to -20.0 dB"):
        best, fit = rank("a.run")[0], fit_run("a.run")
    assert best.power_dbm == pytest.approx(result.power_dbm, abs=0.5)
    assert fit.held_out_rms_db < 5  # the step of 20 dB would leave about twice that


def test_a_search_that_is_resumed_with_the_source_off_stops_and_takes_no_harm(monkeypatch):
    write_bench(simulation=ONE_LINK)
    whole = optimize("whole.run", budget=48)
    optimize(stop=20, budget=48)
    with monkeypatch.context() as source_off, pytest.raises(DeviceError, match="next to nothing"):
        source_off.setattr(Meter, "measure", lambda self: Reading(-120))
        optimize(budget=48)
    resumed = optimize(budget=48)
    assert resumed.true_gain_db > whole.true_gain_db - 0.5 and resumed.warnings == ""


@pytest.mark.parametrize(
    ("baseline_db", "level_db", "counts"),
    [(-4, -4, True), (1.5, -4, False), (1.5, -8, True), (-4, 0.5, False)],
)
def test_a_small_change_counts_only_if_baseline_and_level_both_show_it(
    monkeypatch, baseline_db, level_db, counts
):
    write_bench(simulation=ONE_LINK)
    optimize(stop=20, method="random", budget=24)
    errors_db, measure = iter([baseline_db, level_db]), Meter.measure
    monkeypatch.setattr(Meter, "measure", lambda self: Reading(measure(self).power_dbm + next(errors_db, 0)))
    assert ("changed by" in optimize(method="random", budget=24).warnings) == counts


class Climb:
    """A user's search that relies on being told only of what it asked for."""

    seed_offset = 0
    problems = []  # noqa: RUF012

    def __init__(self, problem):
        self.problems.append(problem)
        self.rng = np.random.default_rng(problem.seed + self.seed_offset)
        self.kept, self.score, self.asked = problem.start, problem.start_powers_dbm.item(), None
        self.left = problem.budget

    def ask(self):
        assert self.asked is None and self.left > 0
        self.asked = self.kept ^ (self.rng.random(self.kept.shape) < 0.1)
        return self.asked

    def tell(self, pattern, powers_dbm):
        assert np.array_equal(pattern, self.asked)
        if powers_dbm.item() > self.score:
            self.kept, self.score = self.asked, powers_dbm.item()
        self.asked, self.left = None, self.left - 1

    def best(self):
        return self.kept


def probes_of(name):
    run = load_run(name)
    return [text for text, role in zip(run.pattern_hex, run.role, strict=True) if role == "search"]


def test_a_users_search_gets_the_same_problem_and_goes_on_where_it_was(monkeypatch):
    monkeypatch.setattr(Climb, "problems", [])
    write_bench(simulation=ONE_LINK)
    optimize("whole.run", method=Climb, budget=60)
    optimize(stop=20, method=Climb, budget=60)
    optimize(gain=3, stop=40, method=Climb, budget=60)
    resumed = optimize(gain=3, method=Climb, budget=60)
    assert len({(each.budget, each.start_powers_dbm.item()) for each in Climb.problems}) == 1
    assert probes_of("a.run") == probes_of("whole.run")[: len(probes_of("a.run"))]
    assert len(probes_of("a.run")) == 54 and resumed.result.gain_db == pytest.approx(resumed.true_gain_db)


@pytest.mark.parametrize("stop", [10, 50, 57, 58])
def test_a_users_search_that_decides_otherwise_ends_no_worse_than_it_had_come(monkeypatch, stop):
    write_bench(simulation=ONE_LINK)
    optimize(stop=stop, method=Climb, budget=60)
    best_dbm = load_run("a.run").power_dbm.max()
    monkeypatch.setattr(Climb, "seed_offset", 1)
    result = optimize(method=Climb, budget=60).result
    assert result.measurements == 60 and result.power_dbm >= best_dbm


@pytest.fixture(scope="module")
def unbroken_selections():
    """Each is made once, and then serves every place of the break."""
    return {}


@pytest.mark.parametrize("before_end", [50, 30, 6, 5, 4, 3, 2, 1, 0])
@pytest.mark.parametrize("simulation", [ONE_LINK, USERS], ids=["one link", "two users"])
def test_a_selection_ends_well_after_a_break_in_which_gain_and_phase_changed(
    simulation, before_end, unbroken_selections
):
    write_bench(**SMALL, simulation=simulation)
    budget = 60 if simulation is USERS else 80
    if budget not in unbroken_selections:
        unbroken_selections[budget] = optimize("whole.run", coherent=True, budget=budget, method="best")
    whole = unbroken_selections[budget]
    assert (whole.result.method, whole.result.measurements) == ("best", budget)
    optimize(coherent=True, stop=budget - before_end, budget=budget, method="best")
    resumed = optimize(coherent=True, gain=2j, budget=budget, method="best")
    assert resumed.result.method == "best" and resumed.result.measurements <= budget
    assert resumed.result.gain_db == pytest.approx(resumed.true_gain_db)
    change_db = 0 if "from before the break" in resumed.warnings else 20 * np.log10(2)
    assert resumed.result.transmit_dbm + change_db == pytest.approx(whole.result.transmit_dbm, abs=1)
    assert resumed.result.no_surface_dbm + change_db == pytest.approx(whole.result.no_surface_dbm, abs=1)


def test_the_channels_of_such_a_run_are_as_the_bench_reads_them_in_the_end():
    write_bench(**SMALL, simulation=USERS)
    optimize("whole.run", coherent=True, gain=2j)
    optimize(coherent=True, stop=30)
    assert "+6.0 dB and +90°" in optimize(coherent=True, gain=2j).warnings
    resumed, whole = (estimate_channels(load_run(name)).tiles for name in ("a.run", "whole.run"))
    assert np.linalg.norm(resumed - whole) < 0.01 * np.linalg.norm(whole)


@pytest.mark.parametrize("stop", [1, 2, 9, 40, 41])
@pytest.mark.parametrize(
    ("receiver", "options"),
    [({}, {}), ({"phase_drift": 7}, {}), ({"phase_drift": 7}, {"full": True}), ({"coherent": False}, {})],
)
def test_a_mode_sweep_takes_just_the_readings_that_it_lacks(receiver, options, stop):
    write_bench(**SMALL, receiver={"driver": "sim", **receiver}, simulation=USERS)
    with open_bench() as bench:
        whole = bench.sweep_modes("whole.run", **options)
        with pytest.raises(KeyboardInterrupt):
            bench.sweep_modes("a.run", progress=stop_after(stop), **options)
        resumed = bench.sweep_modes("a.run", resume=True, **options)
        assert resumed.role == whole.role and resumed.pattern_hex[:17] == whole.pattern_hex[:17]
        assert len(bench.sweep_modes("a.run", resume=True, **options)) == len(whole)


def test_a_reading_that_two_breaks_cut_off_from_any_phase_reference_is_taken_again():
    write_bench(**SMALL, receiver={"driver": "sim", "phase_drift": 7}, simulation=USERS)
    with open_bench() as bench:
        for stop in (20, 21):
            with pytest.raises(KeyboardInterrupt):
                bench.sweep_modes("a.run", full=True, resume=stop > 20, progress=stop_after(stop))
        channels = estimate_channels(bench.sweep_modes("a.run", full=True, resume=True))
    assert np.isfinite(channels.tiles).all()


def test_a_mode_sweep_goes_on_from_rounds_of_another_length(monkeypatch):
    write_bench(**SMALL, simulation=USERS)
    with open_bench() as bench:
        with monkeypatch.context() as retuned, pytest.raises(KeyboardInterrupt):
            retuned.setattr("irsctl.jobs.coherent_sweep._SHORTEST_ROUND", 45)
            bench.sweep_modes("a.run", budget=70, progress=stop_after(66))
        run = bench.sweep_modes("a.run", budget=70, resume=True)
    channels = estimate_channels(run)
    assert len(run) == 70 and prediction_error_db(channels, channels.measured) < -20


def test_a_receiver_that_gives_something_else_now_is_refused_and_the_run_stays_whole():
    write_bench(**SMALL, simulation=USERS)
    optimize(stop=5, coherent=True)
    with pytest.raises(InputError, match="another number of users, antennas or points"):
        optimize(coherent=False)
    assert load_run("a.run").channel.shape == (5, 2, 8)


OVER = {"a": [1, 2], "b": [10, 20, 30]}


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        (OVER, dict(reversed(OVER.items())), "were a, b and are now b, a"),
        ({"a": [1, 2]}, OVER, "were a and are now a, b"),
        (None, OVER, "were none and are now a, b"),
        (OVER, {"a": [1, 2]}, "were a, b and are now a"),
        ({"port": [1, 2]}, {"port": [1, 3]}, r"over.port\[1\] was 2.0 and is now 3.0"),
    ],
)
def test_other_outer_variables_are_refused(before, after, cause):
    with open_bench(write_bench()) as bench:
        with pytest.raises(KeyboardInterrupt):
            bench.sweep(random_patterns(4), "a.run", over=before, progress=stop_after(3))
        with pytest.raises(InputError, match=cause):
            bench.sweep(random_patterns(4), "a.run", over=after, resume=True)


@pytest.mark.parametrize("stop", [1, 4, 5, 23, 24])
def test_a_sweep_counts_on_and_moves_only_where_readings_are_left(stop):
    moves = []
    with open_bench(write_bench()) as bench:
        whole = bench.sweep(random_patterns(2), "whole.run", repeats=2, over=OVER)
        with pytest.raises(KeyboardInterrupt):
            bench.sweep(random_patterns(2), "a.run", repeats=2, over=OVER, progress=stop_after(stop))
        rounded_otherwise = OVER | {"a": np.nextafter(OVER["a"], 0)}
        run = bench.sweep(
            random_patterns(2),
            "a.run",
            repeats=2,
            over=rounded_otherwise,
            move=lambda a, b: moves.append((round(a), b)),
            resume=True,
        )
    assert run.pattern_hex == whole.pattern_hex
    assert np.allclose([run.variables[name] for name in OVER], [whole.variables[name] for name in OVER])
    assert moves == [(a, b) for a in OVER["a"] for b in OVER["b"]][stop // 4 :]


def test_a_sweep_whose_readings_are_out_of_place_is_not_resumed():
    """0.1.0 let a sweep be resumed with its variables in another order, and could leave a run like this."""
    with open_bench(write_bench()) as bench:
        with pytest.raises(KeyboardInterrupt):
            bench.sweep(random_patterns(1), "a.run", over=OVER, progress=stop_after(2))
        with closing(sqlite3.connect("a.run")) as database, database:
            database.execute("""UPDATE readings SET variables = '{"b": 10.0, "a": 2.0}' WHERE number = 1""")
        with warnings.catch_warnings(), pytest.raises(InputError, match="reading 2 is not of the entry"):
            warnings.simplefilter("ignore", IrsctlWarning)
            bench.sweep(random_patterns(1), "a.run", over=OVER, resume=True)


def test_a_sweep_of_endless_length_begins_at_once():
    over = {name: range(10_000) for name in "abc"}
    with open_bench(write_bench()) as bench, pytest.raises(KeyboardInterrupt):
        bench.sweep(random_patterns(2), "a.run", repeats=10**12, over=over, progress=stop_after(3))
    assert load_run("a.run").meta["planned"] == 2 * 10**24
