"""Each receiver's own power, before an objective makes one figure of them all."""

from collections.abc import Sequence

import numpy as np

from irsctl.analysis.rank import Ranked, readings_of
from irsctl.analysis.scoring import powers_at_last_gain
from irsctl.runs.job import OptimizeJob, TrackJob
from irsctl.runs.record import Role
from irsctl.runs.run import Run, job_of, records_of, roles_in
from irsctl.search.objectives import Priorities
from irsctl.units import Floats, from_db, to_db


def receiver_count(run: Run) -> int:
    return 1 if run.powers_dbm is None else run.powers_dbm.shape[1]


def receivers_dbm(run: Run) -> Floats | None:
    """[readings, receivers], over the run's band and at the bench's last gain; None for one receiver."""
    if receiver_count(run) == 1:
        return None
    job = job_of(run)
    if not isinstance(job, OptimizeJob | TrackJob):
        return run.powers_dbm
    band = None if run.trace is None else job.band
    if band is None and Role.LEVEL not in roles_in(run):
        return run.powers_dbm
    tables_dbm = powers_at_last_gain(records_of(run), band)
    if job.objective.band == "mean":
        return to_db(from_db(tables_dbm).mean(axis=-1))
    is_nulled = np.full(receiver_count(run), job.objective.minimize)
    if isinstance(job.objective, Priorities):
        is_nulled[job.objective.groups(len(is_nulled))[1]] = True
    return np.where(is_nulled, tables_dbm.max(axis=-1), tables_dbm.min(axis=-1))


def entry_receivers_dbm(run: Run, entries: Sequence[Ranked]) -> list[list[float]]:
    """For each entry, the mean in watts of each receiver's readings. It is empty for one receiver."""
    if (powers_dbm := receivers_dbm(run)) is None:
        return [[] for _ in entries]
    return [to_db(from_db(powers_dbm[own]).mean(axis=0)).tolist() for own in readings_of(run, entries)]
