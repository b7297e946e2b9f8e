"""What a selection loses when it is made from a mode sweep's estimate instead of the true channel.

Each draw runs the real sweep on the paper's scenario with ideal 2-bit cells and -143 dB of error per channel
coefficient and reading. Every selection is scored by the least power that its modes need on the true channel.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import yaml
from threadpoolctl import threadpool_limits

import irsctl
from irsctl.codebook.compile import mode_states
from irsctl.config.bench_config import read_bench
from irsctl.files.shipped import shipped
from irsctl.selection.preselect import strongest_modes
from irsctl.sim.world import draw_scene


def draw(seed: int) -> tuple[int, float, float, float]:
    """Readings; loss against the pre-selected and against the whole true channel; error of the error."""
    data = yaml.safe_load(shipped("configs/benches")["paper"].read_text("utf-8"))
    data["boards"][0]["cell"], data["simulation"]["seed"] = {"ideal_bits": 2}, seed
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        path = Path(folder, "bench.yaml")
        path.write_text(yaml.safe_dump(data))
        config = read_bench(path)
        with irsctl.open_bench(path) as bench:
            run = bench.sweep_modes(Path(folder, "modes.run"), seed=seed)
        estimate, surface = irsctl.estimate_channels(run), config.surface
        scene = draw_scene(surface, config.file.simulation)
        cells = surface.reflection[0, 0][mode_states(surface, 0, config.codebook.modes)]
        true = np.array([np.tensordot(cells, scene.gains()[tile], 2) for tile in surface.tiles])
        modes = irsctl.select_modes(estimate.direct, estimate.tiles).modes
        channel = scene.direct + true[np.arange(len(true)), modes].sum(axis=0)
        needed = irsctl.select_modes(
            channel, true[:0]
        ).power_dbm  # with no tiles, only the precoder is chosen
        kept = irsctl.select_modes(scene.direct, true[:, strongest_modes(true, 4, 4)]).power_dbm
        whole = irsctl.select_modes(scene.direct, true).power_dbm
    error_db = 10 * np.log10(np.mean(np.abs(estimate.tiles - true)[:, estimate.measured] ** 2))
    return len(run), needed - kept, needed - whole, estimate.error_db - error_db


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=300)
    with ProcessPoolExecutor() as pool:
        readings, *columns = np.array(list(pool.map(draw, range(parser.parse_args().draws)))).T
    print(f"{len(readings)} draws, at most {readings.max():.0f} readings")
    names = (
        "loss against the paper's pre-selection",
        "loss against all 400 modes",
        "reported minus real error",
    )
    for name, values in zip(names, columns, strict=True):
        print(
            f"{name}: median {np.median(values):.2f} dB, 90th percentile {np.percentile(values, 90):.2f} dB"
        )


if __name__ == "__main__":
    main()
