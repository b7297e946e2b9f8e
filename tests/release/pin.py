"""Freeze what the installed irsctl offers, and a sample of each file that it writes.

Run it once, at a release: `PYTHONPATH=tests python -m release.pin FOLDER`. See README.md.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

import irsctl
from irsctl import paper
from irsctl.devices import LinkError, Reading
from release import interface, outputs
from release.interface import json_of

INPUTS = {
    "model.yaml": """\
version: 1
name: sample
rows: 8
columns: 8
pitch: [27 mm, 26 mm]
wiring: {start: bottom-right, order: columns, serpentine: true, bit_order: lsb-first, active_low: true}
dead_cells: [[0, 1], [5, 5, 2]]
cell: pin-cells.csv
""",
    "pin-cells.csv": """\
pins,frequency,level_db,phase_deg
00,5 GHz,-0.5,10
00,6 GHz,-0.7,-10
01,5 GHz,-1.0,95
01,6 GHz,-1.2,80
11,5 GHz,-1.5,190
11,6 GHz,-1.1,170
10,5 GHz,-0.9,280
10,6 GHz,-0.8,255
""",
    "varactor-model.yaml": "rows: 4\ncolumns: 6\npitch: 13 mm\ncontrol: column\ncell: cells.yaml\n",
    "bench.yaml": """\
version: 1
frequency: 5.5 GHz
boards:
  - {model: model.yaml, port: sim}
tile: [4, 4]
codebook: [2, 2, 4]
receiver: {driver: sim, coherent: false, jitter: 0.05 dB}
simulation: {seed: 3}
""",
    "coherent.yaml": """\
version: 1
frequency: 5.5 GHz
boards:
  - {model: model.yaml, port: sim}
tile: [4, 4]
codebook: [2, 2, 4]
receiver: {driver: sim}
simulation: {scene: paper, users: 2, antennas: 4, noise: -185}
""",
    "drifting.yaml": """\
frequency: 5.5 GHz
boards:
  - {model: model.yaml, port: sim}
tile: [8, 4]
codebook: [2, 2, 4]
receiver: {driver: sim, phase_drift: 7}
""",
    "two-receivers.yaml": """\
frequency: 5.5 GHz
boards:
  - {model: model.yaml, port: sim}
receiver: {driver: sim, coherent: false}
simulation: {seed: 3, users: 2}
""",
    "study.yaml": """\
version: 1
draws: 40
system: {tiles: 2, codebook: [4, 4, 4]}
figures:
  power_cdf: {schemes: [no-surface, greedy]}
""",
    "powers.csv": "pattern_id,angle_deg,power_dbm\n1,0,-61.5\n2,0,-55.25\n1,15,-58\n2,15,-64.75\n",
}
PATTERN_SUFFIXES = ("json", "csv", "txt", "npy", "npz", "mat")
# These write the stored samples, in this order.
SAMPLE_COMMANDS = [
    "calibrate biases.csv --frequency 11GHz --dac-range 0,20 -o cells.yaml",
    *(f"compile --codebook -o patterns.{suffix}" for suffix in PATTERN_SUFFIXES),
    "compile --patterns patterns.json --wire wire.bin",
    "sweep --patterns patterns.json --repeats 2 -o sweep.run",
    "sweep -o mode-powers.run",
    "sweep -c coherent.yaml -o modes.run",
    "optimize --budget 30 -o auto.run",
    "optimize -c coherent.yaml -o best.run",
    "optimize -c two-receivers.yaml --boost 1 --null 2 --budget 30 -o null.run",
    "compare --methods random,beam --repeats 1 --budget 8 --no-curve -o comparison",
    "track --budget 54 --interval 0 -o track.run",
    "import powers.csv --patterns patterns.json -o import.run",
    "estimate modes.run -o channels.npz",
    "estimate modes.run -o channels.mat",
    "export sweep.run -o export.csv",
    "export sweep.run -o export.mat",
    "study study.yaml -o study --workers 1 --format svg",
]
# The keys that these print with --json are pinned. They run in a copy of the samples.
JSON_COMMANDS = [
    "demo -o new-demo.run",
    "init -o new.yaml",
    "init --list",
    "emulate -o new-emulated.yaml --duration 0",
    "check -c coherent.yaml",
    "compile --steer 30,0 -o new.json",
    "apply --steer 30,0",
    "sweep --patterns patterns.json -o new-sweep.run",
    "sweep -c coherent.yaml -o new-modes.run",
    "optimize --budget 20 -o new-auto.run",
    "optimize -c coherent.yaml -o new-best.run",
    "optimize -c two-receivers.yaml --boost 1 --null 2 --method random --budget 9 -o new-null.run",
    "compare --methods random,beam --repeats 2 --budget 8 --no-curve -o comparison --resume",
    "compile --beam 30,0 --beam -10,0 --null 10,0",
    "measure",
    "track --budget 52 --interval 0 -o new-track.run",
    "estimate modes.run -o new-channels.npz",
    "select channels.npz",
    "import powers.csv -o new-import.run",
    "rank import.run",
    "fit auto.run",
    "export sweep.run -o new.csv",
    "report auto.run -o new.html",
    "calibrate biases.csv --frequency 11GHz --dac-range 0,20 -o new-cells.yaml",
    "study study.yaml --draws 2 --workers 1 -o new-study",
    "response --steer 30,0 -o new-response.csv",
    "size --frequency 5GHz --direct 200m --incident 100m --reflected 100m",
]
# Runs that are cut short: the bench, the method of `Bench`, its options, and the readings taken.
HALF_FINISHED = {
    "half-auto.run": ("bench.yaml", "optimize", {"budget": 48}, 20),
    "half-cell.run": ("bench.yaml", "optimize", {"budget": 80, "method": "cell", "seed": 1}, 40),
    "half-best.run": ("coherent.yaml", "optimize", {"sinr_db": [10, 5]}, 30),
    "half-modes.run": ("coherent.yaml", "sweep_modes", {}, 30),
    "half-drifting.run": ("drifting.yaml", "sweep_modes", {"keep": 2}, 21),
    "half-scan.run": (
        "bench.yaml",
        "sweep",
        {"patterns": "patterns.json", "over": {"angle_deg": [0, 15]}},
        20,
    ),
}
KILLED = ("bench.yaml", "sweep", {"patterns": "patterns.json"}, 3)
KILL_A_SWEEP = f"""
import os, irsctl
irsctl.open_bench().sweep(
    "patterns.json", "killed.run", progress=lambda done, total: done == {KILLED[3]} and os._exit(0)
)
"""


class FlakyAnalyser:
    """Gives a run what the simulated receiver does not: traces, flags, relative powers and a fault."""

    def __init__(self):
        self.count = 0

    def measure(self):
        self.count += 1
        if self.count == 2:
            raise LinkError("no reply came", kind="timeout")
        trace = np.array([0.01, 0.02j, -0.03]) * self.count
        flags = ("clipped",) if self.count == 3 else ()
        frequencies = np.array([5.4e9, 5.5e9, 5.6e9])
        return Reading(-40.0 - self.count, frequencies=frequencies, trace=trace, relative=True, flags=flags)

    def close(self):
        pass


def stop_at(count):
    def progress(done, total):
        if done >= count:
            raise KeyboardInterrupt

    return progress


def write_samples():
    for name, text in INPUTS.items():
        Path(name).write_text(text, "utf-8")
    rows = [f"{bias},{ghz} GHz,-1,{28 * bias - 5 * ghz}\n" for bias in range(12) for ghz in (10, 12)]
    Path("biases.csv").write_text("bias,frequency,level_db,phase_deg\n" + "".join(rows))
    for line in SAMPLE_COMMANDS:
        json_of(line)
    with irsctl.open_bench(receiver=FlakyAnalyser()) as bench:
        bench.sweep({"θ=0": bench.steer((0, 0)), "=30": bench.steer((30, 0))}, "traces.run")
    for name, (bench_file, job, options, readings) in HALF_FINISHED.items():
        with irsctl.open_bench(bench_file) as bench, suppress(KeyboardInterrupt):
            getattr(bench, job)(run=name, progress=stop_at(readings), **options)
    with suppress(KeyboardInterrupt):
        paper.run_study(paper.load_study("study.yaml"), "half-study", workers=1, progress=stop_at(1))
    subprocess.run([sys.executable, "-c", KILL_A_SWEEP], check=True)
    for leftover in [*Path().glob("*-lock"), *Path().glob("*-shm"), *Path().glob("*/.lock")]:
        leftover.unlink()


def describe_samples(exports):
    """What this release reads from the samples. Each run's arrays go into the folder `exports`."""
    runs = {path.name: interface.describe_run(path) for path in sorted(Path().glob("*.run"))}
    for name in runs:
        irsctl.export_run(irsctl.load_run(name), exports / f"{Path(name).stem}.npz")
    resumable = HALF_FINISHED | {"killed.run": KILLED}
    models = {name: irsctl.load_model(name) for name in ("model.yaml", "varactor-model.yaml")}
    with irsctl.open_bench() as bench:
        np.savez(
            exports / "surface.npz", positions=bench.surface.positions, reflection=bench.surface.reflection
        )
    return {
        "runs": runs,
        "half_finished": {
            name: {"bench": bench_file, "job": job, "options": options}
            for name, (bench_file, job, options, _) in resumable.items()
        },
        "packed_hex": {
            name: model.pack(np.indices(model.shape)[1] % 4).hex() for name, model in models.items()
        },
        "greedy_selection": json_of("select channels.npz --method greedy"),
    }


def describe_outputs(samples, scratch):
    described = {}
    for output in outputs.OUTPUTS:
        os.chdir(shutil.copytree(samples, Path(scratch, output.__name__)))
        described[output.__name__] = output()
    return described


def pin(folder):
    samples, exports = folder / "files", folder / "expected"
    samples.mkdir(parents=True)  # which fails if this release was pinned before
    exports.mkdir()
    shutil.copy(Path(__file__).parents[2] / "firmware_specs/vectors.json", folder / "irs-wire.json")
    os.chdir(samples)
    write_samples()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(shutil.copytree(samples, Path(scratch, "copy")))
        described = {
            "files": describe_samples(exports),
            "python": interface.describe_python(),
            "commands": interface.describe_commands(),
            "ranges": interface.describe_ranges(),
            "keys": interface.describe_keys(),
            "names": interface.describe_names(),
            "json": {line: interface.describe_json(json_of(line)) for line in JSON_COMMANDS},
        }
        described["outputs"] = describe_outputs(samples, scratch)
        os.chdir(folder)
    for name, description in described.items():
        (folder / f"{name}.json").write_text(_one_line_each(description), "utf-8")


def _one_line_each(description):
    """JSON with a line for each entry of each entry, which is short enough to read."""
    blocks = []
    for name, entries in description.items():
        text = json.dumps(entries)
        if isinstance(entries, dict) and entries:
            lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
            text = "{\n" + ",\n".join(lines) + "\n }"
        blocks.append(f" {json.dumps(name)}: {text}")
    return "{\n" + ",\n".join(blocks) + "\n}\n"


if __name__ == "__main__":
    pin(Path(sys.argv[1]).resolve())
