"""The figures that follow the paper's algorithms step by step on one draw."""

from collections.abc import Sequence

import numpy as np

from irsctl.report.chart import Chart, Curve, Panel
from irsctl.selection.precoder import checked_targets, find_solver
from irsctl.selection.printed import Step, ao_steps, end_to_end, greedy
from irsctl.study.study_file import OneDraw, Study
from irsctl.study.system import BY_CELLS, SCHEMES, Draw
from irsctl.units import Floats, from_db, to_db

_POWER = "transmit power (dBm)"


def convergence(figure: OneDraw, study: Study) -> Chart:
    draw = Draw(study.system.build(), study.seed, figure.draw)
    direct, tiles, targets, solve = (
        draw.paths.direct,
        draw.tiles,
        _targets(draw),
        find_solver(draw.system.solver),
    )
    modes = draw.rng(2).integers(tiles.shape[1], size=len(tiles))
    starts = {
        "ao from random modes": Step(modes, solve(end_to_end(direct, tiles, modes), targets)),
        "ao from greedy": greedy(direct, tiles, targets, solve),
    }
    traces = {label: ao_steps(direct, tiles, targets, solve, start) for label, start in starts.items()}
    # The last iteration, in which no tile moves, is drawn too.
    steps = range(max(map(len, traces.values())) + len(tiles) + 1)
    iterations = np.array(steps) / (len(tiles) + 1)
    curves = [
        Curve(label, iterations, _dbm(draw, [trace[min(i, len(trace) - 1)].power() for i in steps]), ".-")
        for label, trace in traces.items()
    ]
    curves += _levels(draw, ("no-surface", "greedy", "best"), iterations[-1])
    return [Panel(f"Algorithm 1 on draw {figure.draw}", "iteration", _POWER, curves)]


def greedy_steps(figure: OneDraw, study: Study) -> Chart:
    draw = Draw(study.system.build(), study.seed, figure.draw)
    targets, solve, counts = _targets(draw), find_solver(draw.system.solver), np.arange(len(draw.tiles) + 1)
    powers = np.full((len(counts), len(targets)), np.inf)
    for count in counts:
        precoder = greedy(draw.paths.direct, draw.tiles[:count], targets, solve).precoder
        if precoder is not None:
            powers[count] = (np.abs(precoder) ** 2).sum(axis=0)
    curves = [Curve("greedy", counts, _dbm(draw, powers.sum(axis=1)), "ko-")]
    curves += [
        Curve(f"greedy, user {k + 1}", counts, _dbm(draw, own), ".:") for k, own in enumerate(powers.T)
    ]
    curves += _levels(draw, [scheme for scheme in SCHEMES if scheme not in ("greedy", BY_CELLS)], counts[-1])
    return [Panel(f"Algorithm 2 on draw {figure.draw}", "tiles configured", _POWER, curves)]


def _targets(draw: Draw) -> Floats:
    return checked_targets(from_db(draw.system.sinr_db), draw.system.scenario.users)


def _dbm(draw: Draw, powers: Floats | list[float]) -> Floats:
    """Powers at unit noise, at the system's noise."""
    return to_db(powers) + draw.system.noise_dbm


def _levels(draw: Draw, schemes: Sequence[str], end: float) -> list[Curve]:
    return [Curve(scheme, [0, end], [draw.power_dbm(scheme)] * 2, "--") for scheme in schemes]
