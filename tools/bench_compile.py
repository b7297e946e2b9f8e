"""Compile 1000 patterns of 10,000 cells from random modes, and pack each into its wire bytes."""

import time

import numpy as np

from irsctl.codebook.compile import compile_modes
from irsctl.config.model_file import Wiring, read_model
from irsctl.surface.geometry import Placement, Surface


def main() -> None:
    for name in ("generic-pin-1bit", "generic-pin-2bit", "generic-varactor-3bit"):
        changes = {"rows": 100, "columns": 100, "control": "cell", "wiring": Wiring(serpentine=True)}
        model = read_model(name).model_copy(update=changes).build()
        surface = Surface((Placement(model),), 5.5e9, (20, 20))
        modes = np.random.default_rng(0).uniform(-0.5, 0.5, (1000, len(surface.tiles), 3))
        started = time.perf_counter()
        size = sum(len(model.pack(pattern)) for pattern in compile_modes(surface, modes))
        print(f"{name}: {time.perf_counter() - started:.3f} s for {size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
