"""A run as a table with one row for each reading: the columns of the CSV export and of `to_dataframe`."""

import json
from collections.abc import Collection
from functools import cache
from typing import Any

import numpy as np

from irsctl.devices.scale import Scale
from irsctl.runs.run import Run, stored_values
from irsctl.units import Floats

EXPORT_VERSION = 1
TEXT_COLUMNS = ("pattern_id", "label", "role", "pattern_hex")


def table_columns(run: Run) -> dict[str, Any]:
    """Each column [readings] by its name. Text is in lists, and all else in arrays."""
    measured = _figure_columns(run) if run.plain_unit else _power_columns(run)
    if run.channel is not None:
        for user, antenna in np.ndindex(run.channel.shape[1:]):
            values = run.channel[:, user, antenna]
            measured |= {f"h{user}_{antenna}_re": values.real, f"h{user}_{antenna}_im": values.imag}
    constants = {"relative": run.relative, "partial": not run.complete, "version": EXPORT_VERSION}
    if "simulated" not in run.variables:
        constants["simulated"] = bool(run.meta["simulated"])
    return {
        "reading": np.arange(len(run)),
        **{name: getattr(run, name) for name in TEXT_COLUMNS},
        **free_variables(run, taken=measured),
        **measured,
        "modes": joined(run, "modes"),
        "flags": joined(run, "flags"),
        "verified": run.verified,
        **{name: np.full(len(run), value) for name, value in constants.items()},
    }


def free_variables(run: Run, taken: Collection[str] = ()) -> dict[str, Floats]:
    """The outer variables, in order, under names that are not `taken` and are not those of a plain figure."""
    taken = {*taken, "value", "values", "unit"} if run.plain_unit else set(taken)
    variables = {}
    for name, values in run.variables.items():
        free_name = name
        while free_name in taken or (free_name != name and free_name in run.variables):
            free_name += "_variable"
        variables[free_name] = values
    return variables


def joined(run: Run, name: str) -> list[str]:
    """Each reading's "modes" or "flags" as one text, with blanks between them."""

    @cache
    def as_text(stored: str | None) -> str:
        return " ".join(map(str, json.loads(stored or "[]")))

    return list(map(as_text, stored_values(run, name)))


def _power_columns(run: Run) -> dict[str, Any]:
    columns = {"power_dbm": run.power_dbm}
    columns |= {name: value for name in ("noise_dbm", "time") if (value := getattr(run, name)) is not None}
    if run.powers_dbm is not None:
        columns |= {f"user{user}_dbm": values for user, values in enumerate(run.powers_dbm.T)}
    return columns


def _figure_columns(run: Run) -> dict[str, Any]:
    """A plain figure is no power, so none of its columns has "dbm" in its name."""
    columns: dict[str, Any] = {"value": run.value, "unit": [run.unit] * len(run)}
    if run.time is not None:
        columns["time"] = run.time
    if run.powers_dbm is not None:
        by_user = Scale.of(run).values(run.powers_dbm).T
        columns |= {f"user{user}_value": values for user, values in enumerate(by_user)}
    return columns
