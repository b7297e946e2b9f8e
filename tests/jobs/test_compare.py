"""Comparing methods: what makes it fair, what it warns of, and its folder."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from benches import POWER_ONLY, emulated, ideal_model, write_bench
from drivers.timing import needs_pty
from irsctl import InputError, IrsctlWarning, Objective, Reading, load_run, open_bench
from irsctl.report.comparison.figure import comparison_figure
from irsctl.report.comparison.words import comparison_lines
from irsctl.search.blind import RandomSearch
from stopping import stop_after

pytestmark = pytest.mark.filterwarnings("ignore:.*confirmed no gain")

SHORT = {"repeats": 1, "budget": 6}


@pytest.fixture(autouse=True)
def no_drawing(request, monkeypatch):
    """Drawing takes longer than a whole small comparison, so only the tests of the command do it."""
    if "cli" not in request.fixturenames:
        monkeypatch.setattr("irsctl.bench.compare.comparison_figure", lambda comparison: None)
        monkeypatch.setattr("irsctl.bench.compare.save", lambda figure, path: None)


class Counter:
    """A receiver whose reading follows from the number of cells in state 1, and from the readings so far."""

    def __init__(self, reading):
        self.reading, self.count, self.bench = reading, 0, None

    def measure(self):
        self.count += 1
        return self.reading(int(self.bench._room.pattern.sum()), self.count)


def counting(reading=lambda ones, count: Reading(-70.0 + ones)):
    meter = Counter(reading)
    meter.bench = open_bench(write_bench(model=ideal_model(4, 4, bits=1)), receiver=meter)
    return meter.bench


def setting(ones):
    """A search that reads one pattern for as long as it may, with this many cells in state 1."""

    class Fixed:
        def __init__(self, problem):
            pass

        def ask(self):
            return self.best()

        def tell(self, pattern, powers_dbm):
            pass

        def best(self):
            return (np.arange(16) < ones).astype(int).reshape(4, 4)

    return Fixed


FOUR_AND_NINE = {"four": setting(4), "nine": setting(9)}


def table(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def files(folder="c"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@needs_pty
def test_on_a_board_that_keeps_its_pattern_random_no_longer_ties_with_auto(cli):
    with emulated():
        by_hand = [cli(f"optimize --budget 32 --json --method {name}").json for name in ("auto", "random")]
        found = cli("compare --methods auto,random --repeats 2 --budget 32 --no-curve -o c --json").json
        with open_bench() as bench:
            left_on = bench.current_pattern()
    assert by_hand[1]["power_dbm"] == pytest.approx(by_hand[0]["power_dbm"], abs=0.5)
    assert found["methods"]["auto"]["median_dbm"] == pytest.approx(by_hand[0]["power_dbm"], abs=1)
    assert found["methods"]["random"]["median_dbm"] < found["methods"]["auto"]["median_dbm"] - 4
    assert not any(load_run(run).patterns[0].any() for run in Path("c").glob("*.run"))
    assert np.array_equal(left_on, load_run(by_hand[1]["run"]).patterns[0])
    assert Path("c/compare.pdf").read_bytes().startswith(b"%PDF") and Path("c/compare.png").exists()


def test_the_command_says_what_ran_in_a_methods_place_and_what_is_on_the_surface(cli):
    write_bench(model=ideal_model(4, 4), receiver=POWER_ONLY)
    said = cli("compare --methods coherent,random --repeats 2 --budget 5 -o c")
    assert "ran as auto in 2 of 2" in said.out and "it takes 3 repeats" in said.out
    assert "The surface has the pattern that it had before." in said.out
    assert "coherent ran as auto in 2 searches with a budget of 5" in said.err
    assert "the search's result" not in said.err and "had no room" not in said.err
    assert "either --curve or" in cli("compare --methods auto --curve 8 --no-curve", code=2).err


def test_the_order_rotates_and_a_round_shares_its_seed(here):
    with counting() as bench:
        bench.compare("cell,random,csm", "c", repeats=3, budget=6, curve=[4], seed=5)
    runs = sorted(map(load_run, Path("c").glob("*.run")), key=lambda run: run.time[0])
    assert [(run.meta["job"]["method"], run.meta["job"]["seed"]) for run in runs] == [
        *(("cell", 5), ("random", 5), ("csm", 5)),
        *(("random", 6), ("csm", 6), ("cell", 6)),
        *(("csm", 7), ("cell", 7), ("random", 7)),
    ]
    rows = table("c/runs.csv")
    assert [len(load_run(Path("c", row["run"]))) for row in rows] == [4, 4, 4, 6, 6, 6] * 3


@pytest.mark.parametrize("hit", [5, 12, 26, 30, 34])
def test_one_burst_moves_no_figure_wherever_it_falls(here, hit):
    with counting(lambda ones, count: Reading(-20.0 if count == hit else -70.0 + ones)) as bench:
        found = bench.compare(FOUR_AND_NINE, "c", repeats=1, budget=12)
    assert found.start_dbm == pytest.approx(-70)
    for trial in found.trials:
        ones = 0 if trial.kept_start else {"four": 4, "nine": 9}[trial.method]
        assert trial.power_dbm == pytest.approx(-70 + ones)


def test_a_copy_of_a_built_in_search_gets_the_same_readings_and_the_same_result(here):
    methods = {"built in": "random", "copy": lambda problem: RandomSearch(problem)}
    with counting() as bench:
        found = bench.compare(methods, "c", repeats=1, budget=48, curve=[12])
    for built_in, copy in (found.trials[:2], found.trials[2:]):
        assert load_run(built_in.run).pattern_hex == load_run(copy.run).pattern_hex
        assert (built_in.power_dbm, copy.ran_as) == (copy.power_dbm, None)


def test_a_drift_is_warned_of_and_favours_no_method(here):
    drifting = counting(lambda ones, count: Reading(-70 + ones + 0.02 * count))
    with drifting as bench, pytest.warns(IrsctlWarning, match="the bench drifted"):
        found = bench.compare({"a": setting(9), "b": setting(9)}, "c", repeats=4, budget=12)
    assert found.differences[0].mean == pytest.approx(0, abs=1e-9)
    assert "4 repeats cannot tell" in comparison_lines(found)[-1]


def test_when_minimising_the_lower_power_is_ahead(here):
    with counting(lambda ones, count: Reading(-70.0 - ones)) as bench:
        found = bench.compare(FOUR_AND_NINE, "c", repeats=3, budget=12, objective=Objective(minimize=True))
    lines = comparison_lines(found)
    assert lines[2].split()[:2] == ["nine", "-79.0"] and lines[-1].startswith("nine beats four by 5.0 dB")
    assert not found.doubts


def test_a_plain_figure_stays_in_its_unit_and_a_users_name_stays_text(here):
    methods = {"=1+1": setting(4), "_../$x$": setting(9)}
    with counting(lambda ones, count: Reading.of(10 * ones, "Mbit/s")) as bench:
        found = bench.compare(methods, "c", repeats=3, budget=12, curve=[10])
    assert "beats =1+1 by 50 Mbit/s" in comparison_lines(found)[-1]
    row = table("c/summary.csv")[1]
    assert [row[key] for key in ("method", "median", "start", "unit")] == ["'=1+1", "40.0", "0.0", "Mbit/s"]
    assert {run.name for run in Path("c").glob("01*")} == {"01-method-1.run", "01-method-2.run"}

    figure = comparison_figure(found)
    one, other, start = figure.axes[0].lines
    assert one.get_xydata().tolist() == [[10, 40], [12, 40]] and one.get_color() != other.get_color()
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [*methods, "start"]
    assert "Mbit/s" in figure.axes[0].get_ylabel() and list(start.get_ydata()) == [0, 0]


def test_a_method_that_keeps_its_start_is_shown_as_that(here):
    with counting() as bench, pytest.warns(IrsctlWarning, match="worse confirmed no gain in 1 of 1"):
        found = bench.compare({"worse": setting(1)}, "c", start="00ff", **SHORT)
    assert (found.methods["worse"].kept_start, found.methods["worse"].median_dbm) == (1, pytest.approx(-62))


def test_a_method_that_serves_sinr_targets_is_not_judged_by_power_in_silence(here):
    simulation = {"scene": "paper", "users": 2, "antennas": 2, "noise": -175}
    path = write_bench(model=ideal_model(4, 4), simulation=simulation)
    with open_bench(path) as bench, pytest.warns(IrsctlWarning, match="coherent sought the least transmit"):
        bench.compare("coherent", "c", repeats=1, budget=12)


@pytest.mark.filterwarnings("ignore:the budget has no room")
@pytest.mark.parametrize("stop", [7, 24, 28, 40])
def test_a_resume_keeps_every_reading_and_the_start_that_was_current_at_first(here, stop):
    methods = {"nine": setting(9), "random": "random"}
    options = {"repeats": 2, "budget": 12, "start": "current"}
    with counting() as bench:
        bench.apply("0003")
        with pytest.raises(KeyboardInterrupt):
            bench.compare(methods, "c", progress=stop_after(stop), **options)
        assert bench.current_pattern().sum() == 2
        before = {run: load_run(run).time.tolist() for run in Path("c").rglob("*.run")}
        bench.apply("ffff")  # as a kill leaves a probe on the boards
        found = bench.compare(methods, "c", resume=True, **options)
        assert bench.current_pattern().sum() == 2
    assert sum(map(len, before.values())) == stop
    assert all(load_run(run).time.tolist()[: len(times)] == times for run, times in before.items())
    assert {load_run(trial.run).pattern_hex[0] for trial in found.trials} == {"0x0003"}
    assert found.methods["nine"].median_dbm == pytest.approx(-61)


def test_a_resume_takes_more_repeats_but_no_other_change(here):
    with counting() as bench:
        first = bench.compare("random", "c", **SHORT)
        for change, cause in [({"budget": 7}, "budget was 6"), ({"start": "0001"}, "start was zeros")]:
            with pytest.raises(InputError, match=f"cannot resume c: {cause}"):
                bench.compare("random", "c", resume=True, **SHORT | change)
        more = bench.compare("random", "c", resume=True, **SHORT | {"repeats": 2})
        with pytest.raises(InputError, match="repeats was 2 and is now 1"):
            bench.compare("random", "c", resume=True, **SHORT)
    assert more.trials[0] == first.trials[0] and len(table("c/runs.csv")) == 2
    with open_bench(write_bench()) as other, pytest.raises(InputError, match="cannot resume c"):
        other.compare("random", "c", resume=True, **SHORT | {"repeats": 2})


def test_overwriting_needs_leave_and_deletes_only_the_comparisons_own_files(here):
    with counting() as bench:
        bench.compare("random,cell", "c", **SHORT)
        bench.optimize("c/01-csm.run", budget=1)
        Path("c/fresh/notes.txt").write_text("mine")
        before = files()
        for methods, options, cause in [
            ("beam", {}, "c already exists"),
            ("csm", {"overwrite": True}, "01-csm.run is in the way"),
            ("beam", {"overwrite": True, "start": "c/01-cell.run"}, "cannot be an output"),
            ("beam", {"overwrite": True, "band": (5e9, 6e9)}, "needs a receiver that gives a trace"),
        ]:
            with pytest.raises(InputError, match=cause):
                bench.compare(methods, "c", **SHORT, **options)
            assert files() == before
        bench.compare("beam", "c", overwrite=True, **SHORT)
    assert {path.name for path in before.keys() - files().keys()} == {"01-random.run", "01-cell.run"}


@pytest.mark.parametrize(
    ("change", "cause"), [({"version": 2}, "newer than this irsctl"), ({"job": 7}, "is damaged")]
)
def test_a_description_that_cannot_be_trusted_is_refused(here, change, cause):
    with counting() as bench:
        bench.compare("random", "c", **SHORT)
        description = Path("c/compare.json")
        description.write_text(json.dumps(json.loads(description.read_text()) | change))
        for how in ("resume", "overwrite"):
            with pytest.raises(InputError, match=cause):
                bench.compare("random", "c", **SHORT, **{how: True})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"methods": "auto,rnadom"}, "there is no method 'rnadom'"),
        ({"methods": ["auto", "auto"]}, "two of the methods are called 'auto'"),
        ({"methods": []}, "methods is empty"),
        ({"methods": None}, "one of methods is None"),
        ({"methods": {"a\nb": "auto"}}, "a method's name is"),
        ({"curve": [64]}, "more than the full one"),
        ({"curve": [2.5]}, "a budget of curve is 2.5"),
        ({"repeats": 0}, "repeats is 0"),
        ({"band": (5e9, 6e9)}, "gives a trace"),
        ({"folder": "bench.yaml"}, "is a file, not a folder"),
        ({"folder": None, "resume": True}, "needs the folder's name"),
    ],
)
def test_a_wrong_argument_is_named_and_leaves_no_folder(here, options, cause):
    with counting() as bench, pytest.raises(InputError, match=cause):
        bench.compare(**{"methods": "auto", "folder": "c"} | options)
    assert [path.name for path in Path().iterdir()] == ["bench.yaml"]
