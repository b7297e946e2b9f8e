"""What a run was asked to do, in words."""

from irsctl.analysis.receivers import receiver_count
from irsctl.runs.job import (
    Band,
    DiagnoseJob,
    ForeignObjective,
    ForeignScore,
    ImportJob,
    Job,
    ModeSweepJob,
    OptimizeJob,
    PatternSweepJob,
    TrackJob,
)
from irsctl.runs.record import Role
from irsctl.runs.run import Run, job_of, roles_in
from irsctl.search import Objective
from irsctl.search.objectives import Priorities
from irsctl.units import counted, format_frequency

_MOST_FILES_NAMED = 5


def objective_words(objective: Objective, receivers: int, band: Band | None, quantity: str = "power") -> str:
    """Such as "the highest power at the weakest of 3 receivers".

    A report warns if these words differ between its runs, so they must hold all that counts.
    """
    if isinstance(objective, ForeignScore):
        return "the highest score of an objective of your own"
    if isinstance(objective, ForeignObjective):
        return f"the {'lowest' if objective.minimize else 'highest'} value of an objective of your own"
    worst = "strongest" if objective.minimize else "weakest"
    words = f"the {'lowest' if objective.minimize else 'highest'} {quantity}"
    if isinstance(objective, Priorities):
        words += _priority_words(objective, receivers)
    elif receivers > 1:
        rule = "on average over" if objective.receivers == "mean" else f"at the {worst} of"
        words += f" {rule} {receivers} receivers"
    if band is not None:
        rule = "on average" if objective.band == "mean" else f"at the {worst} frequency"
        words += f", {rule} from {format_frequency(band[0])} to {format_frequency(band[1])}"
    return words


def _priority_words(objective: Priorities, receivers: int) -> str:
    """Such as " at receiver 1, and the lowest at receiver 2"."""

    def at(group: list[int], worst: str) -> str:
        if len(group) == 1:
            return f"at receiver {group[0] + 1}"
        rule = "on average over" if objective.receivers == "mean" else f"at the {worst} of"
        return f"{rule} receivers {', '.join(str(index + 1) for index in group)}"

    boosted, nulled = objective.groups(receivers)
    words = f" {at(boosted, 'weakest')}" if boosted else f" {at(nulled, 'strongest')}"
    if boosted and nulled:
        words += f", and the lowest {at(nulled, 'strongest')}"
    if objective.weights:
        words += f", with the weights {', '.join(f'{weight:g}' for weight in objective.weights)}"
    return words


def band_of(job: Job) -> Band | None:
    return job.band if isinstance(job, OptimizeJob | TrackJob) else None


def serves_targets(run: Run) -> bool:
    """Whether the run sought the least transmit power. With one antenna that is simply the most power."""
    job = job_of(run)
    if not isinstance(job, OptimizeJob) or run.channel is None or run.channel.shape[2] == 1:
        return False
    if run.result:
        return "transmit_dbm" in run.result
    _, users, antennas = run.channel.shape
    has_no_objective = job.objective == Objective() and job.band is None
    return has_no_objective and users <= antennas and Role.SEARCH not in roles_in(run)


def goal_words(run: Run) -> str | None:
    """What a search sought; None for a run that is no search."""
    job = job_of(run)
    if isinstance(job, OptimizeJob) and serves_targets(run):
        whom = "each receiver" if len(job.sinr_db) == 1 else "the receivers"
        noise = f"with noise at {job.noise_dbm:g} dBm"
        return f"the lowest transmit power that gives {whom} an SINR of {_targets(job)}, {noise}"
    if isinstance(job, OptimizeJob | TrackJob):
        quantity = f"value in {run.plain_unit}" if run.plain_unit else "power"
        return objective_words(job.objective, receiver_count(run), job.band, quantity)
    return None


def task_sentence(run: Run) -> str:
    job = job_of(run)
    if isinstance(job, OptimizeJob):
        return f"Find the pattern with {goal_words(run)}."
    if isinstance(job, TrackJob):
        again = f"search again after a loss of {job.drop_db:g} dB"
        return f"Hold the pattern with {goal_words(run)}, and {again}."
    if isinstance(job, PatternSweepJob):
        times = "once" if job.repeats == 1 else f"{job.repeats} times"
        where = f" at each value of {' and '.join(job.over)}" if job.over else ""
        return f"Read {counted(len(run.meta['patterns']), 'pattern', form=',')} {times}{where}."
    if isinstance(job, ModeSweepJob):
        return "Measure the codebook's modes" + (" on one tile at a time." if job.full else ".")
    if isinstance(job, DiagnoseJob):
        return "Look for dead cells and for a wrong wiring."
    if isinstance(job, ImportJob):
        is_few = 0 < len(job.sources) <= _MOST_FILES_NAMED
        return f"Import {', '.join(job.sources) if is_few else counted(len(job.sources), 'file')}."
    return f"Carry out a job of the kind “{run.meta['kind']}”, which this irsctl does not know."


def job_words(run: Run) -> str:
    """The command, with the settings that `task_sentence` leaves out."""
    job = job_of(run)
    parts = ["sweep" if isinstance(job, ModeSweepJob) else run.meta["kind"]]
    if method := run.result.get("method") or getattr(job, "method", None):
        parts.append(f"method {method}")
    if budget := getattr(job, "budget", None):
        parts.append(f"at most {counted(budget, 'reading', form=',')}")
    if isinstance(job, TrackJob):
        parts.append(f"a reading every {job.interval:g} s")
        parts.append(f"{counted(job.search_budget, 'reading')} for each later search")
    if isinstance(job, OptimizeJob) and "transmit_dbm" in run.result:
        parts.append(f"an SINR target of {_targets(job)} over noise at {job.noise_dbm:g} dBm")
    if (seed := getattr(job, "seed", None)) is not None:
        parts.append(f"seed {seed}")
    return ", ".join(parts)


def _targets(job: OptimizeJob) -> str:
    return " and ".join(f"{target:g} dB" for target in job.sinr_db)
