"""Closing the loop with a coherent receiver: sweep, estimate, select, apply, verify."""

from dataclasses import dataclass, replace

import numpy as np

from irsctl.analysis.estimate import joint_modes
from irsctl.analysis.scoring import Goal
from irsctl.channel.drift import phases_of
from irsctl.codebook.compile import compile_modes
from irsctl.codebook.modes import Codebook
from irsctl.codebook.optimum import best_states
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.devices.protocols import user_powers_dbm
from irsctl.errors import InfeasibleError
from irsctl.inference.coherent.estimation import CellFit
from irsctl.jobs.mode_sweep import ModeSweep
from irsctl.jobs.power_search import problem_for, search_powers
from irsctl.jobs.result import Result
from irsctl.search import Objective
from irsctl.search.auto import AutoSearch
from irsctl.selection.precoder import achieved_sinr
from irsctl.selection.preselect import strongest_modes
from irsctl.selection.select import Selection, select_modes
from irsctl.units import Complexes, from_dbm, to_db

_FRESH_READINGS = 2
VERIFY_READINGS = 2 + _FRESH_READINGS
_VERIFY_ROUNDS = 3
_FEW_CONTROLS = 512  # with more, the last tenths of a decibel take thousands of readings
_SHORTFALL_DB = 0.3


@dataclass(frozen=True)
class Targets:
    sinr_db: tuple[float, ...] = (10.0,)  # one for all users, or one each
    noise_dbm: float = -95.0

    def select(self, direct: Complexes, tiles: Complexes, method: str, seed: int = 0) -> Selection:
        return select_modes(direct, tiles, np.squeeze(self.sinr_db), self.noise_dbm, method=method, seed=seed)

    def serve(self, channel: Complexes) -> Selection:
        """The least power, and its precoder, on a fixed channel."""
        return self.select(channel, np.empty((0, 1, *channel.shape), complex), "greedy")

    def power_dbm(self, channel: Complexes) -> float | None:
        try:
            return self.serve(channel).power_dbm
        except InfeasibleError:
            return None


def search_modes(
    loop: Loop,
    sweep: ModeSweep,
    codebook: Codebook,
    targets: Targets,
    begun: Result,
    baseline: Reading,
    seed: int,
) -> Result:
    """`begun` is the result that leaves the starting pattern in place; `baseline` is its reading."""
    start_channel = np.asarray(baseline.channel)
    start_dbm = targets.power_dbm(start_channel)  # wrong targets fail here, before any sweep
    fit = sweep.run()
    assert fit is not None
    channels = fit.channels(codebook, joint_modes(sweep.records, codebook))
    # The paper's algorithms are defined on its own pre-selection.
    kept = (
        np.arange(len(codebook))
        if begun.method == "best"
        else strongest_modes(channels.tiles, 4, codebook.shape[2])
    )
    modes = kept[targets.select(channels.direct, channels.tiles[:, kept], begun.method, seed).modes]
    pattern = compile_modes(loop.rig.surface, codebook.modes[modes]).astype(np.int64)
    result = replace(begun, pattern=pattern, modes=modes, improved=True)
    readings = [loop.read(pattern, "check", modes=modes).reading]
    if start_channel.size == 1 and begun.method == "best":
        result, readings[0] = _beyond_modes(loop, fit, result, readings[0], seed)
    else:
        readings.append(loop.read(pattern, "check").reading)
    needed_dbm = targets.power_dbm(_mean_channel(readings))
    if start_dbm is not None and (needed_dbm is None or needed_dbm >= start_dbm):
        result, readings = begun, [baseline]
    result = _verify(loop, targets, result, readings)
    return replace(result, no_surface_dbm=targets.power_dbm(fit.static), error_db=channels.error_db)


def _beyond_modes(
    loop: Loop, fit: CellFit, result: Result, reading: Reading, seed: int
) -> tuple[Result, Reading]:
    """With one user and one antenna only power counts, and no codebook holds the best pattern.

    The estimated cells give an exact optimum. Where they are too many to estimate, as on a large surface
    in the near field, the search from power still finds the curved wavefront.
    """
    surface, pattern, goal = loop.rig.surface, result.pattern, Goal(Objective())
    cells = surface.expand(best_states(surface.contributions(fit.gains[..., 0, 0]), fit.static[0, 0]))
    if (tried := loop.read(cells, "check").reading).power_dbm > reading.power_dbm:
        pattern, reading = cells, tried
    unasked = None if surface.control_count <= _FEW_CONTROLS else _FEW_CONTROLS // 2
    spare = unasked if loop.left is None else loop.left - _FRESH_READINGS
    problem = replace(problem_for(loop, goal, pattern, reading, seed), budget=spare)
    outcome = search_powers(loop, goal, AutoSearch, problem, reading)
    if not np.array_equal(outcome.pattern, result.pattern):
        result = replace(result, pattern=outcome.pattern, modes=None)
    return result, outcome.reading


def _mean_channel(readings: list[Reading]) -> Complexes:
    channels = np.array([reading.channel for reading in readings])
    if not readings[0].shared_clock:
        channels = channels * np.exp(-1j * phases_of(channels))[..., None]
    return channels.mean(axis=0)


def _verify(loop: Loop, targets: Targets, result: Result, readings: list[Reading]) -> Result:
    """Fit power and precoder to the measured channel, and test them on readings that they have not seen."""
    for _ in range(_VERIFY_ROUNDS):
        served = targets.serve(_mean_channel(readings))
        fresh = [loop.read(result.pattern, "check").reading for _ in range(_FRESH_READINGS)]
        sinr_db = to_db(
            achieved_sinr(_mean_channel(fresh), served.precoder, float(from_dbm(targets.noise_dbm)))
        )
        if (sinr_db >= np.array(targets.sinr_db) - _SHORTFALL_DB).all() or not loop.affords(_FRESH_READINGS):
            break
        readings = readings + fresh
    return replace(
        result,
        power_dbm=float(user_powers_dbm(fresh[-1]).min()),
        precoder=served.precoder,
        transmit_dbm=served.power_dbm,
        sinr_db=sinr_db,
    )
