"""A run's entries, best first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from irsctl.analysis.scoring import judged_dbm, minimizes
from irsctl.errors import InputError, suggest
from irsctl.runs.job import ImportJob, PatternSweepJob
from irsctl.runs.record import Record
from irsctl.runs.run import Run, decode, job_of, records_of, surface_of
from irsctl.surface.geometry import Surface
from irsctl.units import Floats, Integers, Pattern, from_db, to_db


@dataclass(frozen=True)
class Ranked:
    """One pattern of a run, at one setting of the outer variables.

    Attributes:
        pattern_id: That of its first reading, as in `Run.pattern_id`.
        label: Its description. Outside a list of patterns, one that has none gets its first role.
        pattern_hex: The pattern, as `Bench.apply` takes it; empty where an import gave no patterns.
        variables: The value of each outer variable.
        power_dbm: The mean of its readings as the run's objective counts them, taken in watts.
        readings: How many readings that is the mean of.
    """

    pattern_id: str
    label: str
    pattern_hex: str
    variables: Mapping[str, float]
    power_dbm: float
    readings: int


def readings_at(run: Run, at: Mapping[str, float] | None) -> NDArray[np.bool_]:
    """Which readings were taken with the outer variables at the values in `at`."""
    keep = np.ones(len(run), bool)
    for name, value in (at or {}).items():
        values = variable(run, name)
        if not np.isclose(values, value, rtol=1e-9).any():
            nearest = values[np.abs(values - value).argmin()]
            raise InputError(f"{run.path} has no reading at {name}={value:g}", f"the nearest is {nearest:g}")
        keep &= np.isclose(values, value, rtol=1e-9)
    return keep


def rank(run: Run, *, minimize: bool | None = None, at: Mapping[str, float] | None = None) -> list[Ranked]:
    """List a run's patterns, best first. Repeated readings of one are averaged in watts.

    Args:
        run: The run, from `load_run` or from a job.
        minimize: True puts the least power first. By default, the run's own objective decides.
        at: Keep only the readings at these values of outer variables, as in `{"angle_deg": 30}`.

    Returns:
        One entry for each pattern and setting of the outer variables, with its `pattern_id`,
        `label`, `pattern_hex`, `variables`, `power_dbm` and number of `readings`.

    Example:
        >>> import irsctl
        >>> with irsctl.open_bench() as bench:
        ...     beams = {"left": bench.steer((-30, 0)), "ahead": bench.steer((0, 0))}
        ...     run = bench.sweep(beams, "beams.run", repeats=3)
        >>> best, worst = irsctl.rank(run)
        >>> best.power_dbm > worst.power_dbm, best.readings
        (True, 3)
    """
    keep = readings_at(run, at)
    records = records_of(run)
    has_own_ids = isinstance(job_of(run), PatternSweepJob | ImportJob)
    groups = _group_numbers(records, has_own_ids)
    first_readings = np.unique(groups, return_index=True)[1]
    counts = np.bincount(groups)

    judged = judged_dbm(run)
    powers_dbm = to_db(np.bincount(groups, from_db(judged)) / counts)
    # A single reading keeps its exact value, which the way through watts would round.
    powers_dbm[counts == 1] = judged[first_readings[counts == 1]]

    if minimize is None:
        minimize = minimizes(run)
    order = np.argsort(powers_dbm if minimize else -powers_dbm, kind="stable")
    ranked = []
    for group in order[keep[first_readings[order]]]:
        first = records[first_readings[group]]
        label = first.label if first.label or has_own_ids else first.role.value
        power_dbm, count = float(powers_dbm[group]), int(counts[group])
        ranked.append(Ranked(first.pattern_id, label, first.pattern_hex, first.variables, power_dbm, count))
    return ranked


def _group_numbers(records: Sequence[Record], has_own_ids: bool) -> Integers:
    """For each reading, a number that it shares with the other readings of the same thing."""
    numbers: dict[tuple[object, ...], int] = {}
    groups = []
    for record in records:
        # A search gives every reading its own ID, even where it reads a pattern again.
        pattern_id = record.pattern_id if has_own_ids else None
        key = (pattern_id, record.pattern_hex, *record.variables.values())
        groups.append(numbers.setdefault(key, len(numbers)))
    return np.array(groups, int)


def variable(run: Run, name: str) -> Floats:
    if name not in run.variables:
        hint = suggest(name, run.variables) if run.variables else None
        raise InputError(f"{run.path} has no variable '{name}'", hint)
    return run.variables[name]


def best_per(run: Run, names: list[str], ranked: list[Ranked]) -> list[Ranked]:
    """The first of `ranked` at each setting of the variables `names`, in their order."""
    for name in names:
        variable(run, name)
    winners = {tuple(entry.variables[name] for name in names): entry for entry in reversed(ranked)}
    return [winners[setting] for setting in sorted(winners)]


def best_pattern(run: Run, at: Mapping[str, float] | None = None) -> Pattern:
    """The result of a finished search, or else the best entry."""
    if run.result and not at:
        return decode(run, run.result["pattern_hex"])
    if not len(run):
        raise InputError(f"{run.path} holds no readings")
    return decode(run, rank(run, at=at)[0].pattern_hex)


def best_pattern_for(run: Run, surface: Surface, at: Mapping[str, float] | None = None) -> Pattern:
    pattern, states = best_pattern(run, at), surface_of(run).state_count
    if states != surface.state_count:
        raise InputError(
            f"{run.path} is for cells of {states} states, but this bench's have {surface.state_count}"
        )
    return surface.checked(pattern)
