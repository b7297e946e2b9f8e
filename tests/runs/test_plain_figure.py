"""A figure in Mbit/s from the receiver through the run to its outputs."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import irsctl
from benches import ideal_model, random_patterns, write_bench
from irsctl.report.headline import headline
from irsctl.report.view import View
from irsctl.report.words import caveats, drift_sentence
from irsctl.runs.run import records_of
from irsctl.sim.devices import SimReceiver
from irsctl.surface.beam import End

PATTERNS = dict(zip("abc", random_patterns(3, (4, 4), 4), strict=True))
RATES = [0, 900, 40.5, 0, 700, 41.5]


class Meter:
    def __init__(self, values, unit="Mbit/s"):
        self._values, self._unit = iter(values), unit

    def measure(self):
        return irsctl.Reading.of(next(self._values), self._unit)


def bench_with(meter):
    return irsctl.open_bench(write_bench(model=ideal_model(4, 4)), receiver=meter)


@pytest.fixture
def run(here):
    with bench_with(Meter(RATES)) as bench:
        return bench.sweep(PATTERNS, "rates.run", repeats=2)


def test_the_run_gives_the_figures_back(run):
    assert (run.value.tolist(), run.unit, run.relative) == (RATES, "Mbit/s", True)
    assert [record.reading.value for record in records_of(run)] == RATES
    assert irsctl.salvage_run(run.path, "saved.run").unit == "Mbit/s"


def test_rank_takes_the_ordinary_mean(run, cli):
    assert [line.split()[:2] for line in cli("rank rates.run").out.splitlines()] == [
        ["entry", "Mbit/s"],
        ["b", "800"],
        ["c", "41"],
        ["a", "0"],
    ]
    best = cli("rank rates.run --minimize --json").json["entries"][0]
    assert (best["value"], best["unit"]) == (0, "Mbit/s")


def test_the_reports_words_have_no_decibels(run):
    view = View(run, End())
    assert headline(view).endswith("is the best: 800 Mbit/s, 759 Mbit/s over the median.")
    assert "dB" not in " ".join([drift_sentence(view), *caveats(run)])


def test_the_gain_of_a_search_from_zero_is_a_difference(here):
    with bench_with(Meter([0, 3, 25, 24.5, 0, 24.5])) as bench:
        result = bench.optimize("best.run", method="random", budget=6)
    words = headline(View(irsctl.load_run(result), End()))
    assert "took the value from 0 Mbit/s to 24.5 Mbit/s (+24.5 Mbit/s, give or take " in words


def test_no_export_has_a_column_in_dbm(run):
    for suffix in ("csv", "npz", "mat"):
        irsctl.export_run(run, f"rates.{suffix}")
    rows = list(csv.DictReader(Path("rates.csv").read_text().splitlines()))
    assert [(float(row["value"]), row["unit"]) for row in rows] == [(rate, "Mbit/s") for rate in RATES]
    with np.load("rates.npz") as arrays:
        assert arrays["value"].tolist() == RATES and set(arrays["unit"]) == {"Mbit/s"}
        names = [*rows[0], *arrays, *loadmat("rates.mat")]
    assert not [name for name in names if "dbm" in name]


def test_an_outer_variable_does_not_hide_the_figure(here):
    with bench_with(Meter(RATES)) as bench:
        run = bench.sweep(PATTERNS, "rates.run", over={"value": [1, 2]}, move=lambda value: None)
    irsctl.export_run(run, "rates.npz")
    with np.load("rates.npz") as arrays:
        assert arrays["value"].tolist() == RATES and arrays["value_variable"].tolist() == [1, 1, 1, 2, 2, 2]


@pytest.mark.parametrize(("first", "then"), [("Mbit/s", "kbit/s"), ("Mbit/s", "dBm"), ("dB", "Mbit/s")])
def test_a_run_resumes_only_in_its_own_unit(here, first, then):
    with bench_with(Meter([1, 2], first)) as bench, pytest.raises(StopIteration):
        bench.sweep(PATTERNS, "rates.run")
    with (
        bench_with(Meter([3], then)) as bench,
        pytest.raises(irsctl.InputError, match=f"now reads in {then}"),
    ):
        bench.sweep(PATTERNS, "rates.run", resume=True)
    with bench_with(Meter([3], first)) as bench:
        run = bench.sweep(PATTERNS, "rates.run", resume=True)
    assert (run.value.tolist(), run.unit) == ([1, 2, 3], first)


def test_tracking_speaks_in_the_unit(cli, clock, monkeypatch):
    write_bench(model=ideal_model(4, 4))
    meter = Meter([10] * 99)
    monkeypatch.setattr("irsctl.sim.devices.SimReceiver.measure", lambda receiver: meter.measure())
    said = cli("track --budget 30 --search-budget 4 -o walk.run").out
    assert "searched, from 10 to 10 Mbit/s." in said and "ended at 10 Mbit/s." in said
    summary = cli("track --budget 30 --search-budget 4 -o walk.run --resume --json").json
    assert (summary["value"], summary["unit"]) == (10, "Mbit/s")


def test_a_fit_to_figures_that_are_mostly_zero_rests_on_the_others(here):
    patterns = random_patterns(200, (4, 4), 4)
    channel = np.exp(0.8j * np.arange(16))
    powers = np.abs(4 + 1j ** patterns.reshape(-1, 16) @ channel) ** 2
    rates = np.where(powers > np.quantile(powers, 0.55), powers, 0)
    with bench_with(Meter(rates)) as bench, pytest.warns(irsctl.IrsctlWarning, match="110 of the 200"):
        fit = irsctl.fit_run(bench.sweep(patterns, "rates.run"))
    true_db = 10 * np.log10(np.abs(4 + 1j ** fit.proposal.ravel() @ channel) ** 2)
    assert true_db > 10 * np.log10(rates.max()) and fit.predicted_dbm == pytest.approx(true_db, abs=1)


def test_no_command_shows_a_figure_in_decibels(cli, clock, monkeypatch):
    write_bench(model=ideal_model(4, 4))
    measure = SimReceiver.measure

    def rate(receiver):
        return irsctl.Reading.of(max(0, round(10 * (measure(receiver).power_dbm + 85), 1)), "Mbit/s")

    monkeypatch.setattr(SimReceiver, "measure", rate)
    assert re.search(r"reads \S+ Mbit/s .*move the reading by \S+ Mbit/s", cli("check").out, re.DOTALL)
    cli("compile --steer 30,0 -o one.json")
    lines = ["optimize --budget 30 -o best.run", "sweep --patterns one.json -o one.run", "sweep -o modes.run"]
    for line in lines:
        said = cli(line).out
        assert "Mbit/s" in said and "dB" not in said
    assert re.search(r"expects \S+ Mbit/s", cli("fit best.run").out)
    for name in ("best", "modes"):
        cli(f"report {name}.run -o {name}.html")
        words = re.sub(
            r'src="[^"]*"|<h2>Bench, seed.*', "", Path(f"{name}.html").read_text("utf-8"), flags=re.S
        )
        assert "Value (Mbit/s)" in words and "dB" not in words


def test_the_plot_shows_the_figures(run):
    axes = irsctl.plot(run).axes[0]
    assert axes.get_ylabel() == "value (Mbit/s)" and axes.lines[0].get_ydata().tolist() == RATES


def test_an_export_comes_back_in_its_unit(run):
    irsctl.export_run(run, "rates.csv")
    again = irsctl.import_run("rates.csv", "again.run")
    assert (again.value.tolist(), again.unit, again.variables) == (RATES, "Mbit/s", {})
    assert "0.00 to 900.00 Mbit/s" in again.meta["understood"][-1]


@pytest.mark.parametrize("seed", range(4))
def test_a_search_on_a_rate_ends_on_the_best_that_it_read(here, seed):
    """The rate follows the level in decibels, and is 0 while the link is down."""

    class Link:
        def write(self, pattern):
            rows, columns = np.indices(pattern.shape)
            self.field = 0.6 + np.exp(1j * (pattern * np.pi / 2 + 1.1 * columns + 0.5 * rows + 0.7)).sum()

        def measure(self):
            return irsctl.Reading.of(max(80 * np.log10(abs(self.field) + 1e-3) - 8, 0), "Mbit/s")

    link = Link()
    with irsctl.open_bench(write_bench(model=ideal_model(4, 4)), board=link, receiver=link) as bench:
        result = bench.optimize("o.run", budget=48, seed=seed)
    assert result.value == pytest.approx(irsctl.load_run("o.run").value.max()) and result.value > 60


def test_a_search_goes_on_when_the_link_first_comes_up_after_many_zeros(here):
    with bench_with(Meter([0] * 20 + list(range(50, 65)) + [69, 0] * 3)) as bench:
        assert bench.optimize("o.run", budget=40).value == pytest.approx(69)
