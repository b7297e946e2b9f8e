"""The commands `study`, `response`, `select` and `size`, and the examples on their pages."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from irsctl import paper
from irsctl.cli.main import cli
from irsctl.errors import InputError

DOCS = Path(__file__).parents[2] / "docs"
LINK = "size --frequency 5GHz --direct 200m --incident 100 --reflected 100m"


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def irsctl(line):
    return json.loads(CliRunner().invoke(cli, [*line.split(), "--json"], catch_exceptions=False).stdout)


def test_study_takes_overrides():
    result = irsctl("study paper --only power-cdf --draws 2 --seed 4 --workers 1 --format pdf")
    assert (result["draws"], result["seed"], list(result["medians"])) == (2, 4, ["power_cdf"])
    assert Path("study-paper/power_cdf.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("rule", ["", "--keep 1", "--threshold-db -105"])
def test_select_names_modes_by_their_number_in_the_file(rule):
    tiles = 1e-6 * np.array([1, 2, 9, 3]).reshape(1, 4, 1, 1)
    np.savez("channels.npz", direct=np.full((1, 1), 1e-6), tiles=tiles)
    result = irsctl(f"select channels.npz {rule}")
    assert result["modes"] == [2]
    assert result["power_dbm"] == pytest.approx(15)  # -95 dBm of noise, 10 dB of SINR and 100 dB of loss


def test_size():
    assert irsctl(LINK)["cells"] == 3336  # the paper's 3333 takes c as 3e8 m/s
    assert irsctl(f"{LINK} --blockage-db 20 --cell-size 1cm")["cells"] == 2998


@pytest.mark.parametrize(
    ("options", "loss_db"), [("--continuous", 0), ("--cell-size 0.5", 0.3), ("--cell-size 0.5 --bits 1", 4.2)]
)
def test_response_peaks_where_it_is_steered(options, loss_db):
    result = irsctl(f"response --steer 17,-7 --tau 1 {options} -o cuts.csv")
    assert (result["azimuth_deg"], result["elevation_deg"]) == pytest.approx((17, -7), abs=0.3)
    assert result["peak_db"] == pytest.approx(10 * np.log10(4 * np.pi * 100**2) - loss_db, abs=0.3)


def test_response_of_any_reflections_is_drawn_as_seen_from_the_front():
    np.save("cells.npy", np.exp(0.5j * np.pi * np.arange(16))[:, None] * np.ones(8))  # the top leads least
    result = irsctl("response --reflections cells.npy")
    assert (result["azimuth_deg"], result["elevation_deg"]) == pytest.approx((0, 30), abs=0.6)
    assert Path("response.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="already exists"):
        irsctl("response --mode 0,0")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("study papr", "neither a file nor a shipped study"),
        ("study methods --only position", "no figure 'position'"),
        ("study methods --format doc", "not an image format"),
        ("study methods --resume --force", "give one"),
        ("response", "give one of"),
        ("response --mode 0,0 --continuous --bits 2", "does not go with --bits"),
        ("response --reflections cells.npy --cells 4", "--reflections does not go with --cells"),
        ("response --steer 120,0", "--steer must be in front"),
        ("response --mode 0,0 --source 0,-90", "--source must be in front"),
        ("response --mode 0,0 --cells 2.5", "whole number"),
        ("response --mode 0,0 -o beam.doc", "not an image format"),
        (LINK.replace("5GHz", "5"), "5 Hz"),
        (LINK.replace("200m", "0"), "--direct"),
    ],
)
def test_bad_options_are_refused(line, cause):
    with pytest.raises(InputError, match=cause):
        irsctl(line)


def test_the_library_page_names_every_export():
    page = (DOCS / "paper.md").read_text(encoding="utf-8")
    assert [name for name in paper.__all__ if not re.search(rf"`{name}\b", page)] == []


@pytest.mark.parametrize("page", ["paper.md", "selection.md"])
def test_the_python_examples_run(page):
    names = {}
    for code in re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL):
        exec(code, names)
    assert names["result"].sinr_db.min() > 4.99
