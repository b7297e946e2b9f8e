"""The tour runs in a real kernel, and shows its cards, pictures and figures."""

import base64
import io
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from PIL import Image

TOUR = Path(__file__).parents[1] / "examples" / "tour.ipynb"
HTML, PNG = "text/html", "image/png"

# Cells that are run in the tour's kernel, by their IDs. The tour's first plot comes before any of pyplot.
AFTER_THE_FIRST_PLOT = {"no-pyplot": "import sys\n'matplotlib.pyplot' in sys.modules"}
AT_THE_END = {
    "inline": "%matplotlib inline",
    "inline-plot": "irsctl.plot(result, 'pattern')",
    "kept-plot": "figure = irsctl.plot(result, 'pattern')",
    "result-pattern": "result.pattern",
    "part": "beam[:2]",
    "sum": "beam.sum()",
}


def cells_of(sources):
    return [nbformat.v4.new_code_cell(source, id=name) for name, source in sources.items()]


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    """Each cell's outputs, by its ID."""
    folder = tmp_path_factory.mktemp("tour")
    notebook = nbformat.read(TOUR, as_version=4)
    place = [cell.id for cell in notebook.cells].index("optimize-plot") + 1
    notebook.cells[place:place] = cells_of(AFTER_THE_FIRST_PLOT)
    notebook.cells += cells_of(AT_THE_END)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IPYTHONDIR", str(folder / "ipython"))
        patch.delenv("MPLBACKEND", raising=False)
        # With no folders of kernels to look in, the kernel is this very Python. It listens on loopback.
        kernels = KernelSpecManager(kernel_dirs=[])
        manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=kernels, ip="127.0.0.1")
        client = NotebookClient(notebook, km=manager, startup_timeout=240)
        client.execute(cwd=str(folder), cleanup_kc=True)
    return {cell.id: cell.outputs for cell in notebook.cells if cell.cell_type == "code"}


def shown(outputs, form):
    return [output.data[form] for output in outputs if form in output.get("data", {})]


def test_the_tour_is_stored_without_outputs():
    notebook = nbformat.read(TOUR, as_version=4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not [cell.id for cell in code if cell.outputs or cell.execution_count]
    assert not [cell.id for cell in code if "%matplotlib" in cell.source or "pyplot" in cell.source]


def test_the_tour_shows_what_it_speaks_of(outputs):
    """It is all one test, so that the workers of a parallel run do not each start a kernel."""
    for cell, words in {
        "bench": ["5.5 GHz", "simulated"],
        "steer": ["<img"],
        "optimize": ["dBm", "simulated", "<img"],
        "scan": ["angle_deg", "simulated"],
        "table": ["<table", "power_dbm"],
        "axes": ["xarray.Dataset", "angle_deg"],
        "result-pattern": ["<img"],
    }.items():
        (html,) = shown(outputs[cell], HTML)
        assert all(word in html for word in words), cell

    assert "Null (15°, 0°)" in shown(outputs["shape"], "text/plain")[0]
    assert shown(outputs["no-pyplot"], "text/plain") == ["False"]
    for cell in ("optimize-plot", "scan-plot", "axes-plot", "inline-plot"):
        (png,) = shown(outputs[cell], PNG)
        image = Image.open(io.BytesIO(base64.b64decode(png)))
        assert image.convert("RGBA").getpixel((0, 0)) == (255, 255, 255, 255), cell  # for dark themes
    assert not outputs["kept-plot"]
    assert [list(outputs[cell][0].data) for cell in ("part", "sum")] == [["text/plain"]] * 2

    streams = [output for each in outputs.values() for output in each if output.output_type == "stream"]
    assert not [stream.text for stream in streams if "Warning" in stream.text]
