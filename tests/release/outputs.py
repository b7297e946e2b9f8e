"""What the installed irsctl works out from a release's samples, and what it writes, as plain data.

Each function runs in a copy of the samples, and gives only what every later release must give too. So
there is nothing here that a better search or estimator would change.
"""

import csv
import json
import sqlite3
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import numpy as np
import scipy.io

import irsctl
from release.interface import json_of, run_command

NEW_RUNS = (
    "sweep --patterns patterns.json",
    "sweep",
    "sweep -c coherent.yaml",
    "sweep -c drifting.yaml --full",
    "optimize --method random --budget 5 --minimize",
    "track --budget 52 --interval 0",
    "import powers.csv",
)
PATTERN_CHOICES = (
    "--steer 25,-10 --source -20,5,3",
    "--focus 0.1,0.2,0.6",
    "--modes 1,6,11,12",
    "--best auto.run",
)


def new_runs():
    """The words by which a run says what it is. An older irsctl and other programs go by them."""
    described = {}
    for line in NEW_RUNS:
        json_of(f"{line} -o new.run --force")
        run = irsctl.load_run("new.run")
        described[line] = {
            "kind": run.meta["kind"],
            "job": run.meta["job"],
            "meta": dict.fromkeys(run.meta, True),
            "roles": dict.fromkeys(run.role, True),
            "columns": _columns("new.run"),
        }
    return described


def _columns(path):
    with closing(sqlite3.connect(path)) as database:
        return {
            f"{table}.{row[1]}": True
            for table in ("meta", "readings", "faults")
            for row in database.execute(f"PRAGMA table_info({table})")
        }


def rankings():
    """The three best entries of each stored run."""
    runs = {path.name: irsctl.load_run(path) for path in sorted(Path().glob("*.run"))}
    return {name: [asdict(entry) for entry in irsctl.rank(run)[:3]] for name, run in runs.items()}


def compiled_patterns():
    """These hold the axes, the signs and the numbering of modes."""
    described = {choice: json_of(f"compile {choice}")["pattern_hex"] for choice in PATTERN_CHOICES}
    with irsctl.open_bench() as bench:
        described["Bench.steer"] = bench.steer((25, -10), source=(-20, 5, 3)).tolist()
        described["Bench.modes"] = bench.modes([1, 6, 11, 12]).tolist()
    return described


def written_text():
    """The first rows of the pattern lists and of the exports."""
    for suffix in ("json", "csv"):
        json_of(f"compile --patterns patterns.json -o new.{suffix}")
    described = {
        "patterns as JSON": json.loads(Path("new.json").read_text("utf-8"))["PATTERNS"][:2],
        "patterns as CSV": _first_rows("new.csv"),
    }
    for name in ("modes.run", "traces.run", "import.run"):
        json_of(f"export {name} -o new.csv --force")
        described[f"export of {name}"] = _first_rows("new.csv")
    return described


def _first_rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))[:2]
    return [{name: value for name, value in row.items() if name != "version"} for row in rows]


def pattern_lists():
    """The IDs, labels and patterns that are read from each form of list."""
    first, second = Path("patterns.txt").read_text("utf-8").split()[1:3]
    Path("commands.txt").write_text(f"!{first} 7\n!{second} 8\n")
    # Eight patterns of 8×8 cells: only the presence of `version` tells which axis counts the patterns.
    cube = np.load("patterns.npy")[:8]
    scipy.io.savemat("ours.mat", {"patterns": cube, "version": 1})
    scipy.io.savemat("theirs.mat", {"patterns": cube})
    described = {}
    with irsctl.open_bench() as bench:
        for name in (
            "patterns.json",
            "patterns.csv",
            "patterns.txt",
            "commands.txt",
            "ours.mat",
            "theirs.mat",
        ):
            run = bench.sweep(name, "new.run", overwrite=True)
            described[name] = [run.pattern_id[:2], run.label[:2], run.pattern_hex[:2]]
    return described


def exit_codes():
    board = {"model": "open-source-ris", "port": str(Path("no-such-port").resolve())}
    Path("unplugged.yaml").write_text(json.dumps({"frequency": "5.5 GHz", "boards": [board]}))
    lines = (
        "apply --steer 0,0 -c unplugged.yaml",
        "check -c unplugged.yaml",
        "apply --steer 120,0",
        "apply --no-such-flag",
        "select channels.npz --sinr-db 10,10,10",
    )
    return {line: run_command(line)[0] for line in lines}


OUTPUTS = (new_runs, rankings, compiled_patterns, written_text, pattern_lists, exit_codes)
