"""`Bench.diagnose`, on boards and rooms that are written apart from the simulator."""

from pathlib import Path

import numpy as np
import pytest
import yaml

import irsctl
from benches import ideal_model, write_bench
from irsctl import InputError, IrsctlWarning
from jobs.faulty_bench import SOURCE, TARGET, FaultyBench, cell_gains, normal, serpentine

pytestmark = pytest.mark.usefixtures("here")
DEAD = [(0, 0), (2, 5), (6, 3)]


def pasted(diagnosis):
    return yaml.safe_load("\n".join(diagnosis.boards[0].lines))


def said(diagnosis, words):
    return any(words in sentence for sentence in diagnosis.doubts)


def burst(value, number, rng):
    return value + (rng.random() < 0.05) * 50 * normal(rng)


def blockage(value, number, rng):
    return value * (0.3 if number % 50 >= 45 else 1)


def rssi(value, number, rng):
    return 10 ** (round(max(20 * np.log10(abs(value)), 8)) / 20)


def test_a_healthy_board_is_cleared_and_its_orientation_left_open():
    diagnosis = FaultyBench().diagnose()
    assert diagnosis.map == ["." * 8] * 8
    assert (diagnosis.wiring, diagnosis.orientation) == ("fits", "unknown")
    assert said(diagnosis, "--source and --target") and not diagnosis.boards[0].lines


@pytest.mark.parametrize("bits", [1, 2, 3])
@pytest.mark.parametrize(("has_phase", "readings"), [(False, 256), (True, 128)])
def test_dead_cells_are_found(bits, has_phase, readings):
    diagnosis = FaultyBench(bits=bits, dead=DEAD, has_phase=has_phase).diagnose()
    assert diagnosis.dead_cells == DEAD
    assert (diagnosis.measurements, diagnosis.used_phase) == (readings, has_phase)


def test_dead_rows_and_columns_are_named():
    diagnosis = FaultyBench(dead=[np.s_[2, :], np.s_[:, 7], (5, 1)]).diagnose()
    assert diagnosis.findings[0] == "Dead: row 2; column 7; cell [5, 1]."
    assert len(diagnosis.dead_cells) == 16


def test_a_dead_column_control_is_found_but_single_cells_are_left_open():
    diagnosis = FaultyBench((2, 16), bits=2, dead=[np.s_[:, 4]]).diagnose({"control": "column"})
    assert diagnosis.dead_cells == [(0, 4), (1, 4)] and said(diagnosis, "share a control")


@pytest.mark.parametrize(
    "hardship", [{"spoil": burst}, {"spoil": blockage}, {"spoil": rssi}, {"coupling": 0.2}, {"static": 0}]
)
def test_dead_cells_are_found_in_spite_of(hardship):
    assert FaultyBench(bits=2, dead=DEAD, **hardship).diagnose(budget=512).dead_cells == DEAD


def test_a_cell_that_is_fitted_backwards_is_odd_and_not_dead():
    gains = cell_gains((8, 8))
    gains[4, 4] *= -1
    diagnosis = FaultyBench(gains=gains).diagnose()
    assert (diagnosis.odd_cells, diagnosis.dead_cells) == ([(4, 4)], [])


def test_fades_of_a_rich_room_are_not_called_dead():
    gains = normal(np.random.default_rng(3), (8, 8))
    gains[3, 3] = 0.02
    diagnosis = FaultyBench(gains=gains).diagnose(source=SOURCE, target=TARGET)
    assert not diagnosis.dead_cells and (3, 3) in diagnosis.undecided_cells
    assert (diagnosis.wiring, diagnosis.orientation) == ("unknown", "unknown")


def test_the_dim_edges_under_a_horn_are_not_called_dead():
    squares = ((np.indices((10, 10)) - 4.5) ** 2).sum(axis=0)
    diagnosis = FaultyBench((10, 10), gains=cell_gains((10, 10)) * np.exp(-squares / 10)).diagnose()
    assert not diagnosis.dead_cells and (0, 0) in diagnosis.undecided_cells


@pytest.mark.parametrize("has_phase", [False, True])
@pytest.mark.parametrize("noise", [0, 3])
def test_readings_that_ignore_the_patterns_tell_nothing(has_phase, noise):
    diagnosis = FaultyBench((6, 6), gains=np.zeros((6, 6)), noise=noise, has_phase=has_phase).diagnose()
    assert len(diagnosis.undecided_cells) == 36 and diagnosis.wiring == "unknown"
    assert said(diagnosis, "do not follow the patterns")


def test_too_small_a_budget_tells_nothing_and_says_what_is_enough():
    diagnosis = FaultyBench(dead=DEAD).diagnose(budget=40)
    assert diagnosis.measurements == 40 and len(diagnosis.undecided_cells) == 64
    assert said(diagnosis, "usually needs 256")


def test_a_higher_budget_is_spent_only_while_cells_are_undecided():
    assert FaultyBench(dead=DEAD).diagnose(budget=2000).measurements == 256
    noisy = FaultyBench(dead=DEAD, noise=2.5).diagnose(budget=2000, overwrite=True)
    assert noisy.measurements > 256 and noisy.dead_cells == DEAD


def test_a_phase_that_wanders_is_given_up_for_power():
    bench = FaultyBench(dead=DEAD, has_phase=True, spoil=lambda value, n, rng: value * np.exp(1j * n * n))
    with pytest.warns(IrsctlWarning, match="works from power"):
        diagnosis = bench.diagnose()
    assert diagnosis.dead_cells == DEAD and not diagnosis.used_phase


def test_inverted_pins_are_not_taken_for_another_bit_order():
    with pytest.warns(IrsctlWarning, match="against the cell table"):
        diagnosis = FaultyBench(bits=2, has_phase=True, rewire=lambda pattern: 3 - pattern).diagnose()
    assert diagnosis.boards[0].wiring is None


def reversed_bytes(bits):
    def rewire(pattern):
        levels = (pattern.reshape(-1, 1) >> np.arange(bits)[::-1] & 1).reshape(-1, 8)[:, ::-1]
        return (levels.reshape(-1, bits) @ 2 ** np.arange(bits)[::-1]).reshape(pattern.shape)

    return rewire


@pytest.mark.parametrize(
    ("shape", "bits", "rewire", "change"),
    [
        ((8, 8), 1, serpentine, {"serpentine": True}),
        ((6, 10), 1, lambda pattern: pattern.reshape(10, 6).T, {"order": "columns"}),
        ((4, 16), 1, reversed_bytes(1), {"bit_order": "lsb-first"}),
        ((8, 8), 2, reversed_bytes(2), {"bit_order": "lsb-first"}),
        ((8, 8), 3, reversed_bytes(3), {"bit_order": "lsb-first"}),
    ],
)
def test_a_wrong_wiring_is_named_and_dead_cells_get_their_true_places(shape, bits, rewire, change):
    diagnosis = FaultyBench(shape, bits, rewire=rewire, dead=[(1, 2)]).diagnose()
    wiring = {"order": "rows", "start": "top-left", "serpentine": False, "bit_order": "msb-first"} | change
    assert pasted(diagnosis) == {"wiring": wiring, "dead_cells": [[1, 2]]}
    assert diagnosis.wiring == "wrong" and said(diagnosis, "model.pack")


def test_a_serpentine_that_the_geometry_hides_is_left_open():
    gains = np.ones((8, 8)) * np.exp(1j * np.arange(8))[:, None]  # no slope along the rows
    diagnosis = FaultyBench(gains=gains, rewire=serpentine).diagnose()
    assert diagnosis.wiring == "unknown" and said(diagnosis, "as well with `serpentine: true`")


def test_a_chain_that_is_not_among_those_tried_is_left_open():
    order = np.random.default_rng(0).permutation(64)
    diagnosis = FaultyBench(rewire=lambda pattern: pattern.ravel()[order].reshape(8, 8)).diagnose()
    assert diagnosis.wiring == "unknown" and said(diagnosis, "`chain` of its own")


@pytest.mark.parametrize(
    ("rewire", "order", "start"),
    [
        (np.fliplr, "rows", "top-right"),
        (np.flipud, "rows", "bottom-left"),
        (lambda pattern: np.rot90(pattern, 2), "rows", "bottom-right"),
        (np.transpose, "columns", "top-left"),
    ],
)
def test_positions_show_a_mirror_image_also_after_the_run(rewire, order, start):
    bench = FaultyBench((10, 10), rewire=rewire, dead=[(1, 2)])
    assert bench.diagnose().orientation == "unknown"
    diagnosis = bench.diagnose(source=SOURCE, target=TARGET, resume=True)
    assert (pasted(diagnosis)["wiring"]["order"], pasted(diagnosis)["wiring"]["start"]) == (order, start)
    assert (diagnosis.orientation, diagnosis.dead_cells, bench.count) == ("wrong", [(1, 2)], 400)


def test_positions_clear_an_upright_board_only_where_they_can():
    bench = FaultyBench((10, 10))
    assert bench.diagnose(source=SOURCE, target=TARGET).orientation == "fits"
    # Powers from two states fit the conjugate too, and only the curvature tells that from half a turn.
    no_distances = bench.diagnose(source=SOURCE[:2], target=TARGET[:2], resume=True)
    assert no_distances.orientation == "unknown" and said(no_distances, "`start: bottom-right`")
    elsewhere = bench.diagnose(source=(0, 0), target=(5, 0), resume=True)
    assert elsewhere.boards[0].wiring is None and said(elsewhere, "in no orientation")


def test_listed_cells_are_tested_again_and_keep_their_state():
    diagnosis = FaultyBench(dead=[(0, 0), (2, 5)]).diagnose({"dead_cells": [[0, 0, 1], [7, 7]]})
    assert pasted(diagnosis) == {"dead_cells": [[0, 0, 1], [2, 5]]}
    assert "but working: cell [7, 7]" in diagnosis.findings[1]


def test_it_resumes_across_a_change_of_gain_and_puts_the_pattern_back():
    bench = FaultyBench(dead=DEAD, fails_at=130, spoil=lambda value, n, rng: value * (2 if n >= 130 else 1))
    start = bench.held = np.eye(8, dtype=int)
    with pytest.raises(KeyboardInterrupt):
        bench.diagnose()
    assert (bench.held == start).all() and len(irsctl.load_run("health.run")) == 129
    irsctl.write_report("health.run", "partial.html")
    assert "no result yet" in Path("partial.html").read_text("utf-8")

    bench.held = 1 - start
    diagnosis = bench.diagnose(resume=True)
    assert (diagnosis.dead_cells, diagnosis.measurements) == (DEAD, 256) and (bench.held == start).all()
    assert bench.diagnose(resume=True) == diagnosis and bench.count == 257


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (ideal_model(), {"budget": 5}, "the least is 25"),
        (ideal_model(), {"source": (0, 0)}, "without the other's"),
        (ideal_model(), {"source": (0, 0), "target": (100, 0)}, "not in front"),
        (ideal_model(50, 50), {}, "2500 controls"),
    ],
)
def test_what_cannot_work_is_refused_before_a_run_is_made(model, options, cause):
    with irsctl.open_bench(write_bench(model=model)) as bench, pytest.raises(InputError, match=cause):
        bench.diagnose("health.run", **options)
    assert not Path("health.run").exists()
