"""The recipes, followed as written, and held to the outcome that each page states."""

import csv
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from drivers.timing import needs_pty
from irsctl import load_run
from irsctl.config.bench_config import read_bench
from recipe_pages import (
    DOCS,
    PICTURES,
    RECIPES,
    Transcript,
    blocks_of,
    follow_recipe,
    irsctl,
    parts,
    pictures,
)

pytestmark = pytest.mark.usefixtures("here")
SPEED_OF_LIGHT = 299_792_458  # m/s


def follow(name, searches=False):
    """Follow a page, and check what all pages promise. A search's numbers may differ between computers."""
    transcript = follow_recipe(name)
    assert transcript.excerpts and not transcript.misquoted(any_numbers=searches)
    assert all(written.exists() for written, _ in pictures(name))
    check_the_last_part(name)
    return transcript


def check_the_last_part(name):
    """It cannot run here, but its keys must make a real bench, and its flags must exist."""
    for language, text in blocks_of(parts(name)[1]):
        if language == "yaml":
            bench = Path("bench.yaml")
            bench.write_text(yaml.safe_dump(yaml.safe_load(bench.read_text("utf-8")) | yaml.safe_load(text)))
            assert not read_bench(bench).simulated
        else:
            for line in text.splitlines():
                irsctl([*shlex.split(line)[1:], "--help"])


def numbers(expression, text):
    """The numbers that stand for each # of the expression."""
    found = re.search(expression.replace("#", r"([-+]?\d+(?:\.\d+)?)"), text)
    assert found, f"no '{expression}' in:\n{text}"
    return [float(number) for number in found.groups()]


def table_row(report, entry):
    """An entry's cells in the report's table of beams or bands."""
    row = Path(report).read_text("utf-8").split(f"<td>{entry}</td>")[1].split("</tr>")[0]
    return [cell.replace("−", "-") for cell in re.findall(r'<td class="n"[^>]*>([^<]*)', row)]


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def assert_the_gain_is_as_shown(transcript, within_db):
    shown, printed = transcript.excerpts[-1]
    levels = "from # dBm to # dBm"
    assert numbers(levels, printed) == pytest.approx(numbers(levels, shown), abs=within_db)


def test_radiation_pattern():
    follow("radiation-pattern")
    peak_deg, _, _, width_deg, _ = map(float, table_row("angles.html", "beam")[:10:2])
    assert [peak_deg, width_deg] == numbers("points at #°, and is #° wide", parts("radiation-pattern")[0])
    assert peak_deg == pytest.approx(30, abs=1)

    angles, powers = np.arange(-90, 91, 2), load_run("angles.run").power_dbm
    mirror = powers[angles < 0].argmax()
    assert angles[mirror] == pytest.approx(-30, abs=2) and powers[mirror] > powers.max() - 3


def test_sweep_frequency():
    assert "warning" not in follow("sweep-frequency").printed
    peak_ghz, _, _, bandwidth_mhz = table_row("wide.html", "focus")
    (stated_mhz,) = numbers("bandwidth of about # MHz", parts("sweep-frequency")[0])
    assert float(bandwidth_mhz) == pytest.approx(stated_mhz, abs=10)
    assert float(peak_ghz) == pytest.approx(5.5, abs=0.03) and len(rows("wide.csv")) == 29


@needs_pty
def test_home_made_board():
    transcript = follow("home-made-board", searches=True)
    request = Path("request.txt").read_bytes()
    assert all(repr(request) in text for text in transcript.excerpts[0])
    assert_the_gain_is_as_shown(transcript, within_db=1.5)
    assert "unverified" in transcript.printed

    # The array factor of the line's own states, which are a quarter of a turn and 25 mm apart.
    states = np.array(request.split(b",")[1:], int).reshape(4, 8)
    azimuths = np.arange(-90, 91)
    path_turns = np.outer(np.sin(np.radians(azimuths)), np.arange(8)) * 0.025 * 5.5e9 / SPEED_OF_LIGHT
    field = np.exp(2j * np.pi * path_turns) @ (1j**states).sum(axis=0)
    assert azimuths[abs(field).argmax()] == pytest.approx(30, abs=4)


def test_wifi_or_5g():
    assert_the_gain_is_as_shown(follow("wifi-or-5g", searches=True), within_db=3)
    powers = load_run("link.run").power_dbm
    assert len(powers) <= 64 and powers == pytest.approx(powers.round())

    templates = re.findall(r"`irsctl init (\S+)`", parts("wifi-or-5g")[1])
    assert templates
    for template in templates:
        irsctl(["init", template, "--force"])
        assert read_bench(Path("bench.yaml")).receivers[0].driver == "text"


def test_dead_cells():
    follow("dead-cells")
    broken = yaml.safe_load(Path("bench.yaml").read_text("utf-8"))["simulation"]["faults"][0]["dead_cells"]
    run = load_run("health.run")
    assert run.meta["diagnosis"]["dead_cells"] == broken and not run.meta["diagnosis"]["undecided_cells"]
    assert len(run) == 4 * 64


def test_compare_methods():
    ((shown, _),) = follow("compare-methods", searches=True).excerpts
    medians = {
        row["method"]: float(row["median"]) for row in rows("methods/summary.csv")
    }  # at the last budget
    assert medians["auto"] > medians["random"] > medians["cell"]
    for method, median in medians.items():
        assert [median] == pytest.approx(numbers(f"  {method} +#", shown), abs=2)
    assert Path("methods/compare.pdf").exists()


def test_serve_and_null():
    printed = follow("serve-and-null", searches=True).printed
    before = numbers(r"Receiver 1: # dBm\nReceiver 2: # dBm", printed)
    after = numbers(r"Receiver 1 reads # dBm.*\nReceiver 2 reads # dBm", printed)
    (stated_db,) = numbers("more than # dB apart", parts("serve-and-null")[0])
    assert abs(before[0] - before[1]) < 3
    assert after[0] - after[1] > stated_db and after[0] > before[0] + 10


def test_matlab(require):
    require(shutil.which("octave"), "Octave")
    follow("matlab")
    best = max(rows("readings.csv"), key=lambda row: float(row["power_dbm"]))
    x, _, z = yaml.safe_load(Path("bench.yaml").read_text("utf-8"))["simulation"]["target"]
    assert float(best["azimuth_deg"]) == round(np.degrees(np.arctan2(x, z)))
    assert len(load_run("steering.run")) == 25


def test_reproduce_the_paper():
    printed = follow("reproduce-the-paper").printed
    (greedy_dbm,) = numbers("greedy, N = 9 +#", printed)
    text = " ".join(parts("reproduce-the-paper")[0].split())
    assert greedy_dbm == pytest.approx(sum(numbers("gives # dBm .* about # dB more", text)), abs=0.5)

    curves = {}
    for row in rows("fig3/tile_patterns.csv"):
        curves.setdefault((row["panel"], row["curve"]), []).append((float(row["y"]), float(row["x"])))
    peaks_db, peaks_deg = np.transpose([max(points) for points in curves.values()])
    assert peaks_deg == pytest.approx([15] * 3 + [45] * 3, abs=0.5)
    assert np.diff(peaks_db.reshape(2, 3)) == pytest.approx(12, abs=0.1)


def test_the_table_of_the_papers_figures_names_those_of_the_study():
    named = re.findall(r"^\| Fig\. \d+ \| `(\w+)`", parts("reproduce-the-paper")[1], re.MULTILINE)
    study = yaml.safe_load((DOCS.parent / "configs/studies/paper.yaml").read_text("utf-8"))
    assert named == list(study["figures"])


def test_every_recipe_is_listed_and_tested():
    listed = re.findall(
        r"^\| \[.*\]\((.*)\.md\)", (DOCS / "recipes/index.md").read_text("utf-8"), re.MULTILINE
    )
    assert sorted(listed) == RECIPES
    assert all(f"test_{name.replace('-', '_')}" in globals() for name in RECIPES)


def test_each_picture_is_small_and_comes_from_a_recipe():
    assert all(pictures(name) for name in RECIPES)
    copies = [copy for name in RECIPES for _, copy in pictures(name)]
    assert sorted(copies) == sorted(PICTURES.resolve().iterdir())
    assert all(copy.stat().st_size < 60_000 for copy in copies)


@pytest.mark.parametrize(
    ("shown", "exactly", "but_for_numbers"),
    [("Best:\n...\n-7.5 dBm", True, True), ("at +8 dBm", False, True), ("at -7.5 dBW", False, False)],
)
def test_a_misquoted_output_is_noticed(shown, exactly, but_for_numbers):
    transcript = Transcript(excerpts=[(shown, "Best: beam at\n-7.5 dBm")])
    assert (not transcript.misquoted()) == exactly
    assert (not transcript.misquoted(any_numbers=True)) == but_for_numbers
