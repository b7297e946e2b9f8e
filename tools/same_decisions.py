"""Show that a change leaves every seeded decision as it was.

This runs seeded jobs on simulated benches, and takes a checksum of each run's patterns, roles, powers,
options and result. It uses only the public interface, so it works with any commit installed:

    python tools/same_decisions.py --save before.json       # with the old commit
    python tools/same_decisions.py --against before.json    # with the new one

Use one computer and the same libraries for both, since another processor rounds differently. That is
also why this is a tool and not a test.
"""

import argparse
import hashlib
import json
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import irsctl
from irsctl import Objective

POWER_METHODS = ("random", "cell", "row-column", "tile-greedy", "tile-ao", "csm", "beam")
ONE_BIT = {"model": "open-source-ris", "port": "sim"}
COHERENT = {"driver": "sim"}
USERS = {"scene": "paper", "users": 2, "antennas": 8, "noise": -175}
WALK = {"source": [-1, 0, 3], "target": [0, 0, 2.5], "walk": ["8 mm", 0]}


def ideal(rows: int, bits: int, **keys: Any) -> list[dict[str, Any]]:
    model = {"rows": rows, "columns": rows, "pitch": "27 mm", "cell": {"ideal_bits": bits}, **keys}
    return [{"model": model, "port": "sim"}]


def open_bench(folder: Path, **keys: Any) -> irsctl.Bench:
    receiver = {"driver": "sim", "coherent": False, "jitter": 0.05}
    bench = {"frequency": "5.5 GHz", "boards": [ONE_BIT], "receiver": receiver, **keys}
    (folder / "bench.yaml").write_text(yaml.safe_dump(bench))
    return irsctl.open_bench(folder / "bench.yaml")


def decisions_of(run: irsctl.Run) -> list[Any]:
    result = {key: value for key, value in run.result.items() if key != "run"}
    ranking = [(entry.pattern_id, entry.label, entry.power_dbm) for entry in irsctl.rank(run)]
    described = [run.meta["kind"], run.meta["job"], run.meta["planned"], result, ranking]
    return [run.pattern_hex, run.role, run.pattern_id, run.label, run.flags, run.power_dbm, described]


def run_job(job: str, options: dict[str, Any], keys: dict[str, Any], folder: Path) -> list[Any]:
    with open_bench(folder, **keys) as bench:
        getattr(bench, job)(folder / "job.run", **options)
    run = irsctl.load_run(folder / "job.run")
    decisions = decisions_of(run)
    if {"joint", "tile"} & set(run.role):
        channels = irsctl.estimate_channels(run)
        decisions += [channels.tiles.view(float), channels.direct.view(float), channels.error_db]
    return decisions


def run_fit(readings: int, minimize: bool, keys: dict[str, Any], folder: Path) -> list[Any]:
    with open_bench(folder, **keys) as bench:
        shape = (readings, *bench.surface.shape)
        patterns = np.random.default_rng(0).integers(bench.surface.state_count, size=shape)
        run = bench.sweep(patterns, folder / "job.run")
    fit = irsctl.fit_run(run, minimize=minimize)
    figures = [fit.predicted_dbm, fit.held_out_rms_db, fit.predict_dbm(patterns[:5])]
    return [*decisions_of(run), fit.proposal, fit.description, *figures]


def cases() -> Iterator[tuple[str, Callable[[Path], list[Any]]]]:
    def optimize(budget: int | None, keys: dict[str, Any], **options: Any) -> Callable[[Path], list[Any]]:
        return partial(run_job, "optimize", {"budget": budget, **options}, keys)

    null = Objective(minimize=True)
    for seed in range(6):
        yield f"auto, room {seed}", optimize(48, {"simulation": {"seed": seed}}, seed=seed)
    for budget in (1, 2, 3, 5, 8, 15):
        yield f"auto, budget {budget}", optimize(budget, {})
    yield "auto, no budget", optimize(None, {})
    yield "auto, long", optimize(300, {"simulation": {"seed": 1}})
    yield "auto, rich", optimize(400, {"boards": ideal(8, 1), "simulation": {"scene": "rich"}})
    yield "auto, rich, no budget", optimize(None, {"boards": ideal(6, 2), "simulation": {"scene": "rich"}})
    yield "auto, only noise", optimize(None, {"boards": ideal(4, 1), "simulation": {"noise": 0}})
    yield "auto, 2 bits", optimize(64, {"boards": ideal(8, 2, dead_cells=[[1, 2]])})
    yield "auto, 3 bits", optimize(48, {"boards": [{"model": "generic-varactor-3bit", "port": "sim"}]})
    yield "auto, columns", optimize(48, {"boards": ideal(12, 2, control="column")})
    yield "auto, two boards", optimize(48, {"boards": [ONE_BIT, ONE_BIT]})
    yield "auto, worst user", optimize(48, {"simulation": {"users": 3}})
    yield "auto, mean user", optimize(40, {"simulation": {"users": 2}}, objective=Objective(receivers="mean"))
    yield "auto, null", optimize(80, {}, objective=null)
    yield "auto, null, no budget", optimize(None, {"boards": ideal(6, 2)}, objective=null)
    yield "auto, more readings than one fit holds", optimize(640, {"boards": ideal(64, 1)})
    for method in POWER_METHODS:
        yield method, optimize(150, {"tile": [8, 8]}, method=method, seed=2)
        yield f"{method}, null", optimize(40, {"boards": ideal(8, 2)}, method=method, objective=null)

    small = {"boards": ideal(16, 2), "tile": [8, 8], "codebook": [4, 4, 4], "receiver": COHERENT}
    users = small | {"simulation": USERS}
    for method in ("best", "ao", "greedy"):
        yield f"coherent {method}", optimize(None, users, method=method, sinr_db=[10, 5])
    yield "coherent, noisy", optimize(None, small | {"simulation": USERS | {"noise": -140}})
    yield "coherent, one link", optimize(None, {"receiver": COHERENT})
    yield "coherent, one link, short", optimize(120, small)
    yield "coherent, too short", optimize(10, users)
    yield "coherent, drifting", optimize(None, users | {"receiver": COHERENT | {"phase_drift": 7}})
    yield "coherent, no steady phase", optimize(120, small | {"receiver": COHERENT | {"phase_walk": 200}})
    for options in ({}, {"full": True}, {"budget": 60}, {"threshold_db": -200}, {"error_db": -190}):
        yield f"mode sweep {options}", partial(run_job, "sweep_modes", options, users)
    yield "mode powers", partial(run_job, "sweep_modes", {}, {"codebook": [3, 3, 2]})

    walking = {"budget": 300, "interval": 0}
    yield "track", partial(run_job, "track", walking, {"simulation": WALK})
    yield "track, null", partial(run_job, "track", walking | {"objective": null}, {"simulation": WALK})
    yield "fit", partial(run_fit, 120, False, {})
    yield "fit, null", partial(run_fit, 300, True, {"boards": ideal(6, 2)})
    yield "fit, rich", partial(run_fit, 150, False, {"boards": ideal(6, 1), "simulation": {"scene": "rich"}})


def checksum(case: Callable[[Path], list[Any]]) -> str:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", irsctl.IrsctlWarning)
        decisions = case(Path(folder))
    said = [str(warning.message) for warning in caught if warning.category is irsctl.IrsctlWarning]
    text = json.dumps([decisions, said], default=lambda array: array.tolist())
    return hashlib.sha256(text.encode()).hexdigest()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--save", type=Path, help="write the checksums to this file")
    action.add_argument("--against", type=Path, help="compare them with this file")
    parser.add_argument("--only", default="", help="run just the cases whose name holds this text")
    arguments = parser.parse_args()
    checksums = {name: checksum(case) for name, case in cases() if arguments.only in name}
    if arguments.save:
        arguments.save.write_text(json.dumps(checksums, indent=1))
        return 0
    before = json.loads(arguments.against.read_text())
    changed = [name for name in checksums if checksums[name] != before.get(name)]
    print(f"{len(checksums) - len(changed)} of {len(checksums)} cases are the same, bit for bit.")
    for name in changed:
        print(f"changed: {name}")
    return 1 if changed else 0


if __name__ == "__main__":
    sys.exit(main())
