"""The manual's commands and examples, run as a reader would run them."""

import re
import shlex
import socketserver
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from benches import emulated, write_bench, write_traces
from irsctl.config.bench_config import read_bench

ROOT = Path(__file__).parents[1]
PAGES = [
    *sorted(ROOT.glob("*.md")),
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("firmware_specs/*.md")),
]
needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="emulated boards need a pty")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.MULTILINE | re.DOTALL)


def follow(page, cli, after=lambda line: None, **names):
    """Run the page's irsctl commands and Python, and write the files that it names. Returns how many ran."""
    count = 0
    with ExitStack() as stack:
        for language, text in blocks(page):
            if language == "yaml" and (named := re.match(r"# (\S+\.yaml)\n", text)):
                Path(named[1]).write_text(text, "utf-8")
            elif language == "python":
                exec(text, names)
                count += 1
            for line in re.findall(r"^irsctl (.*)", text, re.MULTILINE) if language == "sh" else ():
                words = shlex.split(line, comments=True)
                if words[-1] == "&":
                    command = [sys.executable, "-m", "irsctl", *words[:-1]]
                    child = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
                    stack.callback(child.terminate)
                    assert all(child.stdout.readline() for _ in range(3))
                else:
                    cli(shlex.join(words))
                after(line)
                count += 1
    return count


@needs_pty
def test_the_readme_leads_to_a_page_that_explains_the_result(cli):
    follow("README.md", cli)
    assert re.search(r"In \d+ readings, method auto took the power", Path("report.html").read_text("utf-8"))


@needs_pty
def test_the_first_run(cli):
    with ExitStack() as stack:

        def plug_in(line):
            if line == "init analyzer":
                stack.enter_context(emulated(board_options={}, tile=[8, 8]))

        follow("docs/first-run.md", cli, plug_in)
    assert Path("report.html").exists() and len(Path("sweep.csv").read_text("utf-8").splitlines()) == 257


def test_bringing_your_own_board(cli):
    write_traces()
    follow("docs/own-board.md", cli)
    assert read_bench(Path("bench.yaml")).surface.reflection.shape == (10, 12, 4)


@pytest.mark.parametrize(
    "page",
    [
        "sweeps",
        "optimize",
        "results",
        "drivers",
        "paper",
        "selection",
        "search",
        "diagnose",
        "compare",
        "beams",
    ],
)
def test_a_pages_examples_run(cli, page):
    assert follow(f"docs/{page}.md", cli)


def test_the_notebooks_page(cli):
    cli("init turntable")
    assert follow("docs/notebooks.md", cli) and Path("scan.nc").exists()


def test_the_python_page(cli):
    class Meter(socketserver.StreamRequestHandler):
        def handle(self):
            asked.append(self.rfile.readline())
            self.wfile.write(b"-61.5\n")

    asked = []
    cli("init")
    with socketserver.TCPServer(("127.0.0.1", 0), Meter) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            follow("docs/python.md", cli, meter_address=server.server_address)
        finally:
            server.shutdown()
    assert set(asked) == {b"READ?\n"} and Path("scan.run").exists()


@pytest.mark.parametrize("page", ["README.md", "docs/bench.md", "docs/boards.md", "docs/instruments.md"])
def test_the_bench_files_shown_are_valid(here, page):
    for keys in (yaml.safe_load(text) for language, text in blocks(page) if language == "yaml"):
        path = write_bench(**{"boards": [{"model": "open-source-ris", "port": "COM3"}], **keys})
        assert not read_bench(path).simulated


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
