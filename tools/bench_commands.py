"""Wall time and peak memory of `demo`, `apply`, and `report` on 100,000 readings. Not for Windows."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import irsctl
from irsctl.bench.emulation import emulating
from irsctl.config.bench_config import read_bench
from irsctl.files.shipped import shipped

IRSCTL = str(Path(sys.executable).with_name("irsctl"))


def timed(*command: str) -> tuple[float, float]:
    """Seconds and MB."""
    started = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    return time.perf_counter() - started, usage.ru_maxrss / 1e3


def main() -> None:
    template = shipped("configs/benches")["sim"]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        print("demo: {:.1f} s, {:.0f} MB".format(*timed(IRSCTL, "demo")))
        with emulating(read_bench(template), board_options={"paced": True}) as served:
            Path("bench.yaml").write_text(served.bench_text)
            commands = (IRSCTL, "apply", "--steer", "30,0"), (sys.executable, "-c", "import numpy")
            rounds = [[timed(*command)[0] for command in commands] for _ in range(21)]
        apply, numpy = map(statistics.median, zip(*rounds, strict=True))
        print(f"apply: {apply:.3f} s, import numpy: {numpy:.3f} s, ratio {apply / numpy:.2f} (medians of 21)")
        with irsctl.open_bench(template) as bench:
            bench.sweep(
                np.random.default_rng(0).integers(2, size=(100_000, 16, 16), dtype=np.uint8), "big.run"
            )
        seconds = timed(IRSCTL, "report", "big.run")[0]
        print(f"report: {seconds:.1f} s, page {Path('big.html').stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
