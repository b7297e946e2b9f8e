"""A run's entries, best first."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from irsctl.analysis.scoring import judged_dbm, judged_scores, minimizes
from irsctl.arguments import checked, number, optional, refusal, switch
from irsctl.devices.scale import Scale
from irsctl.errors import InputError, suggest, warn
from irsctl.exchange.run_argument import RunLike
from irsctl.runs.job import ImportJob, PatternSweepJob
from irsctl.runs.run import Run, as_run, decode, job_of, surface_of
from irsctl.surface.geometry import Surface
from irsctl.units import Floats, Integers, Pattern, from_db, to_db

# Values of a variable count as the same within this share of themselves, as after printing ten digits.
_SAME_SETTING = 1e-9
# A value that was meant to be 0 can be off by this share of the variable's largest, through rounding error.
_ROUNDING = 1e-12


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
        value: The same mean in `unit`. It differs from `power_dbm` only for a plain figure.
        unit: "dBm", "dB" for a relative run, or the unit of a plain figure, such as "Mbit/s".
        applied: Whether `optimize` or `track` left this pattern on the surface. It need not rank first,
            since a single reading can be high by luck or through interference.
    """

    pattern_id: str
    label: str
    pattern_hex: str
    variables: Mapping[str, float]
    power_dbm: float
    readings: int
    value: float
    unit: str
    applied: bool = False


def readings_at(run: Run, at: Mapping[str, float] | None) -> NDArray[np.bool_]:
    """Which readings were taken with the outer variables at the values in `at`."""
    keep = np.ones(len(run), bool)
    if isinstance(at, list | tuple | set | str | bool) and not at:
        return keep
    if at is not None and not hasattr(at, "items"):
        raise refusal("at", at, 'names with one value each, as in {"angle_deg": 30}')
    for name, given in () if at is None else at.items():
        values, value = variable(run, name), number(f"the value of {name} in at", given)
        matches = np.isclose(values, value, rtol=_SAME_SETTING, atol=_ROUNDING * np.nanmax(np.abs(values)))
        if not matches.any():
            nearest = values[np.nanargmin(np.abs(values - value))]
            hint = f"the nearest is {nearest:.10g}"
            raise InputError(f"{run.path} has no reading at {name}={value:.10g}", hint)
        keep &= matches
    return keep


@checked(minimize=optional(switch))
def rank(
    run: RunLike, *, minimize: bool | None = None, at: Mapping[str, float] | None = None
) -> list[Ranked]:
    """List a run's patterns, best first. Repeated readings of one are averaged in watts.

    Args:
        run: A run, its file, or the result of `optimize`.
        minimize: True puts the least power first. By default, the run's own objective decides: by its
            mean score, if it has nulled receivers or is a function of your own.
        at: Keep only the readings at these values of outer variables, as in `{"angle_deg": 30}`.

    Returns:
        One entry for each pattern and setting of the outer variables, with its `pattern_id`,
        `label`, `pattern_hex`, `variables`, `power_dbm`, number of `readings`, and `value` in its `unit`.
        `applied` is True for the pattern that a search left on the surface.

    Example:
        >>> import irsctl
        >>> with irsctl.open_bench() as bench:
        ...     beams = {"left": bench.steer((-30, 0)), "ahead": bench.steer((0, 0))}
        ...     run = bench.sweep(beams, "beams.run", repeats=3)
        >>> best, worst = irsctl.rank(run)
        >>> best.power_dbm > worst.power_dbm, best.readings
        (True, 3)
    """
    run = as_run(run)
    keep = readings_at(run, at)
    has_own_ids = _has_own_ids(run)
    groups = _group_numbers(run, has_own_ids)
    first_readings = np.unique(groups, return_index=True)[1]
    counts = np.bincount(groups)

    judged = judged_dbm(run)
    powers_dbm = to_db(np.bincount(groups, from_db(judged)) / counts)
    # A single reading keeps its exact value, which the way through watts would round.
    powers_dbm[counts == 1] = judged[first_readings[counts == 1]]

    if minimize is None and (scores := judged_scores(run)) is not None:
        merits = np.bincount(groups, scores) / counts
    else:
        is_least_best = minimizes(run) if minimize is None else minimize
        merits = -powers_dbm if is_least_best else powers_dbm
    order = np.argsort(-merits, kind="stable")
    order = order[keep[first_readings[order]]]
    columns = {name: values.tolist() for name, values in run.variables.items()}
    scale = Scale.of(run)
    unit, means = scale.unit, scale.values(powers_dbm)
    entries = zip(
        *(each[order].tolist() for each in (first_readings, powers_dbm, counts, means)), strict=True
    )
    left_on = applied_hex(run)
    ranked = []
    for first, power_dbm, count, mean in entries:
        label = run.label[first] if run.label[first] or has_own_ids else run.role[first]
        variables = {name: values[first] for name, values in columns.items() if not math.isnan(values[first])}
        pattern_id, pattern_hex = run.pattern_id[first], run.pattern_hex[first]
        applied = pattern_hex == left_on
        ranked.append(
            Ranked(pattern_id, label, pattern_hex, variables, power_dbm, count, mean, unit, applied)
        )
    return ranked


def applied_hex(run: Run) -> str | None:
    """The pattern that `optimize` or `track` left on the surface; None if the run does not say."""
    return run.result.get("pattern_hex") or run.meta.get("held")


def readings_of(run: Run, entries: Sequence[Ranked]) -> list[Integers]:
    """For each of the run's `entries`, the numbers of its readings, from 0."""
    has_own_ids = _has_own_ids(run)
    by_name: dict[tuple[str, str], list[int]] = {
        (entry.pattern_hex, entry.pattern_id if has_own_ids else ""): [] for entry in entries
    }
    for reading, (pattern_hex, pattern_id) in enumerate(zip(run.pattern_hex, run.pattern_id, strict=True)):
        if (name := (pattern_hex, pattern_id if has_own_ids else "")) in by_name:
            by_name[name].append(reading)

    found = []
    for entry in entries:
        numbers = np.array(by_name[entry.pattern_hex, entry.pattern_id if has_own_ids else ""], int)
        for variable_name, values in run.variables.items():
            own, wanted = values[numbers], entry.variables.get(variable_name)
            numbers = numbers[np.isnan(own) if wanted is None else own == wanted]
        found.append(numbers)
    return found


def _has_own_ids(run: Run) -> bool:
    return isinstance(job_of(run), PatternSweepJob | ImportJob)


def _group_numbers(run: Run, has_own_ids: bool) -> Integers:
    """For each reading, a number that it shares with the other readings of the same thing."""
    # A search gives every reading its own ID, even where it reads a pattern again.
    names = [run.pattern_hex, run.pattern_id] if has_own_ids else [run.pattern_hex]
    settings = [np.unique(values, return_inverse=True)[1].tolist() for values in run.variables.values()]
    numbers: dict[tuple[object, ...], int] = {}
    return np.array(
        [numbers.setdefault(key, len(numbers)) for key in zip(*names, *settings, strict=True)], int
    )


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
    ranked = rank(run, at=at)
    if not ranked:
        raise InputError(f"{run.path} has readings at each of those values, but none at all of them together")
    surface_of(run)  # refuses a run with no patterns at all
    best = next((entry for entry in ranked if entry.pattern_hex), None)
    if best is None:
        raise InputError(f"{run.path} has only readings with no pattern at those values")
    if best is not ranked[0]:
        warn(f"the best entry, '{ranked[0].pattern_id}', has no pattern, so '{best.pattern_id}' is taken")
    return decode(run, best.pattern_hex)


def best_pattern_for(run: Run, surface: Surface, at: Mapping[str, float] | None = None) -> Pattern:
    pattern, states = best_pattern(run, at), surface_of(run).state_count
    if states != surface.state_count:
        raise InputError(
            f"{run.path} is for cells of {states} states, but this bench's have {surface.state_count}"
        )
    return surface.checked(pattern)
