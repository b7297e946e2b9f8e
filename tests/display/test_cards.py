"""What a bench, a run and a result say of themselves is true, and leaves out no doubt."""

import html
import pickle
import re
from dataclasses import replace
from pathlib import Path

import pytest

import irsctl
from benches import POWER_ONLY, NumberedMeter, ideal_model, random_patterns, write_bench
from irsctl import IrsctlWarning, Reading
from runs.samples import write_run

MODEL = ideal_model(4, 4, 1)
PATTERNS = random_patterns(2, (4, 4))
MARKUP = "<img src=x onerror=alert(1)>"
FAILS_TO_OPEN = """
class Meter:
    def __init__(self):
        raise RuntimeError("the meter was opened")

    def measure(self):
        return -50
"""


def words(thing):
    """The card's text, as a browser shows it."""
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", thing._repr_html_())).split())


def small_bench(receiver=None, **keys):
    return irsctl.open_bench(write_bench(model=MODEL, **{"receiver": POWER_ONLY} | keys), receiver=receiver)


def test_showing_a_bench_opens_no_device(here):
    Path("lab.py").write_text(FAILS_TO_OPEN)
    boards = [{"model": "generic-pin-1bit", "port": "no-such-port"}]
    bench = irsctl.open_bench(write_bench(boards=boards, receiver={"driver": "lab.py:Meter"}))
    assert repr(bench) == "<Bench: 16×16 cells with 2 states at 5.5 GHz>"
    for fact in ("not simulated", "at no-such-port", "lab.py:Meter", "is generic"):
        assert fact in words(bench)


def test_a_simulated_bench_says_so_in_all_that_comes_from_it(here):
    with small_bench() as bench:
        results = [bench.optimize("a.run", budget=8, method="random", resume=again) for again in (0, 1)]
    for thing in (bench, *results, irsctl.load_run("a.run")):
        assert ", simulated" in repr(thing) and "simulated: no reading" in words(thing)
    assert "_simulated" not in irsctl.load_run("a.run").result


def test_a_result_and_its_run_give_the_figures_and_the_pattern(here):
    with irsctl.open_bench(write_bench(receiver=POWER_ONLY)) as bench:
        result = bench.optimize("a.run", budget=20)
    assert result.improved
    figures = [f"{result.power_dbm:.1f} dBm", f"{result.gain_db:+.1f} dB"]
    assert all(figure in repr(result) for figure in figures)
    for thing in (result, irsctl.load_run("a.run")):
        assert f"Starting pattern {result.baseline_dbm:.1f} dBm Best pattern {figures[0]}" in words(thing)
        assert f"Change {figures[1]}" in words(thing)
        assert result.pattern._repr_html_() in thing._repr_html_()
    assert figures[0] in words(pickle.loads(pickle.dumps(result)))

    doubted = replace(result, improved=False, doubt="the level drifted", relative=True)
    for text in (repr(doubted), words(doubted)):
        assert "nothing better" in text and "the level drifted" in text
        assert "dBm" not in text and figures[1] not in text
    assert "give or take 0.1 dB" in repr(replace(result, gain_uncertainty_db=0.01))
    rate = replace(result, plain_unit="Mbit/s", relative=True, baseline_dbm=10, power_dbm=20)
    assert "100 Mbit/s (+90 Mbit/s" in repr(rate) and "dB" not in words(rate)


def test_a_run_tells_the_mean_of_its_receivers_from_what_the_objective_counts(here):
    with small_bench(NumberedMeter(lambda n: Reading(-53, powers_dbm=[-50, -90]))) as bench:
        text = words(irsctl.load_run(bench.optimize("a.run", budget=4, method="random")))
    for fact in ("-53.0 dBm, as the mean of 2 receivers", "Starting pattern -90.0 dBm", "objective counts"):
        assert fact in text


def test_a_run_tells_of_its_faults_and_that_it_is_partial(here):
    run = irsctl.load_run(write_run(count=5, complete=False))
    for fact in ("partial", "1 × timeout of the board", "For 5 readings the pattern could not be read back"):
        assert fact in words(run)
    assert f"{run.power_dbm.min():.1f} to {run.power_dbm.max():.1f} dBm" in words(run)
    assert "Readings 0" in words(irsctl.load_run(write_run("empty.run", count=0)))


def test_a_run_tells_of_flags_and_of_a_variable_that_moved_nothing(here):
    meter = NumberedMeter(lambda n: Reading(-n, relative=True, flags=["iq:file", "clipped"][: 1 + n % 2]))
    with small_bench(meter) as bench, pytest.warns(IrsctlWarning, match="nothing moves|clipped"):
        run = bench.sweep(PATTERNS, "a.run", over={"angle_deg": [0, 10, 20]})
    for fact in ("3 readings are flagged “clipped”", "Nothing moved for angle_deg", "3 values from 0 to 20"):
        assert fact in words(run)
    assert "unknown offset" in words(run) and "dBm" not in words(run) and "iq:" not in words(run)


def test_a_users_text_is_never_markup(here):
    with irsctl.open_bench(write_bench(model=MODEL | {"name": MARKUP}, receiver=POWER_ONLY)) as bench:
        run = bench.sweep({MARKUP: PATTERNS[0]}, "a.run")
        result = replace(bench.optimize("b.run", budget=4, method="random"), doubt=MARKUP)
    for thing in (bench, run, result):
        assert MARKUP in words(thing) and MARKUP not in thing._repr_html_()


def test_the_card_of_a_long_run_is_short_and_builds_nothing_for_each_reading(here):
    rows = "".join(f"p{n},{n},-50\n" for n in range(3000))
    Path("table.csv").write_text(f"id,angle_deg,power_dbm\n{rows}")
    run = irsctl.import_run("table.csv", "a.run")
    assert "p5 and 2,994 more" in words(run) and "angle_deg" in words(run) and len(words(run)) < 400
    assert not {"_records", "variables", "flags", "patterns"} & vars(run).keys()
