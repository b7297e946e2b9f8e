"""A run's entries, best first."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from irsctl.analysis.scoring import judged_dbm, minimizes
from irsctl.errors import InputError, suggest
from irsctl.runs.run import Run, decode, records_of, surface_of
from irsctl.surface.geometry import Surface
from irsctl.units import Floats, Pattern, from_db, to_db


@dataclass(frozen=True)
class Ranked:
    pattern_id: str
    label: str
    pattern_hex: str
    variables: Mapping[str, float]
    power_dbm: float  # the mean of its readings, taken in watts
    readings: int


def readings_at(run: Run, at: Mapping[str, float] | None) -> NDArray[np.bool_]:
    keep = np.ones(len(run), bool)
    for name, value in (at or {}).items():
        values = variable(run, name)
        if not np.isclose(values, value, rtol=1e-9).any():
            nearest = values[np.abs(values - value).argmin()]
            raise InputError(f"{run.path} has no reading at {name}={value:g}", f"the nearest is {nearest:g}")
        keep &= np.isclose(values, value, rtol=1e-9)
    return keep


def rank(run: Run, *, minimize: bool | None = None, at: Mapping[str, float] | None = None) -> list[Ranked]:
    """One entry per pattern and setting of the variables, best first. `at` keeps one setting of some."""
    keep = readings_at(run, at)
    records, judged = records_of(run), judged_dbm(run)
    groups: dict[tuple[object, ...], int] = {}
    # A search gives every reading its own ID, even where it reads a pattern again.
    by_id = run.meta["kind"] in ("sweep", "import")
    group = np.array(
        [
            groups.setdefault((r.pattern_id * by_id, r.pattern_hex, *r.variables.values()), len(groups))
            for r in records
        ],
        int,
    )
    counts = np.bincount(group)
    powers = to_db(np.bincount(group, from_db(judged)) / counts)
    first = np.unique(group, return_index=True)[1]
    powers[counts == 1] = judged[first[counts == 1]]
    order = np.argsort(
        powers if (minimizes(run) if minimize is None else minimize) else -powers, kind="stable"
    )
    return [
        Ranked(
            r.pattern_id,
            r.label or r.role * (not by_id),
            r.pattern_hex,
            r.variables,
            float(powers[g]),
            int(counts[g]),
        )
        for g in order[keep[first[order]]]
        for r in [records[first[g]]]
    ]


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
