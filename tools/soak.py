"""A long sweep through the real serial and VISA drivers, with link faults and kills.

This process serves an emulated Open Source RIS and analyser in a noiseless room. `irsctl sweep --resume`
runs as its child, and gets SIGKILL at seeded points. In the end the run must hold each pattern once, in
order, with the power that the room gives for that pattern. Linux only.
"""

import argparse
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np

from irsctl import Run, load_run
from irsctl.bench.emulation import Emulation, emulating
from irsctl.config.bench_config import resolve_bench
from irsctl.files.yaml_text import Document
from irsctl.units import Pattern

BENCH = {
    "frequency": "5.5 GHz",
    "boards": [{"model": "open-source-ris", "port": "sim"}],
    "retries": 30,  # with time-outs this short, a busy machine adds faults of its own
}
BOARD = {"timeout": 0.03, "late_time": 0.04, "boot_time": 0.01, "unplug_time": 0.02}


def stored(path: Path) -> int:
    if not path.exists():
        return 0
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True, timeout=30)) as database:
        return database.execute("SELECT coalesce(max(number) + 1, 0) FROM readings").fetchone()[0]


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * 4096 / 1e6


def sweep(folder: Path, readings: int, kill_at: list[int]) -> tuple[int, list[tuple[int, float]]]:
    """Run the sweep to its end. Returns the number of kills, and (readings, MB) while it measured."""
    command = [
        sys.executable,
        "-m",
        "irsctl",
        "sweep",
        "--patterns",
        "patterns.npy",
        "-o",
        "soak.run",
        "--resume",
    ]
    run, memory, kills = folder / "soak.run", [], 0
    for _ in range(len(kill_at) + 20):  # a fault during the opening handshake ends a start, too
        before = stored(run)
        with subprocess.Popen(
            command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        ) as child:
            while child.poll() is None:
                if before < (count := stored(run)) < readings:
                    memory.append((count, resident_mb(child.pid)))
                    if kills < len(kill_at) and count >= kill_at[kills]:
                        child.kill()
                        child.wait()
                        kills += 1
                        assert stored(run) >= count, "a kill lost committed readings"
                time.sleep(0.02)
            if child.returncode == 0:
                return kills, memory
            if child.returncode > 0 and child.stderr:
                print("restarted after", child.stderr.read().decode().strip())
    raise SystemExit("the sweep did not finish")


def audit(run: Run, patterns: Pattern, served: Emulation) -> tuple[int, int, int]:
    """Readings lost, repeated and misfiled."""
    counts = Counter(run.pattern_id)
    lost = sum(str(number) not in counts for number in range(1, len(patterns) + 1))
    wanted = patterns[np.array(run.pattern_id, int) - 1]
    true = np.concatenate([served.room.scene.channel(part)[:, 0, 0] for part in np.array_split(wanted, 100)])
    wrong = np.abs(run.power_dbm - 20 * np.log10(np.abs(true))) > 1e-3
    return lost, len(run) - len(counts), int(np.sum(wrong | (run.patterns != wanted).any(axis=(1, 2))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=100_000)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--faults", type=float, default=0.05, help="share of exchanges that go wrong")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    patterns = rng.integers(2, size=(options.readings, 16, 16), dtype=np.uint8)
    kill_at = sorted(rng.integers(1, 0.8 * options.readings, options.kills))
    data = {**BENCH, "simulation": {"noise": -250, "seed": options.seed}}
    config = resolve_bench(Document("soak", data), Path())
    with (
        tempfile.TemporaryDirectory() as name,
        emulating(config, None, options.faults, BOARD, {"fault_time": 0.03}) as served,
    ):
        folder = Path(name)
        (folder / "bench.yaml").write_text(served.bench_text)
        np.save(folder / "patterns.npy", patterns)
        kills, memory = sweep(folder, options.readings, kill_at)
        run = load_run(folder / "soak.run")
        lost, repeated, misfiled = audit(run, patterns, served)
    injected = sum(sum(device.faults.injected.values()) for device in (*served.boards, *served.receivers))
    print(f"{len(run)} readings, {kills} kills, {injected} faults injected, {len(run.faults)} counted")
    print(dict(Counter(fault.kind for fault in run.faults)))
    print(f"lost {lost}, repeated {repeated}, misfiled {misfiled}")
    for fifth, steps in enumerate(np.array_split(np.diff(run.time), 5)):
        sizes = [mb for count, mb in memory if count * 5 // len(run) == fifth]
        mean = steps[steps < 0.5].mean()  # without the restarts
        print(
            f"fifth {fifth + 1}: median {np.median(steps) * 1e3:.2f} ms a reading, mean {mean * 1e3:.1f} ms, "
            f"{max(sizes, default=np.nan):.0f} MB"
        )
    sys.exit(bool(lost or repeated or misfiled))


if __name__ == "__main__":
    main()
