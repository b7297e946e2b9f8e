"""One step of a recorded sweep, against wire time plus instrument time.

The real drivers talk to an Open Source RIS emulated at 115200 baud and an analyser with a 20 ms sweep, served
by another process. The wire time is that of the pattern and its acknowledgement; the read-back has to hide
behind the measurement.
"""

import multiprocessing
import tempfile
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
from awake import awake

import irsctl
from irsctl.bench.emulation import emulating
from irsctl.config.bench_config import read_bench
from irsctl.files.shipped import shipped

SWEEP_TIME, READINGS = 0.020, 500
WIRE_TIME = (68 + 4) * 10 / 115200


def serve(pipe: Connection) -> None:
    config = read_bench(shipped("configs/benches")["sim"])
    with emulating(config, None, 0, {"paced": True}, {"sweep_time": SWEEP_TIME}) as served:
        pipe.send(served.bench_text)
        pipe.recv()


def main() -> None:
    ours, theirs = multiprocessing.Pipe()
    multiprocessing.Process(target=serve, args=(theirs,), daemon=True).start()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "bench.yaml").write_text(ours.recv())
        with irsctl.open_bench(Path(folder, "bench.yaml")) as bench:
            run = bench.sweep(
                np.random.default_rng(0).integers(2, size=(READINGS, 16, 16)), Path(folder, "s.run")
            )
    ours.send(None)
    step, floor = np.diff(run.time).mean(), WIRE_TIME + SWEEP_TIME
    print(f"{len(run)} readings, {run.verified.sum()} verified: mean step {step * 1e3:.2f} ms")
    print(f"wire + instrument {floor * 1e3:.2f} ms, ratio {step / floor:.3f}")
    print(f"ratio of the median step {np.median(np.diff(run.time)) / floor:.3f}")


if __name__ == "__main__":
    with awake():
        main()
