import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import irsctl
from benches import POWER_ONLY, emulated, write_bench
from irsctl.cli.main import COMMANDS

LEFT_HALF = "0x" + "FF00" * 16


def run(*arguments, **environment):
    return subprocess.run(arguments, capture_output=True, text=True, env=os.environ | environment)


def on_a_terminal(*arguments, **environment):
    import pty

    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm-256color", "NO_COLOR": "", **environment}
    child = subprocess.Popen(
        [sys.executable, "-m", "irsctl", *arguments], stdout=theirs, stderr=theirs, env=environment
    )
    os.close(theirs)
    shown = b""
    with open(ours, "rb", buffering=0) as terminal, pytest.raises(OSError):  # the end of a pty's output
        while True:
            shown += terminal.read(4096)
    assert child.wait() == 0
    return shown.decode()


def test_the_demo_runs_the_whole_loop(cli):
    found = cli("demo --json").json
    assert found["measurements"] == len(irsctl.load_run(found["run"])) <= 260
    assert (
        found["gain_db"] == pytest.approx(found["no_surface_dbm"] - found["transmit_dbm"])
        and found["gain_db"] > 0
    )
    assert found["sinr_db"] == pytest.approx([10, 10], abs=0.5)

    methods = {each["method"]: each for each in found["methods"]}
    assert list(methods) == ["greedy", "ao", "best", "coherent"]
    assert methods["best"]["transmit_dbm"] == found["transmit_dbm"]
    assert methods["coherent"]["transmit_dbm"] < found["transmit_dbm"] < methods["greedy"]["transmit_dbm"]
    assert methods["coherent"]["measurements"] == 64
    (axes,) = irsctl.plot(irsctl.load_run(found["run"]), "methods").axes[:1]
    assert "coherent" in " ".join(label.get_text() for label in axes.get_yticklabels())


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_has_an_example(cli, name):
    assert f"irsctl {name}" in cli(f"{name} --help").out.partition("Example")[2]


def test_version(cli):
    assert cli("--version").out == f"irsctl {irsctl.__version__}\n"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("aply", "did you mean 'apply'?"),
        ("apply", "give one of"),
        ("apply --steer 1,2 --hex 00", "give one of"),
        ("apply --steer 120,0", "not in front"),
        ("apply --steer nan,0", "not a finite number"),
        ("apply --focus 0,0,-1", "not in front"),
        ("apply --hex 0xFF", "2 hex digits"),
        ("apply --modes 1,2", "2 modes were given for 1 tiles"),
        ("apply --modes 1.5", "no mode 1.5"),
        ("apply --steer 0,0 -c none.yaml", "no bench file none.yaml"),
        ("apply --best none.run", "no run file"),
        ("sweep --resume", "needs the run's name"),
        ("sweep --repeats 2", "needs --patterns"),
        ("sweep -o nowhere/s.run", "folder nowhere does not exist"),
        ("optimize --method gready", "did you mean 'greedy'?"),
        ("optimize --budget 0", "--budget"),
        ("compile --codebook", "need -o or --wire"),
        ("compile --steer 0,0 --plot p.bmp", "cannot draw to"),
        ("init", "already exists"),
        ("emulate -o bench.yaml", "already exists"),
    ],
)
def test_bad_usage_is_a_line_and_a_hint(cli, line, cause):
    write_bench()
    err = cli(line, code=2).err
    assert err.startswith("error: ") and cause in err and len(err.splitlines()) <= 2
    assert [path.name for path in Path().iterdir()] == ["bench.yaml"]


def test_json_is_all_there_is_on_standard_output_even_on_failure(cli):
    assert "no bench file" in cli("check --json", code=2).json["error"]


def test_apply_shows_the_pattern_from_the_front(cli):
    write_bench()
    assert cli("apply --hex", LEFT_HALF).out.splitlines()[0] == "# " * 8 + ". " * 7 + "."


def test_compile_writes_wire_bytes_and_a_plot_without_a_board(cli):
    write_bench(boards=[{"model": "open-source-ris", "port": "COM99"}])
    cli("compile --wire w.bin --plot p.png --hex", LEFT_HALF)
    assert Path("w.bin").read_bytes() == f"!{LEFT_HALF}\n".encode()
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_a_fit_proposes_a_pattern_better_than_any_that_was_read(cli):
    write_bench(receiver=POWER_ONLY)
    np.save("p.npy", np.random.default_rng(0).integers(2, size=(200, 16, 16)))
    best_read = cli("sweep --patterns p.npy -o s.run --json").json["best_dbm"]
    cli("fit s.run -o proposal.json")
    assert cli("sweep --patterns proposal.json --json").json["best_dbm"] > best_read + 3


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
class TestOnAPty:
    def test_apply_loads_nothing_heavy_and_traces_the_wire(self, here):
        with emulated():
            done = run(
                sys.executable, "-X", "importtime", "-m", "irsctl", "apply", "--hex", LEFT_HALF, "--trace"
            )
        loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
        assert "numpy" in loaded and not loaded & {"cvxpy", "matplotlib", "scipy", "pyvisa", "zmq", "rich"}
        assert f"> b'!{LEFT_HALF}\\n'" in done.stderr

    def test_colour_shows_on_a_terminal_unless_no_color(self, here):
        write_bench()
        assert "\x1b[" in on_a_terminal("apply", "--hex", LEFT_HALF)
        assert "\x1b[" not in on_a_terminal("apply", "--hex", LEFT_HALF, NO_COLOR="1")

    def test_progress_and_time_left_show_on_a_terminal_only(self, cli):
        write_bench(receiver=POWER_ONLY, codebook=[4, 4, 2], settle="10 ms")
        assert "left:" in on_a_terminal("sweep")
        assert cli("sweep").err == ""

    def test_the_shell_completes_commands(self, cli):
        assert "_IRSCTL_COMPLETE" in cli("completion zsh").out
        words = {"_IRSCTL_COMPLETE": "bash_complete", "COMP_WORDS": "irsctl opt", "COMP_CWORD": "1"}
        assert run(sys.executable, "-m", "irsctl", **words).stdout == "plain,optimize\n"


def test_every_public_name_loads():
    assert all(getattr(irsctl, name).__name__ == name for name in irsctl.__all__)
