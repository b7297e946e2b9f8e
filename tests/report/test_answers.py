"""A report answers its run's question: the lead figure, the words, the receivers, and fair comparisons."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text

import irsctl
from benches import POWER_ONLY, ideal_model, random_patterns, write_bench
from irsctl import InputError, IrsctlWarning, Objective, Reading, load_run, open_bench
from irsctl.report.column import shortened
from irsctl.report.figures import FIGURES
from irsctl.report.goal import objective_words, task_sentence
from irsctl.report.headline import headline, remarks
from irsctl.report.lead import lead_name
from irsctl.report.style import styled
from irsctl.report.unlike_runs import unlike_sentences
from irsctl.report.view import BROADSIDE, View
from irsctl.report.words import caveats
from report.test_report import Page, page

RELEASED = Path(__file__).parents[1] / "release" / "0.1.0" / "files"
SMALL = ideal_model(4, 4, 1)
BURST_DBM = -20
ANALYSERS = """
from irsctl import Reading

class Flat:
    trace = [0.002, 0.002, 0.0001]

    def measure(self):
        return Reading(-30.0, trace=self.trace, frequencies=[5e9, 5.5e9, 6e9])

    def close(self):
        pass

class Sloped(Flat):
    trace = [0.001, 0.01, 0.1]
"""


def view_of(run):
    return View.of(run, BROADSIDE)


def released(name):
    return view_of(shutil.copy(RELEASED / f"{name}.run", "."))


def line(axes, label):
    (found,) = (each for each in axes.lines if each.get_label() == label)
    return found


class Link:
    """A board and its receivers. Each cell in state 1 adds `steps_db` to each receiver's power."""

    def __init__(self, steps_db=(1,), bursts=(), stops_at=None):
        self.steps_db, self.bursts, self.stops_at, self.count = np.array(steps_db), bursts, stops_at, 0

    def write(self, pattern):
        self.ones = pattern.sum()

    def measure(self):
        self.count += 1
        if self.count == self.stops_at:
            raise KeyboardInterrupt
        powers_dbm = -70.0 + self.ones * self.steps_db
        if len(powers_dbm) > 1:
            return Reading(10 * np.log10(np.mean(10 ** (powers_dbm / 10))), powers_dbm=powers_dbm)
        return Reading(BURST_DBM if self.count in self.bursts else powers_dbm[0])


def search(name, link, method="cell", **options):
    with open_bench(write_bench(model=SMALL), board=link, receiver=link) as bench, warnings.catch_warnings():
        warnings.simplefilter("ignore", IrsctlWarning)
        return bench.optimize(name, method=method, budget=30, **options)


@pytest.mark.parametrize(
    ("name", "lead", "words"),
    [
        ("auto", "power", "took the power from"),
        ("half-auto", "power", "no result yet"),
        ("best", "transmit", "The SINR targets need"),
        ("track", "link", "was tracked"),
        ("modes", "map", "The strongest slope"),
        ("mode-powers", "map", "entry mode"),
        ("import", "map", "is the best"),
    ],
)
def test_each_kind_of_released_run_has_its_lead_figure_and_its_answer(here, name, lead, words):
    view = released(name)
    assert lead_name(view) == lead and words in headline(view)
    assert irsctl.plot(view.run, "lead").axes
    assert not set("[{_") & set(task_sentence(view.run))


def test_a_burst_is_not_drawn_or_told_as_progress(cli):
    result = search("a.run", Link(bursts={5, 6}), "auto")
    axes = irsctl.plot(result).axes[0]
    assert line(axes, "readings").get_ydata().max() == BURST_DBM
    assert max(line(axes, "median of 7 trials").get_ydata()) <= -70 + 16
    assert set(line(axes, "applied pattern").get_ydata()) == {result.power_dbm}
    assert "the best of them was -20.0 dBm" in remarks(view_of(result))[0]

    place = next(n for n, entry in enumerate(irsctl.rank(result), 1) if entry.applied)
    said = cli("rank a.run --top 1").out.splitlines()
    assert place > 1 and "applied" not in said[1] and said[2].endswith("<- applied")
    assert f"at rank {place} of" in said[3]
    applied = cli("rank a.run --top 1 --json").json["applied"]
    assert (applied["rank"], applied["pattern_hex"]) == (place, load_run(result).result["pattern_hex"])


def test_an_unfinished_search_calls_no_reading_its_result(here):
    with pytest.raises(KeyboardInterrupt):
        search("a.run", Link(bursts={5}, stops_at=12))
    assert "began at -70.0 dBm" in (said := headline(view_of("a.run"))) and "-20" not in said
    assert not any(entry.applied for entry in irsctl.rank("a.run"))


def test_a_doubt_is_a_caveat(here):
    result = search("a.run", Link(steps_db=[0], bursts={5}), "random")
    assert not result.improved and f"Take care: {result.doubt}." in caveats(load_run(result))
    assert line(irsctl.plot(result).axes[0], "starting pattern, kept")


def test_receivers_are_shown_apart(cli):
    result = search("a.run", Link(steps_db=[1, 2]))
    ones = result.pattern.sum()
    axes = irsctl.plot(result).axes[0]
    assert ones > 0 and list(line(axes, "starting pattern").get_xdata()) == [-70, -70]
    assert list(line(axes, "applied pattern").get_xdata()) == [-70 + ones, -70 + 2 * ones]
    panels = irsctl.plot(result, "receivers").axes
    drawn = [line(each, "readings").get_ydata() for each in panels]
    assert np.array_equal(np.transpose(drawn), load_run(result).powers_dbm)
    shown = page(cli, "a.run")
    assert shown.images[0] == "What each receiver got" and "at the weakest of 2 receivers" in shown.text
    assert f"Receiver 2-70.0{-70 + 2 * ones:.1f}+{2 * ones:.1f} dB" in shown.text
    assert f"{-70 + 2 * ones:.2f}" in cli("rank a.run --top 1").out


def test_over_a_band_each_receiver_counts_by_its_trace(here):
    Path("lab.py").write_text(ANALYSERS)
    receivers = [{"driver": "lab.py:Sloped"}, {"driver": "lab.py:Flat"}]
    with open_bench(write_bench(model=SMALL, receiver=receivers)) as bench:
        options = {"objective": Objective(band="worst"), "band": (5e9, 5.6e9)}
        view = view_of(bench.optimize("a.run", method="random", budget=1, **options))
    assert view.receiver_powers[-1] == pytest.approx([-60, -53.98], abs=0.01)


def test_a_sweep_leads_with_its_ranking_and_says_if_the_order_is_in_doubt(here):
    patterns = {"few": np.eye(4, dtype=int), "all": np.ones((4, 4), int)}
    link = Link(bursts={1})
    with open_bench(write_bench(model=SMALL), board=link, receiver=link) as bench:
        wild, clean = (bench.sweep(patterns, name, repeats=2) for name in ("wild.run", "clean.run"))
    axes = irsctl.plot(clean, "lead").axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["all", "few"]
    assert line(axes, "mean").get_xdata() == pytest.approx([-54, -66])
    assert "do not overlap" in remarks(view_of(clean))[0] and "not certain" in remarks(view_of(wild))[0]
    assert irsctl.plot(clean).axes[0].get_title() == "Power against readings"  # as scripts expect


@pytest.mark.parametrize(
    ("objective", "receivers", "band", "words"),
    [
        (Objective(), 1, None, "the highest power"),
        (Objective(minimize=True), 2, None, "the lowest power at the strongest of 2 receivers"),
        (Objective(receivers="mean"), 3, None, "the highest power on average over 3 receivers"),
        (Objective(band="worst"), 1, (5e9, 6e9), "at the weakest frequency from 5 GHz to 6 GHz"),
    ],
)
def test_an_objective_in_words(objective, receivers, band, words):
    assert objective_words(objective, receivers, band).endswith(words)


def test_runs_that_began_differently_are_warned_of_on_the_page_and_the_terminal(cli, monkeypatch):
    monkeypatch.setattr("irsctl.report.page.FIGURES", {})  # drawing would take most of the time
    with open_bench(write_bench(model=SMALL, receiver=POWER_ONLY, simulation={"seed": 1})) as bench:
        assert bench.optimize("first.run", method="cell", budget=24).improved
        bench.optimize("second.run", method="random", budget=8)
        bench.apply(np.zeros((4, 4), int))
        bench.optimize("fair.run", method="random", budget=8)
    warning = "'second' began from another pattern than 'first'"
    said = cli("report first.run second.run fair.run -o r.html").err
    assert warning in said and "'fair'" not in said
    assert warning in Page(Path("r.html").read_text("utf-8")).text


def test_runs_for_sinr_targets_are_compared_by_transmit_power(cli, monkeypatch):
    monkeypatch.setattr("irsctl.report.page.FIGURES", {})
    result = released("best").run.result
    table = page(cli, "best.run best.run").text.split("Transmit power needed")[1]
    assert f"{result['power_dbm']:.1f} dBm{result['transmit_dbm']:.1f} dBm" in table


def test_another_goal_bench_level_or_unit_is_named(here):
    def run(name, objective=None, **keys):
        with open_bench(write_bench(model=SMALL, **{"receiver": POWER_ONLY, **keys})) as bench:
            return view_of(bench.optimize(f"{name}.run", method="random", budget=1, objective=objective))

    def against_plain(other):
        return " ".join(unlike_sentences([plain, other], ["a", "b"]))

    plain = run("plain", Objective())
    assert against_plain(run("patient", Objective(), retries=20)) == ""
    assert "'b' sought the lowest power" in against_plain(run("null", Objective(minimize=True)))
    assert "simulation.seed was 0" in against_plain(run("room", Objective(), simulation={"seed": 2}))
    Path("t.csv").write_text("pattern_id,power (dB)\na,-5\n")
    assert "'b' is in dB and 'a' in dBm" in against_plain(view_of(irsctl.import_run("t.csv", "t.run")))
    quiet, loud = (view_of(search(f"{n}.run", Link(bursts={n}))) for n in (0, 1))
    assert "but read -20.0 dBm against -70.0 dBm" in unlike_sentences([quiet, loud], ["a", "b"])[0]


def test_a_released_run_is_on_the_same_bench_as_a_new_one_from_its_file(here):
    with open_bench(RELEASED / "bench.yaml") as bench:
        new = view_of(bench.sweep([np.zeros(bench.surface.shape, int)], "new.run"))
    old = released("auto")
    assert unlike_sentences([old, new], "ab") == unlike_sentences([new, old], "ab") == []


def test_boards_far_apart_fill_the_figure_and_keep_their_true_places_on_the_axis(here):
    boards = [{"model": SMALL, "port": "sim", "position": [x, 0]} for x in (3, -2)]
    pattern = np.repeat([[1] * 4 + [0] * 4], 4, axis=0)
    axes = irsctl.plot(pattern, "pattern", bench=open_bench(write_bench(boards=boards))).axes[0]
    right, left = axes.collections
    assert left.get_array().all() and not right.get_array().any()
    centres = [mesh.get_coordinates()[..., 0].mean() for mesh in (left, right)]
    assert axes.get_xticks() == pytest.approx(centres) and "gaps shortened" in axes.get_xlabel()
    assert [label.get_text() for label in axes.get_xticklabels()] == ["−2000", "3000"]
    assert np.ptp(left.get_coordinates()[..., 0]) > 0.4 * np.ptp(axes.get_xlim())


def test_a_bare_pattern_is_plotted(here):
    bench = open_bench(write_bench())
    pattern = bench.steer((30, 0))
    axes = irsctl.plot(pattern.tolist()).axes[0]
    assert np.array_equal(axes.collections[0].get_array(), pattern) and axes.yaxis_inverted()
    beam = irsctl.plot(pattern, bench=bench.surface).axes[1].images[0].get_array()
    assert beam[90, 90:].argmax() == pytest.approx(30, abs=1)
    run = bench.sweep([pattern], "a.run")
    for arguments, options, cause in [
        ((pattern, "beam"), {}, "needs the pattern's surface"),
        ((pattern, "power"), {}, "a pattern has no figure"),
        ((pattern / 2,), {}, "whole numbers"),
        ((random_patterns(2),), {}, "rows, columns"),
        ((pattern[:3],), {"bench": bench}, "the surface is 16×16"),
        ((pattern,), {"bench": "bench.yaml"}, "open_bench"),
        ((run,), {"bench": bench}, "only for a pattern"),
    ]:
        with pytest.raises(InputError, match=cause):
            irsctl.plot(*arguments, **options)


def test_every_figure_of_a_run_is_legible_in_a_journals_column(here):
    view = released("best")
    with styled():
        figures = [figure for draw in FIGURES.values() if (figure := draw(view))]
    assert len(figures) >= 5
    for figure in figures:
        smallest = min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text())
        assert smallest * 3.5 / figure.get_figwidth() >= 7


def test_long_names_keep_the_words_that_tell_them_apart():
    assert shortened(["steered to -45 degrees", "steered to 30 degrees"]) == ["…-45…", "…30…"]
    assert shortened(["beam 1", "beam 2"]) == ["beam 1", "beam 2"]
    assert len(shortened(["x" * 99])[0]) == 20
