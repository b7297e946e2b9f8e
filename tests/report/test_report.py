import json
import os
import re
import shutil
import subprocess
import tracemalloc
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import irsctl
from benches import POWER_ONLY, QUICK_BOARD, emulated, random_patterns, write_bench
from drivers.timing import in_lockstep
from irsctl import InputError, load_run, open_bench
from irsctl.surface.beam import End, beam_db, link_db

NASTY = '<script>document.title="owned"</script><img src=x> $\\frac$ {{ 7*7 }}'


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.images, self.links, self.text = set(), [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.images += [dict(attributes)["alt"]] if tag == "img" else []
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def page(cli, runs, *more):
    cli(f"report {runs} -o r.html --force", *more)
    return Page(Path("r.html").read_text("utf-8"))


def cut_short(name, count):
    class Meter:
        left = count

        def measure(self):
            if not self.left:
                raise KeyboardInterrupt
            self.left -= 1
            return irsctl.Reading(-60.0 - self.left)

    with open_bench(write_bench(), receiver=Meter()) as bench, pytest.raises(KeyboardInterrupt):
        bench.sweep(random_patterns(9), name)


def test_the_page_explains_a_search_and_needs_nothing_else(cli):
    write_bench(receiver=POWER_ONLY)
    found = cli("optimize --budget 20 --seed 5 -o o.run --json").json
    shown = page(cli, "o.run")
    assert f"to {found['power_dbm']:.1f} dBm" in shown.text and "simulated" in shown.text
    assert "seed 5" in shown.text and irsctl.__version__ in shown.text
    assert [title.split()[0].strip(",") for title in shown.images] == ["Power", "Applied", "Predicted"]
    assert all(link.startswith(("data:", "#")) for link in shown.links)


def test_traces_modes_and_faults_show(cli):
    with (
        emulated(receiver="scpi-vna", board_options=QUICK_BOARD, codebook=[3, 3, 2]) as (served, faults, _),
        in_lockstep(served.boards[0]),
        open_bench() as bench,
    ):
        bench.sweep_modes("m.run", progress=lambda done, total: done == 1 and faults.force("corrupt"))
    shown = page(cli, "m.run")
    assert {"Frequency response", "Estimated gain of a tile in each slope"} <= set(shown.images)
    assert load_run("m.run").faults[0].detail in shown.text


@pytest.mark.parametrize(("suffix", "magic"), [("pdf", b"%PDF"), ("svg", b"<?xml"), ("png", b"\x89PNG")])
def test_runs_are_compared_and_figures_saved(cli, suffix, magic):
    cut_short("empty.run", 0)
    cut_short("partial.run", 4)
    shown = page(cli, "empty.run partial.run --figures f", "--format", suffix)
    assert (
        "2 runs compared" in shown.text and "no readings yet" in shown.text and "holds 4 of 9" in shown.text
    )
    for name in ("comparison", "partial-beam"):
        assert Path(f"f/{name}.{suffix}").read_bytes().startswith(magic)


def test_the_pattern_is_drawn_from_the_front(here):
    corner = np.zeros((16, 16), int)
    corner[0, 0] = 1
    with open_bench(write_bench()) as bench:
        run = bench.sweep([corner], "s.run")
    mesh = irsctl.plot(run, "pattern").axes[0].collections[0]
    row, column = np.argwhere(mesh.get_array() == 1)[0]
    assert mesh.get_coordinates()[row, column].tolist() == pytest.approx([-160, 104])
    with pytest.raises(InputError, match="nothing for the figure 'response'"):
        irsctl.plot(run, "response")


def test_labels_stay_text_in_a_real_browser(cli, require):
    require(shutil.which("chromium"), "Chromium")
    Path("p.json").write_text(json.dumps({"PATTERNS": [{"ID": "$a^$", "DESC": NASTY, "HEX": "0" * 64}]}))
    with open_bench(write_bench()) as bench:
        bench.sweep("p.json", "s.run", over={"angle_deg": [0, 5]})
    cut_short("empty.run", 0)
    cut_short("partial.run", 4)
    cli("report s.run empty.run partial.run -o r.html")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom" + " --no-sandbox" * (os.geteuid() == 0)
    command = [
        "chromium",
        *flags.split(),
        f"--user-data-dir={Path('profile').resolve()}",
        Path("r.html").resolve().as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    shown = Page(dom)
    assert NASTY in shown.text and "script" not in shown.tags and "no readings yet" in shown.text
    assert re.search("<title>s, empty, partial", dom)


def test_the_beam_is_the_sum_over_the_cells_of_every_board(here):
    model = {"rows": 3, "columns": 5, "pitch": ["20 mm", "31 mm"], "cell": {"ideal_bits": 2}}
    boards = [
        {"model": model, "port": "sim", "position": [-0.1, 0.02]},
        {"model": model, "port": "sim", "position": [0.2, 0], "rotation": 90},
    ]
    surface = irsctl.open_bench(write_bench(boards=boards)).surface
    pattern = np.random.default_rng(0).integers(4, size=surface.shape)
    source, azimuths, elevations = End(-20, 5, 2), [-70, 0, 33], [-15, 40]
    beam = beam_db(surface, pattern, source, np.radians(azimuths), np.radians(elevations))
    direct = [[link_db(surface, pattern, source, End(az, el)) for az in azimuths] for el in elevations]
    np.testing.assert_allclose(beam, direct, atol=1e-9)


def test_the_beam_of_a_wide_board_takes_no_array_over_directions_and_columns(here):
    model = {"rows": 2, "columns": 500, "pitch": "20 mm", "cell": {"ideal_bits": 1}}
    surface = irsctl.open_bench(write_bench(model=model)).surface
    angles = np.linspace(-1, 1, 100)
    tracemalloc.start()
    beam_db(surface, np.zeros(surface.shape, int), End(), angles, angles)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < len(angles) ** 2 * 500 * 16 / 10


def test_runs_of_one_name_keep_their_figures_apart(here):
    Path("other").mkdir()
    Path("t.csv").write_text("pattern_id,power_dbm\na,-50\n")
    runs = [irsctl.import_run("t.csv", name) for name in ("a.run", "other/a.run", "a-1.run")]
    irsctl.write_report(runs, "all.html", figures="figures", figure_format="svg")
    assert len(list(Path("figures").glob("*-power.svg"))) == 3
