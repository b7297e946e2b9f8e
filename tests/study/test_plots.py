"""The plots of studies and of responses are in the report's style, and only drawing loads matplotlib."""

import subprocess
import sys
from functools import partial

import matplotlib
import pytest

from irsctl import paper
from irsctl.errors import InputError
from irsctl.report.chart import Curve, Panel, write_plot


def plot_chart(path, label="a curve"):
    write_plot(path, [Panel("a title", "x", "y", [Curve(label, [0, 1], [2, 3])])])


def plot_mirror(path):
    response = partial(paper.discrete_response, paper.Tile((4, 4)), (0, 0, 0), paper.polar_direction(0, 0))
    paper.plot_response(path, paper.map_response(response, 2))


@pytest.mark.parametrize("plot", [plot_chart, plot_mirror])
def test_a_pdf_has_no_type_3_fonts_and_the_callers_settings_stay(tmp_path, plot):
    with matplotlib.rc_context({"pdf.fonttype": 3}):
        plot(tmp_path / "plot.PDF")
        assert matplotlib.rcParams["pdf.fonttype"] == 3
    content = (tmp_path / "plot.PDF").read_bytes()
    assert b"/CIDFontType2" in content
    assert b"/Type3" not in content


def test_a_label_with_dollar_signs_is_drawn_as_it_is_written(tmp_path):
    label = r"from $5 \nonsense to $7"
    with matplotlib.rc_context({"svg.fonttype": "none"}):  # keeps text as text, not as outlines
        plot_chart(tmp_path / "plot.svg", label)
    assert f">{label}</text>" in (tmp_path / "plot.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("plot", [plot_chart, plot_mirror])
@pytest.mark.parametrize("name", ["plot.jpg", "plot"])
def test_another_format_is_refused_and_leaves_no_file(tmp_path, plot, name):
    with pytest.raises(InputError):
        plot(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "code",
    [
        "import irsctl.study.folder",  # as a worker does
        "import irsctl.paper",
        "from irsctl.cli.main import cli\n"
        "cli(['response', '--mode', '0,0', '-o', 'cuts.csv', '--json'], standalone_mode=False)",
    ],
    ids=["worker", "paper", "response as CSV"],
)
def test_what_does_not_draw_does_not_load_matplotlib(tmp_path, code):
    command = [sys.executable, "-c", f"{code}\nimport sys\nprint('matplotlib' in sys.modules)"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "False"
