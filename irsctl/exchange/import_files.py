"""Reading all the files of an import, and making them one set of readings. Nothing is written here."""

import os
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from irsctl.errors import InputError, warn
from irsctl.exchange.entries import add_patterns, fill_ids, keep_patterns_apart
from irsctl.exchange.file_names import apply_template, fields_of, keep_folders_apart, share_entries
from irsctl.exchange.import_request import ImportRequest
from irsctl.exchange.import_summary import summary
from irsctl.exchange.long_table import POWER_NAMES, names_entries, read_long
from irsctl.exchange.measurements import Measurements
from irsctl.exchange.pattern_list import name_patterns, read_patterns_and_gaps
from irsctl.exchange.wide_table import read_wide
from irsctl.files.arrays import ARRAY_SUFFIXES
from irsctl.files.table import Table, listed
from irsctl.files.text import storable
from irsctl.files.touchstone import is_touchstone, read_touchstone
from irsctl.files.trace import Trace
from irsctl.files.trace_file import read_named_table
from irsctl.files.trace_table import is_trace, repeats_frequencies, trace_of
from irsctl.units import counted, format_frequency, to_db

_SUMMARY_ROWS = ("total", "sum", "mean", "average", "median")  # as a spreadsheet's last row may be
_SAME_FREQUENCY = 1e-9  # frequencies within this share of each other differ only by rounding


@dataclass(frozen=True, eq=False)
class Imported:
    files: list[Measurements]
    bench: dict[str, Any] | None  # as the run stores it; None if there are no patterns
    understood: list[str]  # how the files were read, in a few lines

    def __len__(self) -> int:
        return sum(map(len, self.files))


def read_import(request: ImportRequest) -> Imported:
    files = [_read_file(source, request) for source in request.sources]
    _check_alike(files)
    _warn_of_mixtures(files, request)
    notes = []
    if request.name:
        apply_template(files, request.name)
    fill_ids(files)
    if request.patterns is None:
        keep_patterns_apart(files)
    notes += keep_folders_apart(files, request.name)
    if len(files) > 1 and share_entries(files):
        notes.append("Repeats: entries that are in several files count as repeated readings.")
    if request.patterns is not None:
        notes.append(_add_listed_patterns(files, request))

    bench = None
    if any(any(file.hexes or ()) for file in files):
        bench = _stored_bench(request, request.frequency or files[0].trace_frequency)
        rows, columns = request.config.surface.shape
        at = format_frequency(bench["frequency"])
        notes.append(f"Surface: {rows}×{columns} cells from {storable(request.bench_name)}, at {at}.")
    return Imported(files, bench, summary(files, notes))


def _read_file(source: Path, request: ImportRequest) -> Measurements:
    if source.suffix.lower() in ARRAY_SUFFIXES:
        hint = "save the readings as CSV or .xlsx; a file of patterns goes with --patterns"
        raise InputError(f"{source} is a file of arrays, and import reads tables and traces", hint)
    if is_touchstone(source) and not request.columns and not request.wide:
        return _from_trace(source, read_touchstone(source, request.parameter), request)
    table = read_named_table(source, request.columns)
    if request.wide:
        return read_wide(source, table, request.wide)
    if _is_one_trace(table):
        return _from_trace(source, trace_of(table, request.parameter), request)
    is_named = request.name is not None and bool({"pattern_id", "label"} & set(fields_of(request.name)))
    return read_long(source, table, lambda: request.config.surface, is_named_by_file=is_named)


def _is_one_trace(table: Table) -> bool:
    """A table of many entries may have columns of frequency and of S21 too."""
    if not is_trace(table):
        return False
    return not names_entries(table) or (table.find(*POWER_NAMES) is None and not repeats_frequencies(table))


def _from_trace(source: Path, trace: Trace, request: ImportRequest) -> Measurements:
    low, high = trace.frequencies[[0, -1]]
    span = f"{format_frequency(low)} to {format_frequency(high)}"
    asked = request.frequency or (request.config.surface.frequency if request.bench else None)
    at = asked or float(low + high) / 2
    if not low * (1 - _SAME_FREQUENCY) <= at <= high * (1 + _SAME_FREQUENCY):
        raise InputError(
            f"{source} spans {span}, not {format_frequency(at)}", "give a --frequency in that span"
        )
    if not asked:
        warn(f"powers are taken at the middle of the traces, {format_frequency(at)}; --frequency moves that")
    with np.errstate(over="ignore"):
        power_db = to_db(np.interp(at, trace.frequencies, np.abs(trace.values) ** 2))
    if not np.isfinite(power_db):
        raise InputError(f"{source}: {trace.parameter} is too large to be a level")
    understood = [
        f"Parameter: {trace.parameter} {trace.form}, at {counted(len(trace.values), 'point')} from {span}.",
        f"Power: its level at {format_frequency(at)}, in dB.",
        "Entries: IDs from the files' names.",
    ]
    return Measurements(
        source,
        np.array([power_db]),
        ids=[storable(source.stem)],
        relative=True,
        trace=trace,
        trace_frequency=at,
        understood=understood,
    )


def _check_alike(files: list[Measurements]) -> None:
    first = files[0]
    for file in files[1:]:
        difference = None
        if bool(file.trace) != bool(first.trace):
            difference = "kind: one is a trace and one a table"
        elif file.variables.keys() != first.variables.keys():
            difference = (
                f"columns: only one has {listed(sorted(file.variables.keys() ^ first.variables.keys()))}"
            )
        elif file.trace and first.trace:
            own, wanted = file.trace.frequencies, first.trace.frequencies
            if own.shape != wanted.shape or not np.allclose(own, wanted, _SAME_FREQUENCY):
                difference = "frequencies"
            file.trace = replace(file.trace, frequencies=wanted)
        if difference:
            cause = f"the files {first.source} and {file.source} differ in their {difference}"
            raise InputError(cause, "import them as separate runs")
        file.variables = {name: file.variables[name] for name in first.variables}


def _warn_of_mixtures(files: list[Measurements], request: ImportRequest) -> None:
    parameters = sorted({file.trace.parameter for file in files if file.trace})
    if len(parameters) > 1:
        warn(f"the traces are of different parameters, {listed(parameters)}, and are ranked together")
    if request.parameter and not parameters:
        warn("--parameter has no effect, since no file is a trace")
    if len({file.plain_unit for file in files}) > 1:
        units = listed(sorted({file.plain_unit or "dBm or dB" for file in files}))
        raise InputError(f"the files are in different units, {units}", "import them as separate runs")
    if len({file.relative for file in files}) > 1:
        relative = next(file.source for file in files if file.relative)
        warn(
            f"{relative} is in dB on an unknown scale and other files are in dBm, yet all are ranked together"
        )
    for file in (file for file in files if len(file) > 1 and file.ids[-1].lower() in _SUMMARY_ROWS):
        warn(
            f"{file.source}: the last row, '{file.ids[-1]}', is taken for a reading; delete it if it is none"
        )
    # Such as one file named twice, or a trace that was saved both as Touchstone and as CSV.
    stems = Counter(os.path.splitext(os.path.abspath(file.source))[0] for file in files)
    for stem in (stem for stem, count in stems.items() if count > 1):
        warn(f"{stems[stem]} files in one folder are named {Path(stem).name}, and count as repeated readings")


def _add_listed_patterns(files: list[Measurements], request: ImportRequest) -> str:
    surface = request.config.surface
    if isinstance(request.patterns, Path):
        source = request.patterns
        entries, gaps = read_patterns_and_gaps(source, surface)
    else:
        source = Path("`patterns`")
        entries, gaps = name_patterns(request.patterns, surface), []
    add_patterns(files, entries, gaps, surface, str(source))
    return f"Patterns: by their IDs, from the {len(entries)} in {storable(source.name)}."


def _stored_bench(request: ImportRequest, measured_at: float | None) -> dict[str, Any]:
    """Only the surface is borrowed; the other lab's ports and instruments are unknown."""
    keys = {"frequency": True, "tile": True, "boards": {"__all__": {"model", "position", "rotation"}}}
    bench = request.config.file.model_dump(mode="json", include=keys)  # type: ignore[arg-type]
    own = request.config.surface.frequency
    if measured_at and not np.isclose(measured_at, own, _SAME_FREQUENCY):
        warn(
            f"{request.bench_name} is for {format_frequency(own)}, but the readings are at "
            f"{format_frequency(measured_at)}, so the run's surface gets that frequency"
        )
        bench["frequency"] = measured_at
    return bench
