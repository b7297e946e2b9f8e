"""Benches for tests."""

import itertools
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import yaml

from drivers.timing import PATIENCE
from irsctl.bench.emulation import emulating
from irsctl.config.bench_config import read_bench
from irsctl.devices import Faults

BIASES = np.arange(12)
CELL = 0.9 * np.exp(1j * np.radians(30 * BIASES))
POWER_ONLY = {"driver": "sim", "coherent": False}
# For a test in which a board's time-out is meant to fire. Use it with `drivers.timing.in_lockstep`.
QUICK_BOARD = {"timeout": 0.02}


def write_bench(path="bench.yaml", model="open-source-ris", **keys):
    data = {"frequency": "5.5 GHz", "boards": [{"model": model, "port": "sim"}], **keys}
    Path(path).write_text(yaml.safe_dump(data))
    return Path(path)


def ideal_model(rows=8, columns=8, bits=2, **keys):
    return {"rows": rows, "columns": columns, "pitch": "27 mm", "cell": {"ideal_bits": bits}, **keys}


def random_patterns(count, shape=(16, 16), states=2):
    return np.random.default_rng(1).integers(states, size=(count, *shape))


@contextmanager
def emulated(model="open-source-ris", receiver=None, board_options=None, bench=None, **keys):
    """Serve a bench and write bench.yaml for it. Yields the emulation and the faults of its devices.

    The time-outs are too long to fire. `drivers.timing` has the means to test a lost or late reply.
    """
    faults = Faults(), Faults()
    config = read_bench(write_bench("room.yaml", model, **keys, **(bench or {})))
    times = {"timeout": PATIENCE, "boot_time": 0.02, "unplug_time": 0.05}
    options = (
        {**times, **(board_options or {}), "faults": faults[0]},
        {"fault_time": PATIENCE, "faults": faults[1]},
    )
    with emulating(config, receiver, 0, *options) as served:
        Path("bench.yaml").write_text(served.bench_text)
        yield served, *faults


def true_dbm(room, patterns):
    return room.transmit_dbm + 20 * np.log10(np.abs(room.scene.channel(np.asarray(patterns))[..., 0, 0]))


def write_traces():
    """A horn's own echo, the surface at 3 ns, and a later echo that depends on the surface."""
    Path("traces").mkdir()
    f = np.linspace(8e9, 12e9, 401)
    for name, gamma in [
        ("metal", -1),
        ("noDUT", 0),
        *((f"cell_{b}V", g) for b, g in zip(BIASES, CELL, strict=True)),
    ]:
        s = (
            0.3
            + 0.1 * gamma * np.exp(-2j * np.pi * f * 3e-9)
            + 0.04 * gamma**2 * np.exp(-2j * np.pi * f * 9e-9)
        )
        np.savetxt(f"traces/{name}.s1p", np.c_[f, s.real, s.imag], header="Hz S RI R 50")


class NumberedMeter:
    """A receiver whose reading number n, from 0, is `reading_for(n)`."""

    def __init__(self, reading_for):
        self._readings = map(reading_for, itertools.count())

    def measure(self):
        return next(self._readings)

    def close(self):
        pass
