"""What `optimize` loses in rooms that hold more than its fit expects, and what it claims on pure noise.

A loss is the noiseless power of the pattern that is left on, in dB under the room's optimum. The readings
include the baseline and those that confirm the result. The search was tuned on seeds from 1000, not on these.

  rooms   `auto` beside the other method with the lowest median loss at the same budget
  noise   whole `optimize` jobs on a receiver that hears nothing of the surface
"""

import argparse
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from bench_search_rooms import HARD_ROOMS, UNTRIED_ROOMS, Trial

import irsctl
from irsctl.search.methods import SEARCHES
from irsctl.units import complex_normal, to_db

FIRST_FRESH_SEED = 10_000
FAR_DB, NEAR_DB = 5, 2  # a run that loses more than the first needs a warning, and under the second none
ROOMS = HARD_ROOMS | UNTRIED_ROOMS
BENCH = "frequency: 5.5 GHz\nboards: [{model: open-source-ris, port: sim}]\n"


def losses_in(name: str, seed: int) -> dict[str, float]:
    """Each method's loss. For `auto`, also the CPU time of a reading, and whether it warned."""
    spec, budget = ROOMS[name]
    trial = Trial(spec, seed)
    figures = {"auto": trial.loss_db(trial.optimize("auto", budget)), "seconds": trial.seconds / budget}
    figures["warned"] = trial.is_warned
    for method in SEARCHES:
        if method != "auto":
            figures[method] = trial.loss_db(trial.optimize(method, budget))
    return figures


def measure_room(pool: ProcessPoolExecutor, name: str, seeds: range) -> None:
    trials = list(pool.map(partial(losses_in, name), seeds))
    figures = {key: np.array([trial[key] for trial in trials]) for key in trials[0]}
    seconds, losses, is_warned = (figures.pop(key) for key in ("seconds", "auto", "warned"))
    far, near = is_warned[losses > FAR_DB], is_warned[losses < NEAR_DB]
    rival = min(figures, key=lambda method: float(np.median(figures[method])))
    print(
        f"{name}, {ROOMS[name][1]} readings: auto {_quantiles(losses)}, worst {losses.max():.1f} dB, "
        f"{1e3 * np.median(seconds):.0f} ms a reading (at most {1e3 * seconds.max():.0f}); "
        f"warned in {far.sum()} of {far.size} far runs and {near.sum()} of {near.size} near ones; "
        f"{rival} {_quantiles(figures[rival])}",
        flush=True,
    )


def _quantiles(losses: np.ndarray) -> str:
    return f"{np.median(losses):.2f} / {np.percentile(losses, 90):.2f}"


class Noise:
    """A receiver with nothing on its antenna."""

    def __init__(self, seed: int, has_phase: bool) -> None:
        self._rng, self._has_phase = np.random.default_rng(seed), has_phase

    def measure(self) -> irsctl.Reading:
        field = 1e-4 * complex_normal(self._rng, (1, 1))
        return irsctl.Reading(
            float(to_db(abs(field.item()) ** 2)), channel=field if self._has_phase else None
        )

    def close(self) -> None:
        pass


def claims_a_gain(method: str, budget: int, seed: int) -> bool:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", irsctl.IrsctlWarning)
        Path(folder, "bench.yaml").write_text(BENCH)
        receiver = Noise(seed, has_phase=method == "coherent")
        with irsctl.open_bench(Path(folder, "bench.yaml"), receiver=receiver) as bench:
            return bench.optimize(Path(folder, "o.run"), method=method, budget=budget, seed=seed).improved


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=("rooms", "noise"))
    parser.add_argument("--only", nargs="+", choices=ROOMS, metavar="ROOM", help="for `rooms`")
    parser.add_argument("--seeds", type=int, default=100)
    arguments = parser.parse_args()
    seeds = range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + arguments.seeds)
    with ProcessPoolExecutor() as pool:
        if arguments.part == "rooms":
            for name in arguments.only or ROOMS:
                measure_room(pool, name, seeds)
            return
        for method, budget in (("auto", 24), ("auto", 48), ("coherent", 16), ("random", 48)):
            claims = sum(pool.map(partial(claims_a_gain, method, budget), seeds))
            print(f"{method}, {budget} readings: {claims} of {len(seeds)} runs claim a gain", flush=True)


if __name__ == "__main__":
    main()
