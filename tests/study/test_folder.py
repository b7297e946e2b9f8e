"""What a study writes to its folder, and what it refuses to overwrite."""

import json
import sqlite3
from contextlib import closing

import pytest

from irsctl.errors import InputError, IrsctlWarning, RunError
from irsctl.files.lock import exclusive
from irsctl.paper import load_study, run_study
from irsctl.study.study_file import Figures
from study.studies import rows, run, study_of


def test_every_figure_gets_data_and_a_plot(tmp_path):
    result = run_study(load_study("quick", draws=1), tmp_path, workers=1, image_format="svg")
    for name in Figures.model_fields:
        assert "<svg" in (tmp_path / f"{name}.svg").read_text(encoding="utf-8")
        assert all(abs(float(row["y"])) <= 300 for row in rows(tmp_path / f"{name}.csv"))
    assert set(result.files) == set(tmp_path.iterdir()) - {tmp_path / "draws.sqlite"}
    # The traces and the Monte Carlo figure reach draw 0's powers by different routes.
    ends = {
        row["curve"]: float(row["y"])
        for n in ("convergence", "greedy_steps")
        for row in rows(tmp_path / f"{n}.csv")
    }
    medians = {row["curve"]: row["median_dbm"] for row in result.medians["power_cdf"]}
    assert ends["greedy"] == pytest.approx(medians["greedy, N = 9"])
    assert ends["ao from greedy"] == pytest.approx(medians["ao, N = 9"])


def test_infeasible_draws_are_counted(tmp_path):
    text = "system: {direct_shadowing_db: blocked}\nfigures: {power_cdf: , greedy_steps: , convergence: }"
    medians = run_study(study_of(tmp_path, text, draws=2), tmp_path, workers=1).medians["power_cdf"]
    assert [row["median_dbm"] is None for row in medians] == [True, False, False, False]
    assert [row["infeasible"] for row in medians] == [2, 0, 0, 0]
    assert json.loads((tmp_path / "summary.json").read_text())["medians"]["power_cdf"] == medians


def test_results_are_neither_overwritten_nor_mixed(tmp_path):
    with pytest.warns(IrsctlWarning, match="nothing to resume"):
        run(tmp_path, 2, resume=True)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="already exists"):
        run(tmp_path, 2)
    with pytest.raises(InputError, match="seed was 0 and is now 5"):
        run(tmp_path, 2, seed=5, resume=True)
    with exclusive(tmp_path / ".lock", "it"), pytest.raises(RunError, match="in use"):
        run(tmp_path, 2, resume=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    other = study_of(tmp_path, "draws: 2\nsystem: {users: 3}\nfigures: {power_cdf: , position: }")
    with pytest.raises(InputError, match=r"system.users was 2 and is now 3; figures.position was added"):
        run_study(other, tmp_path, resume=True)
    with closing(sqlite3.connect(tmp_path / "draws.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="format version 2, newer"):
        run(tmp_path, 2, resume=True)
    (tmp_path / "draws.sqlite").write_text("not a database, though long enough to be taken for one")
    with pytest.raises(InputError, match="damaged"):
        run(tmp_path, 2, resume=True)
