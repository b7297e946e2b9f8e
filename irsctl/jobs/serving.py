"""Serving SINR targets: the transmit power that a channel needs, and the test of its precoder."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from irsctl.channel.drift import phases_of
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.errors import InfeasibleError, warn
from irsctl.inference.coherent.channel_fit import ChannelFit
from irsctl.jobs.closing import Contest, Outcome, result_of
from irsctl.jobs.result import Result
from irsctl.runs.job import OptimizeJob
from irsctl.runs.record import Role
from irsctl.search import Objective
from irsctl.search.propose import best_for_models
from irsctl.selection.frank_wolfe import CellProblem
from irsctl.selection.precoder import achieved_sinr, checked_targets
from irsctl.selection.select import Selection, serve_fixed_channel
from irsctl.units import Complexes, Integers, Pattern, from_db, from_dbm, to_db

FRESH_READINGS = 2  # on which a precoder is tested
_SHORTFALL_DB = 0.3  # by which an SINR may miss its target before more readings are averaged
_MOST_TESTS = 3  # of the precoder; on a bench too noisy for that, the SINRs are reported as they are
_NO_POWER_IS_ENOUGH_DBM = 300  # stands for a channel that cannot meet the targets


class TransmitPowerGoal:
    """The goal of a coherent search that is to meet the job's SINR targets with the least power."""

    def __init__(self, job: OptimizeJob) -> None:
        self._sinr_db = np.squeeze(job.sinr_db)

    def proposal(
        self, fits: Sequence[ChannelFit], start: Integers | None, rng: np.random.Generator
    ) -> Integers:
        states = self._problem(fits[0]).solve(rng)
        if fits[0].is_coupled:  # which only one link can be, so the most power is what it needs
            return best_for_models(Objective(), [fits[0].model(0, 0)], np.ones((1, 1)), states, rng)
        return states

    def gradients(self, fits: Sequence[ChannelFit], rng: np.random.Generator) -> list[Complexes]:
        return [self._problem(fits[0]).rough_gradient(rng)]

    def _problem(self, fit: ChannelFit) -> CellProblem:
        targets = checked_targets(from_db(self._sinr_db), len(fit.static))
        return CellProblem(fit.static, fit.gains, fit.table, targets)


def contest_for_targets(
    loop: Loop, job: OptimizeJob, start: Pattern, baseline: Reading, has_signal: bool
) -> Contest:
    """A contest in which the pattern that needs less transmit power is the better."""
    if np.size(np.asarray(baseline.channel)) == 1:  # then that is the one with more power
        return Contest(loop, start, job.objective, None, has_signal)

    def saving_db(reading: Reading) -> float:
        power_dbm = needed_dbm(job, np.asarray(reading.channel))
        return -(_NO_POWER_IS_ENOUGH_DBM if power_dbm is None else power_dbm)

    return Contest(loop, start, job.objective, None, has_signal, saving_db)


def served_result(loop: Loop, job: OptimizeJob, outcome: Outcome, unchanged: Result) -> Result:
    """The result for `outcome`, with a precoder that is tested on readings that it was not fitted to."""
    result = result_of(outcome, unchanged, job)
    noise_watts = float(from_dbm(job.noise_dbm))
    readings = list(outcome.agreeing) or [outcome.reading]
    fitted_count = max(len(readings) - FRESH_READINGS, (len(readings) + 1) // 2)
    fitted, fresh = readings[:fitted_count], readings[fitted_count:]
    for _ in range(_MOST_TESTS):
        served = _serve(job, _mean_channel(fitted))
        while len(fresh) < FRESH_READINGS and loop.affords(1):
            fresh.append(loop.read(outcome.pattern, Role.CHECK).reading)
        if not fresh:
            warn("the budget has no room to test the precoder, so the SINRs are those that it was fitted to")
        sinr_db = to_db(achieved_sinr(_mean_channel(fresh or fitted), served.precoder, noise_watts))
        meets_targets = (sinr_db >= np.array(job.sinr_db) - _SHORTFALL_DB).all()
        if meets_targets or not loop.affords(FRESH_READINGS):
            break
        fitted, fresh = fitted + fresh, []
    if served.precoder.size > 1:
        result = replace(result, gain_uncertainty_db=None)  # which is that of the saving, not of the power
    return replace(result, precoder=served.precoder, transmit_dbm=served.power_dbm, sinr_db=sinr_db)


def _serve(job: OptimizeJob, channel: Complexes) -> Selection:
    """The least power that meets the targets on a fixed channel [users, antennas], and its precoder."""
    return serve_fixed_channel(channel, np.squeeze(job.sinr_db), job.noise_dbm)


def needed_dbm(job: OptimizeJob, channel: Complexes) -> float | None:
    """The transmit power that the targets need on a fixed channel; None if no power is enough."""
    try:
        return _serve(job, channel).power_dbm
    except InfeasibleError:
        return None


def _mean_channel(readings: list[Reading]) -> Complexes:
    """The mean [users, antennas] of readings of one pattern, turned to a common phase if that drifts."""
    channels = np.array([reading.channel for reading in readings])
    if not readings[0].shared_clock:
        channels = channels * np.exp(-1j * phases_of(channels))[..., None]
    return channels.mean(axis=0)
