"""How well `auto` serves one receiver and starves another, from powers, in reference rooms with two.

The separation is the noiseless power at the first receiver over that at the second. The cost is how far the
first is under the most that any pattern could give it. The search was tuned on seeds from 1000, not on these.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from bench_search_rooms import BenchSpec, Trial

from irsctl.search.objectives import FunctionObjective, Priorities
from irsctl.sim.coupling import Dipoles
from irsctl.sim.indoor import Indoor
from irsctl.units import to_db

FIRST_FRESH_SEED = 10_000
_TWO = Indoor(users=2)
_REFERENCE = BenchSpec(_TWO, objective=Priorities(boost=1, null=2))
CASES = {
    "reference": (_REFERENCE, 128),
    "short": (_REFERENCE, 64),
    "function": (replace(_REFERENCE, objective=FunctionObjective(lambda dbm: dbm[0] - dbm[1])), 128),
    "noise": (replace(_REFERENCE, noise_db=25), 128),
    "echoes": (replace(_REFERENCE, room=replace(_TWO, echoes=8)), 128),
    "coupled": (replace(_REFERENCE, room=replace(_TWO, dipoles=Dipoles(0.0185, 0.004))), 128),
}


def figures_in(name: str, seed: int) -> tuple[float, float, float]:
    """The separation and the cost in dB, and the CPU seconds of a reading."""
    spec, budget = CASES[name]
    trial = Trial(spec, seed)
    first_db, second_db = to_db(np.abs(trial.fields(trial.optimize("auto", budget))[:, 0]) ** 2)
    most_db = to_db(np.abs(trial.fields(trial.scene.optimum())[0, 0]) ** 2)
    return first_db - second_db, most_db - first_db, trial.seconds / budget


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, metavar="CASE")
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=FIRST_FRESH_SEED)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    with ProcessPoolExecutor() as pool:
        for name in arguments.only or CASES:
            separations, costs, seconds = np.transpose(list(pool.map(partial(figures_in, name), seeds)))
            print(
                f"{name}, {CASES[name][1]} readings: "
                f"separation {np.median(separations):.1f} / {np.percentile(separations, 10):.1f} dB, "
                f"cost {np.median(costs):.2f} / {np.percentile(costs, 90):.2f} dB, "
                f"{1e3 * np.median(seconds):.0f} ms a reading",
                flush=True,
            )


if __name__ == "__main__":
    main()
