"""`irsctl diagnose` on simulated faults: what it prints, and that pasting it helps."""

import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import irsctl
from benches import POWER_ONLY, emulated, ideal_model, write_bench

ROOM = {"source": [0.15, 0.05, 0.8], "target": [0.5, 0.4, 0.9]}
FAULTS = [{"dead_cells": [[1, 2, 1]], "dead_columns": [6], "wiring": {"serpentine": True}}]


def two_boards(first=None, second=None, **simulation):
    boards = [{"model": ideal_model(bits=1), "port": "sim", **(keys or {})} for keys in (first, second)]
    write_bench(boards=boards, simulation=ROOM | simulation)


def test_the_printed_lines_mend_the_model_file(cli):
    Path("board.yaml").write_text(yaml.safe_dump(ideal_model(bits=1)))
    write_bench(model="board.yaml", receiver=POWER_ONLY, simulation=ROOM | {"faults": FAULTS})
    steer = "measure --source 10.6,3.5,0.82 --focus 0.5,0.4,0.9 --json"
    before = cli(steer).json["power_dbm"]

    out = cli("diagnose -o first.run").out
    assert "1 . . X . . . X .\n" in out and "Dead: column 6; cell [1, 2]." in out
    with Path("board.yaml").open("a") as file:
        file.write(out[out.index("wiring: {") : out.index("The bench is simulated")])
    assert cli(steer).json["power_dbm"] > before + 2

    again = cli("diagnose --json").json
    assert again["dead_cells"] == sorted([[1, 2], *([row, 6] for row in range(8))])
    assert again["wiring"] == "fits" and again["boards"][0]["lines"] == []

    cli("optimize --method cell -o cell.run")
    tried = irsctl.load_run("cell.run").patterns.any(axis=0)
    assert np.argwhere(~tried).tolist() == again["dead_cells"]

    cli("report first.run --figures figures")
    page = Path("first.html").read_text("utf-8")
    assert "serpentine: true, bit_order" in page and "Mirrored or turned" in page and "best" not in page
    assert sorted(path.name for path in Path("figures").iterdir()) == ["first-faults.pdf", "first-power.pdf"]


def test_one_board_of_two_gets_its_lines_in_the_bench_file(cli):
    faults = [{"board": 2, "dead_cells": [[1, 2]], "wiring": {"serpentine": True}}]
    two_boards(second={"rotation": 180}, faults=faults)
    found = cli("diagnose --json -o first.run").json
    assert found["dead_cells"] == [[6, 13]] and found["boards"][0]["lines"] == []
    assert found["boards"][1]["dead_cells"] == [[1, 2]]

    two_boards(
        second={"rotation": 180} | yaml.safe_load("\n".join(found["boards"][1]["lines"])), faults=faults
    )
    assert cli("diagnose --json").json["wiring"] == "fits"


def test_swapped_boards_are_told_from_mirrored_ones_by_the_positions(cli):
    positions = "--source 10.6,3.5,0.82 --target 29,21,1.1"
    two_boards(swapped=[1, 2])
    assert "give board 1 the `port` that board 2 has now" in " ".join(
        cli(f"diagnose -o a.run {positions}").out.split()
    )

    two_boards(faults=[{"board": number, "wiring": {"start": "top-right"}} for number in (1, 2)])
    assert "each be wired as its own mirror image" in " ".join(cli("diagnose -o b.run").out.split())
    boards = cli(f"diagnose -o b.run --resume --json {positions}").json["boards"]
    assert [(board["port_of"], board["wiring"]["start"]) for board in boards] == [(None, "top-right")] * 2


def test_a_silent_board_is_named_and_its_cells_are_not_listed(cli):
    two_boards(faults=[{"board": 2, "dead_rows": list(range(8))}])
    found = cli("diagnose --json").json
    assert not found["dead_cells"] and found["doubts"][0].startswith("Board 2 hardly changes the reading")


def test_a_text_protocol_with_no_bytes_gets_a_chain_for_a_bit_order(cli):
    model = ideal_model(4, 16, 1, driver="text", protocol={"send": "{states}\n"})
    faults = [{"wiring": {"bit_order": "lsb-first"}}]
    write_bench(model=model, simulation=ROOM | {"faults": faults})
    lines = cli("diagnose --json -o first.run").json["boards"][0]["lines"]
    keys = yaml.safe_load("\n".join(lines))
    assert keys["wiring"]["chain"][:9] == [7, 6, 5, 4, 3, 2, 1, 0, 15] and len(lines) > 1
    write_bench(model=model | keys, simulation=ROOM | {"faults": faults})
    assert cli("diagnose --json").json["wiring"] == "fits"


@pytest.mark.skipif(sys.platform == "win32", reason="emulated boards need a pty")
def test_faults_hide_from_read_back_behind_a_real_driver(cli):
    with emulated(ideal_model(bits=1), simulation=ROOM | {"faults": FAULTS}):
        found = cli("diagnose --json -o health.run").json
    assert found["boards"][0]["dead_columns"] == [6] and found["boards"][0]["wiring"]["serpentine"]
    assert irsctl.load_run("health.run").verified.all()


@pytest.mark.parametrize(
    ("simulation", "cause"),
    [
        ({"faults": [{"board": 2}]}, "names board 2, but the bench has 1 board"),
        ({"faults": [{"dead_rows": [16]}]}, "[16, 0] is not on board 1"),
        ({"faults": [{"wiring": {"chain": [0, 1]}}]}, "each of 0 to 15 once"),
        ({"faults": [{"wiring": {"bit_order": "lsb-first"}}]}, "no states of their table"),
        ({"swapped": [1, 1]}, "two different boards"),
    ],
)
def test_impossible_simulated_faults_are_refused(cli, simulation, cause):
    write_bench(model="generic-varactor-3bit", simulation=simulation)
    assert cause in cli("diagnose", code=2).err
