"""Serving SINR targets: the transmit power that a channel needs, and the test of its precoder."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from irsctl.channel.drift import phases_of
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.devices.protocols import user_powers_dbm
from irsctl.errors import InfeasibleError, warn
from irsctl.inference.coherent.channel_fit import ChannelFit
from irsctl.jobs.result import Result
from irsctl.runs.job import OptimizeJob
from irsctl.runs.record import Role
from irsctl.selection.frank_wolfe import CellProblem
from irsctl.selection.precoder import achieved_sinr, checked_targets
from irsctl.selection.select import Selection, select_modes
from irsctl.units import Complexes, Integers, from_db, from_dbm, to_db

FRESH_READINGS = 2  # on which a precoder is tested
_SHORTFALL_DB = 0.3  # by which an SINR may miss its target before more readings are averaged
_MOST_TESTS = 3  # of the precoder; on a bench too noisy for that, the SINRs are reported as they are


class TransmitPowerGoal:
    """The goal of a coherent search that is to meet the job's SINR targets with the least power."""

    def __init__(self, job: OptimizeJob) -> None:
        self._sinr_db = np.squeeze(job.sinr_db)

    def proposal(
        self, fits: Sequence[ChannelFit], start: Integers | None, rng: np.random.Generator
    ) -> Integers:
        return self._problem(fits[0]).solve(rng)

    def gradients(self, fits: Sequence[ChannelFit], rng: np.random.Generator) -> list[Complexes]:
        return [self._problem(fits[0]).rough_gradient(rng)]

    def _problem(self, fit: ChannelFit) -> CellProblem:
        targets = checked_targets(from_db(self._sinr_db), len(fit.static))
        return CellProblem(fit.static, fit.gains, fit.table, targets)


def served_result(
    loop: Loop,
    job: OptimizeJob,
    result: Result,
    readings: list[Reading],
    unchanged: Result,
    baseline: Reading,
) -> Result:
    """`result` with its precoder, if its `readings` need less power than the `baseline`; else `unchanged`."""
    start_needs_dbm = needed_dbm(job, np.asarray(baseline.channel))
    if not _is_less(needed_dbm(job, _mean_channel(readings)), start_needs_dbm):
        result, readings = unchanged, [baseline]
    return _verify(loop, job, result, readings)


def _serve(job: OptimizeJob, channel: Complexes) -> Selection:
    """The least power that meets the targets on a fixed channel [users, antennas], and its precoder."""
    no_tiles = np.empty((0, 1, *channel.shape), complex)
    return select_modes(channel, no_tiles, np.squeeze(job.sinr_db), job.noise_dbm, method="greedy")


def needed_dbm(job: OptimizeJob, channel: Complexes) -> float | None:
    """The transmit power that the targets need on a fixed channel; None if no power is enough."""
    try:
        return _serve(job, channel).power_dbm
    except InfeasibleError:
        return None


def _is_less(needs_dbm: float | None, start_needs_dbm: float | None) -> bool:
    """None means that no power is enough. Where that holds for the start, there is nothing to go back to."""
    if start_needs_dbm is None:
        return True
    return needs_dbm is not None and needs_dbm < start_needs_dbm


def _mean_channel(readings: list[Reading]) -> Complexes:
    """The mean [users, antennas] of readings of one pattern, turned to a common phase if that drifts."""
    channels = np.array([reading.channel for reading in readings])
    if not readings[0].shared_clock:
        channels = channels * np.exp(-1j * phases_of(channels))[..., None]
    return channels.mean(axis=0)


def _verify(loop: Loop, job: OptimizeJob, result: Result, readings: list[Reading]) -> Result:
    """Fit power and precoder to the measured channel, and test them on readings that they have not seen."""
    noise_watts = float(from_dbm(job.noise_dbm))
    for _ in range(_MOST_TESTS):
        served = _serve(job, _mean_channel(readings))
        count = FRESH_READINGS if loop.left is None else min(FRESH_READINGS, loop.left)
        fresh = [loop.read(result.pattern, Role.CHECK).reading for _ in range(count)]
        if not fresh:
            warn("the budget has no room to test the precoder, so the SINRs are those that it was fitted to")
            fresh = readings
        sinr_db = to_db(achieved_sinr(_mean_channel(fresh), served.precoder, noise_watts))
        meets_targets = (sinr_db >= np.array(job.sinr_db) - _SHORTFALL_DB).all()
        if meets_targets or not loop.affords(FRESH_READINGS):
            break
        readings = readings + fresh
    return replace(
        result,
        power_dbm=float(user_powers_dbm(fresh[-1]).min()),
        precoder=served.precoder,
        transmit_dbm=served.power_dbm,
        sinr_db=sinr_db,
    )
