"""`diagnose`: read patterns until each control's effect is known, and judge the cells and the wiring.

The job keeps no state but its readings. Resumed, it fits them again and goes on from their number.
"""

import math
from collections.abc import Sequence

import numpy as np

from irsctl.analysis.diagnosis.describe import describe
from irsctl.analysis.diagnosis.result import META_KEY, Diagnosis, diagnosis_from, summarise
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.devices.protocols import user_powers_dbm
from irsctl.errors import InputError, warn
from irsctl.inference.blas_threads import one_thread
from irsctl.inference.faults.conclusion import Conclusion, conclude
from irsctl.inference.faults.readings import LinkReadings
from irsctl.inference.faults.survey import LEAST_OPENING, Survey
from irsctl.jobs.start import restoring, starting_pattern
from irsctl.runs.job import DiagnoseJob
from irsctl.runs.record import Record, Role
from irsctl.surface.beam import End
from irsctl.surface.geometry import Surface
from irsctl.units import Integers, from_db

# The fit's memory grows with the square of the controls, and its time with their cube.
_MOST_CONTROLS = 1600
_MOST_READINGS_TIMES_CONTROLS = 4 * _MOST_CONTROLS**2
_LEAST_BUDGET = 1 + LEAST_OPENING
# A gain has two parts, and a power tells one number; as many readings again bring the noise down.
_POWERS_PER_CONTROL = 4
_FEWEST_POWERS = 192  # however few the controls, noise, drift and wild readings have to be learnt too
_GROWTH = 1.5  # of the readings, each time that they leave cells undecided and the budget allows more
_MOST_GROWTH = 16  # over the usual number; what is undecided by then lies in a fade
# If a fit to complex readings leaves more than this unexplained, their phase may not hold still. Powers take
# over if they do better by this factor.
_POOR_FIT = 0.15
_BETTER_FIT = 2


def check_request(surface: Surface, job: DiagnoseJob) -> None:
    """Refuse what cannot work, before a device or a file is touched."""
    if surface.control_count > _MOST_CONTROLS:
        cause = (
            f"the surface has {surface.control_count} controls, and diagnose takes at most {_MOST_CONTROLS}"
        )
        raise InputError(cause, "with several boards, give each a bench file of its own")
    for board in surface.boards:
        if not np.ptp(board.model.cell_table.at(surface.frequency)):
            raise InputError(
                f"all states of {board.model.name} reflect alike, so no cell can show that it works"
            )
    if job.budget is not None and job.budget < _LEAST_BUDGET:
        with_phase, without = usual_readings(surface, True), usual_readings(surface, False)
        hint = f"this surface usually takes {without} readings, or {with_phase} with phase"
        raise InputError(f"a budget of {job.budget} can tell nothing; the least is {_LEAST_BUDGET}", hint)


def usual_readings(surface: Surface, uses_phase: bool) -> int:
    powers = max(_POWERS_PER_CONTROL * surface.control_count, _FEWEST_POWERS)
    return powers // 2 if uses_phase else powers


def diagnose(
    loop: Loop, job: DiagnoseJob, ends: tuple[End, End] | None, own_classes: Sequence[bool]
) -> Diagnosis:
    """Diagnose the surface, and put its pattern back.

    `ends` are the source and the target, if they are known. `own_classes` says for each board whether a
    class of the user's drives it.
    """
    stored = loop.stored_meta.get(META_KEY) if loop.stored_meta["complete"] else None
    if stored and not ends:
        return diagnosis_from(stored, loop.writer.path)
    if stored:
        conclusion = _Examination(loop, job, may_read=False).run(ends)
    else:
        start = starting_pattern(loop)
        with restoring(loop.rig, lambda: start):
            if not loop.count:
                loop.read(start, Role.BASELINE)
            conclusion = _Examination(loop, job, may_read=True).run(ends)
            loop.rig.apply(start)
    usual = usual_readings(loop.surface, conclusion.uses_phase)
    diagnosis = describe(loop.surface, conclusion, loop.writer.path, loop.count, usual, own_classes)
    loop.writer.note(**{META_KEY: summarise(diagnosis)})
    return diagnosis


class _Examination:
    """Takes the readings of a run that has its baseline, and draws the conclusion."""

    def __init__(self, loop: Loop, job: DiagnoseJob, may_read: bool) -> None:
        self._loop = loop
        self._job = job
        surface = loop.surface
        most = _MOST_GROWTH * usual_readings(surface, uses_phase=False)
        most = min(most, _MOST_READINGS_TIMES_CONTROLS // surface.control_count, job.budget or most)
        self._most_readings = most if may_read else loop.count
        # The baseline is left out: one even pattern among random ones would test the model, not the cells.
        baseline, *records = loop.records()
        self._has_phase = baseline.reading.channel is not None and baseline.reading.shared_clock
        self._records = records
        self._states = [self._states_of(record) for record in records]
        self._breaks = tuple(sorted({number - 1 for number in (*loop.breaks, loop.resumed_at) if number > 1}))
        if baseline.reading.plain_unit:
            warn(f"a figure in {baseline.reading.plain_unit} is taken for a power, which may blur the cells")

    def run(self, ends: tuple[End, End] | None) -> Conclusion:
        survey = self._usual_survey(self._has_phase)
        if survey.uses_phase and survey.misfit > _POOR_FIT:
            from_powers = self._usual_survey(uses_phase=False)
            self._read_up_to(self._loop.count, survey)
            if from_powers.misfit * _BETTER_FIT < survey.misfit:
                warn("the phase drifts, or runs against the cell table, so the diagnosis works from power")
                survey = from_powers
        while True:
            with one_thread():
                conclusion = conclude(survey, ends)
            if self._job.budget is None or conclusion.is_complete or self._loop.count >= self._most_readings:
                return conclusion
            self._read_up_to(math.ceil(_GROWTH * self._loop.count), survey)

    def _usual_survey(self, uses_phase: bool) -> Survey:
        survey = Survey(self._loop.surface, uses_phase)
        self._read_up_to(usual_readings(self._loop.surface, uses_phase), survey)
        return survey

    def _read_up_to(self, wanted: int, survey: Survey) -> None:
        """Bring the run to `wanted` readings, if it may have so many, and the survey up to date."""
        loop = self._loop
        wanted = min(wanted, self._most_readings)
        loop.plan(max(wanted - loop.count, 0))
        while True:
            with one_thread():
                survey.update(self._link_readings())
                if loop.count >= wanted:
                    return
                rng = np.random.default_rng([self._job.seed, loop.count])
                probes = survey.probes(min(survey.batch_size, wanted - loop.count), rng)
            for states in probes:
                self._records.append(loop.read(loop.surface.expand(states), Role.SURVEY))
                self._states.append(states)

    def _states_of(self, record: Record) -> Integers:
        return self._loop.surface.collapse(self._loop.pattern_of(record))

    def _link_readings(self) -> LinkReadings:
        readings = [record.reading for record in self._records]
        amplitudes = np.array([_amplitude(reading) for reading in readings])
        fields = None
        if self._has_phase:
            phases = [0 if each.channel is None else np.angle(each.channel[0, 0]) for each in readings]
            fields = amplitudes * np.exp(1j * np.array(phases))
        return LinkReadings(np.array(self._states), amplitudes, fields, self._breaks)


def _amplitude(reading: Reading) -> float:
    """That of the first receiver from the first antenna. A power from several antennas is their mean."""
    if reading.channel is not None and (reading.shared_clock or reading.channel.shape[1] > 1):
        return float(abs(reading.channel[0, 0]))
    return float(np.sqrt(from_db(user_powers_dbm(reading)[0])))
