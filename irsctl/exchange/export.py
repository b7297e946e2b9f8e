"""A run as a CSV table, or as arrays for NumPy, MATLAB and Octave."""

import json
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from irsctl.arguments import checked, switch
from irsctl.devices.scale import Scale
from irsctl.errors import InputError, warn
from irsctl.exchange.run_argument import RunLike
from irsctl.files.array_output import write_arrays
from irsctl.files.output import check_output, write_spreadsheet_csv
from irsctl.files.paths import File, as_path
from irsctl.files.table import as_text_field
from irsctl.runs.run import Run, as_run, check_not_the_run, has_patterns, partial_note, records_of
from irsctl.runs.table import EXPORT_VERSION, TEXT_COLUMNS, free_variables, joined, table_columns

_ARRAYS = ("power_dbm", "time", "noise_dbm", "verified", "powers_dbm", "channel", "frequencies", "trace")
RESERVED_NAMES = frozenset(
    (
        *TEXT_COLUMNS,
        *_ARRAYS,
        "reading",
        "flags",
        "modes",
        "patterns",
        "relative",
        "partial",
        "meta",
        "faults",
        "version",
    )
) | {"file", "allow_pickle"}  # np.savez takes these for itself


@checked(overwrite=switch)
def export_run(run: RunLike, path: File, *, overwrite: bool = False) -> None:
    """Write a run for a spreadsheet, MATLAB, Octave or NumPy. docs/formats.md lists the columns.

    Args:
        run: A run, its file, or the result of `optimize`. A partial one is exported with a warning.
        path: The file to write. Its suffix chooses the format: .csv, .npz or .mat. A CSV holds no traces.
        overwrite: Replace the file if it exists.

    Example:
        >>> import irsctl
        >>> with irsctl.open_bench() as bench:
        ...     run = bench.sweep([bench.steer((0, 0)), bench.steer((30, 0))], "beams.run")
        >>> irsctl.export_run(run, "beams.csv")
    """
    run, path = as_run(run), as_path("path", path)
    if path.suffix.lower() not in (".csv", ".npz", ".mat"):
        raise InputError(f"cannot export to '{path.suffix or path.name}'", "name a .csv, .npz or .mat file")
    check_not_the_run(path, run)
    check_output(path, overwrite)
    if note := partial_note(run):
        warn(note)
    if path.suffix.lower() == ".csv":
        _write_csv(run, path)
    else:
        write_arrays(path, _arrays(run))


def _arrays(run: Run) -> dict[str, Any]:
    arrays: dict[str, Any] = {name: list(getattr(run, name)) for name in TEXT_COLUMNS}
    arrays |= {name: value for name in _ARRAYS if (value := getattr(run, name)) is not None}
    if run.plain_unit:
        arrays = {name: value for name, value in arrays.items() if not name.endswith("_dbm")}
        arrays |= {"value": run.value, "unit": [run.plain_unit] * len(run)}
        if run.powers_dbm is not None:
            arrays["values"] = Scale.of(run).values(run.powers_dbm)
    if has_patterns(run):
        arrays["patterns"] = run.patterns
    if any(record.modes for record in records_of(run)):
        tiles = next(len(record.modes) for record in records_of(run) if record.modes)
        arrays["modes"] = np.array([record.modes or (-1,) * tiles for record in records_of(run)])
    meta = {key: value for key, value in run.meta.items() if key != "patterns"}
    return {
        **arrays,
        **free_variables(run),
        "flags": joined(run, "flags"),
        "relative": run.relative,
        "partial": not run.complete,
        "meta": json.dumps(meta),
        "faults": json.dumps([vars(fault) for fault in run.faults]),
        "version": EXPORT_VERSION,
    }


def _fields(column: Any) -> Iterable[Any]:
    """A column as a CSV holds it: text that no spreadsheet evaluates, and 1 or 0 for true or false."""
    if isinstance(column, list):
        return map(as_text_field, column)
    return (column.astype(int) if column.dtype == bool else column).tolist()


def _write_csv(run: Run, path: Path) -> None:
    columns = table_columns(run)
    rows = zip(*map(_fields, columns.values()), strict=True)
    write_spreadsheet_csv(path, chain([list(columns)], rows), (*run.label, *run.pattern_id, run.unit))
