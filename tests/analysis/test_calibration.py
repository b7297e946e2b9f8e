import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benches import BIASES, CELL, write_traces
from irsctl.analysis.calibration.choose import beam_gain_db, best_subset
from irsctl.config.cell_file import read_cell_file
from irsctl.surface.cells import DacScale


@given(st.integers(0, 999), st.sampled_from([2, 4, 8]))
def test_no_other_subset_gives_more_gain(seed, count):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0.5, 1, 10) * np.exp(2j * np.pi * rng.random(10))
    subsets = np.array(list(itertools.combinations(points, count)))
    chosen = best_subset(points, count)
    assert len(set(chosen)) == count
    assert beam_gain_db(points[chosen]) == pytest.approx(beam_gain_db(subsets).max(), abs=1e-3)


def test_references_and_a_gate_recover_the_cell(cli):
    write_traces()
    found = cli("calibrate traces --frequency 10GHz --gate 1.5ns,5ns --dac-range 0,15 -o c.yaml --json").json
    assert found["phase_deg"] == pytest.approx(30 * BIASES, abs=0.5)
    assert np.diff(found["chosen_biases"]).tolist() == [3, 3, 3]
    assert found["loss_db"] == pytest.approx(0.91 + 0.915, abs=0.05)
    table = read_cell_file(Path("c.yaml")).build()
    assert table.at(10e9) == pytest.approx(CELL[np.array(found["chosen_biases"], int)], abs=0.01)
    assert [state.word for state in table.states] == [round(b / 15 * 4095) for b in found["chosen_biases"]]
    assert table.dac_scale == DacScale(12, 0, 15) and (found["dac_bits"], found["dac_range"]) == (12, [0, 15])
    ungated = cli("calibrate traces --frequency 10GHz --json").json
    assert np.abs(ungated["phase_deg"] - 30 * BIASES).max() > 10


def test_a_csv_gives_the_same_states(cli):
    rows = "".join(f"{b};10,0;-0,9;{30 * b}\n" for b in BIASES)
    Path("c.csv").write_text("Bias (V);Frequency (GHz);Level (dB);Phase\n" + rows)
    found = cli("calibrate c.csv --frequency 10GHz --bits 1 --json").json
    assert (np.diff(found["chosen_biases"]).tolist(), found["ideal_loss_db"]) == (
        [6],
        pytest.approx(3.92, abs=0.01),
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--frequency 5GHz", "outside the measurements"),
        ("--frequency 10GHz --gate 2.3,4.8", "the gate must lie within"),
        ("--frequency 10GHz --dac-range 0,5", "does not reach all"),
        ("--frequency 10GHz --parameter S21", "has no S21"),
    ],
)
def test_wrong_options_name_the_cause(cli, options, cause):
    write_traces()
    assert cause in cli(f"calibrate traces {options}", code=2).err
