"""From a reading to the table of powers that an `Objective` judges, live or in a stored run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from irsctl.analysis.level import bench_gains, gain_db
from irsctl.devices import Reading
from irsctl.devices.protocols import user_powers_dbm
from irsctl.errors import InputError, warn
from irsctl.runs.job import Band, ForeignObjective, ForeignScore, OptimizeJob, TrackJob
from irsctl.runs.record import Record, Role
from irsctl.runs.run import Run, job_of, records_of, roles_in
from irsctl.search.objectives import scores_by_power
from irsctl.units import Floats, Integers, format_frequency, to_db

# The most points of a trace that stand for a band. `auto` fits a channel at each, so each costs time.
_BAND_POINTS = 9
_LEAST_SHIFT_TO_TELL_DB = 0.05  # less would be printed as 0.0


def powers_in_band(reading: Reading, band: Band | None) -> Floats:
    """Powers in dBm [receivers, frequencies]. With no band, the one column is the working frequency's."""
    powers_dbm = user_powers_dbm(reading)[:, None]
    if band is None:
        return powers_dbm
    points = points_in_band(reading, band)
    traces = np.atleast_2d(np.asarray(reading.trace))
    levels_db = to_db(np.abs(traces[:, points]) ** 2)
    if reading.channel is None:
        return levels_db
    # A trace is a ratio; the channel ties it to the power at the working frequency.
    return levels_db + powers_dbm - to_db(np.abs(reading.channel[:, :1]) ** 2)


def levelled_powers(records: Sequence[Record], band: Band | None) -> list[Floats]:
    """Each reading's `powers_in_band`, as the bench would have read them with the gain it had at first."""
    return [
        powers_in_band(record.reading, band) - gain_db(gain)
        for record, gain in zip(records, bench_gains(records), strict=True)
    ]


def powers_at_last_gain(records: Sequence[Record], band: Band | None) -> Floats:
    """The same as one array [readings, receivers, frequencies], but with the gain that it had in the end."""
    return np.array(levelled_powers(records, band)) + gain_db(bench_gains(records)[-1])


def frequencies_in_band(reading: Reading, band: Band | None) -> tuple[float, ...]:
    """The frequencies, in Hz, of the columns of `powers_in_band`; empty with no band."""
    if band is None:
        return ()
    points = points_in_band(reading, band)
    return tuple(np.asarray(reading.frequencies, float)[points].tolist())


def points_in_band(reading: Reading, band: Band) -> Integers:
    """The indices of evenly spread points of the reading's trace."""
    if reading.frequencies is None:
        raise InputError("an objective over a band needs a receiver that gives a trace", "such as scpi-vna")
    low, high = band
    first, last = reading.frequencies[[0, -1]]
    inside = np.flatnonzero((reading.frequencies >= low) & (reading.frequencies <= high))
    if not len(inside) or low < first or high > last:
        span = f"{format_frequency(first)} to {format_frequency(last)}"
        raise InputError(
            f"the receiver's trace, {span}, does not cover the band", "widen its span in the bench file"
        )
    spread = np.linspace(0, len(inside) - 1, _BAND_POINTS).round().astype(int)
    return np.unique(inside[spread])


def reading_dbm(job: OptimizeJob | TrackJob, reading: Reading) -> float:
    """The reading's power as the job's objective counts it."""
    return job.objective.power_dbm(powers_in_band(reading, job.band))


def judged_dbm(run: Run) -> Floats:
    """Each reading's power as the run's own objective counts it, at the bench's last gain."""
    job = job_of(run)
    if not isinstance(job, OptimizeJob | TrackJob):
        return run.power_dbm
    if (own := _own_figures(run)) is not None:
        return own[0]
    shifts_db = _shifts_to_last_gain(run)
    if run.trace is None:
        job = replace(job, band=None)
    if job.band is None and run.powers_dbm is None:
        return run.power_dbm + shifts_db[:, 0, 0]  # one receiver at one frequency leaves nothing to combine
    if isinstance(job.objective, ForeignObjective):
        hint = "work out the figure from `powers_dbm` or `trace`, in Python or in an export"
        raise InputError(f"{run.path} was made with an objective of your own, which a run cannot hold", hint)
    tables_dbm = np.array([powers_in_band(record.reading, job.band) for record in records_of(run)])
    return np.array([job.objective.power_dbm(table) for table in tables_dbm + shifts_db])


def judged_scores(run: Run) -> Floats | None:
    """Each reading's score, if the run's objective compares by more than `judged_dbm`; else None."""
    job = job_of(run)
    if not isinstance(job, OptimizeJob | TrackJob) or not len(run):
        return None
    if isinstance(job.objective, ForeignScore):
        if (own := _own_figures(run)) is None:
            warn(f"{run.path} does not hold the scores of your own objective, so its powers count instead")
        return None if own is None else own[1]
    if scores_by_power(job.objective):
        return None
    return np.array(figures_of(job, records_of(run))["score"])


def figures_of(job: OptimizeJob | TrackJob, records: Sequence[Record]) -> dict[str, list[float]]:
    """Each reading's power and score, at the bench's last gain. A run keeps these if the code is a user's."""
    tables_dbm = powers_at_last_gain(records, job.band)
    return {
        "power_dbm": [float(job.objective.power_dbm(table)) for table in tables_dbm],
        "score": [float(job.objective.score(table)) for table in tables_dbm],
    }


def _own_figures(run: Run) -> Floats | None:
    """[2, readings], the stored `figures_of`. A run that is unfinished or has lost readings has none."""
    stored = run.meta.get("own_figures")
    if not stored or len(stored["score"]) != len(run):
        return None
    return np.array([stored["power_dbm"], stored["score"]])


def _shifts_to_last_gain(run: Run) -> Floats:
    """[readings, users or 1, 1]: the dB to add where the bench's gain has changed at a later break."""
    if Role.LEVEL not in roles_in(run):
        return np.zeros((len(run), 1, 1))
    gains = bench_gains(records_of(run))
    shifts_db = to_db(np.abs(gains[-1] / gains) ** 2)
    if abs(furthest_db := shifts_db.flat[np.abs(shifts_db).argmax()]) >= _LEAST_SHIFT_TO_TELL_DB:
        warn(
            f"the bench's gain changed during a break in {run.path}, so the readings before it "
            f"count with up to {furthest_db:+.1f} dB"
        )
    return shifts_db[..., None]


def minimizes(run: Run) -> bool:
    """Whether the run sought a null, so that less power is better."""
    job = job_of(run)
    return isinstance(job, OptimizeJob | TrackJob) and bool(job.objective.minimize)
