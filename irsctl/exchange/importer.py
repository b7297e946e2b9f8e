"""Other labs' measurements as a run."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from irsctl.config.bench_config import BenchConfig, read_bench, resolve_bench
from irsctl.devices import Reading
from irsctl.errors import InputError, warn
from irsctl.exchange.export import RESERVED_NAMES
from irsctl.exchange.pattern_list import HEX_NAMES, ID_NAMES, LABEL_NAMES, read_patterns
from irsctl.exchange.variables import checked_variables
from irsctl.files.paths import File, as_paths
from irsctl.files.table import Row, Table, column_key, parse_table
from irsctl.files.text import read_text
from irsctl.files.touchstone import is_trace_file, read_trace
from irsctl.files.yaml_text import Document
from irsctl.runs.header import Header
from irsctl.runs.job import ImportJob
from irsctl.runs.record import Record, Role
from irsctl.runs.run import Run, load_run
from irsctl.runs.writer import claiming_run
from irsctl.surface.hexcode import to_hex, to_pattern
from irsctl.units import format_frequency, quantity, to_db

_POWER_NAMES = ("power_dbm", "power", "dbm", "power_db", "rx_power", "rssi", "level")
_OWN_COLUMNS = re.compile(r"user\d+_dbm|h\d+_\d+_(re|im)")  # of our own CSV export
_NUMBER = re.compile(r"[+−-]?\d+(?:[.,]\d+)?")


@dataclass(frozen=True)
class Layout:
    """What a file does not say about itself."""

    columns: Sequence[str] | None = None  # names in place of a header; '-' skips a column
    wide: str | None = None  # one row per entry, one column per value of this variable
    parameter: str | None = None  # of traces
    frequency: float | None = None  # at which a trace gives its power


def import_run(
    sources: File | Sequence[File],
    run: File,
    *,
    columns: Sequence[str] | None = None,
    wide: str | None = None,
    patterns: File | None = None,
    bench: File | None = None,
    model: str | None = None,
    frequency: float | None = None,
    parameter: str | None = None,
    overwrite: bool = False,
) -> Run:
    """Write measurements that were taken without irsctl as a run.

    Patterns need their surface: that of the file `bench`, or `model` at `frequency`, or else that of
    bench.yaml. A run without patterns can be ranked and reported, but not fitted or applied.

    Args:
        sources: One file or several: tables of powers in dBm, or analyser traces (Touchstone or CSV).
        run: The run file to write.
        columns: Names for a table's columns, in place of its header: "pattern_id", "pattern_hex",
            "label", "power_dbm", "-" to skip one, or any other name for an outer variable.
        wide: For a table with one row per entry and one column per value of an outer variable, that
            variable's name, such as "angle_deg".
        patterns: A file of the patterns that the table's IDs stand for.
        bench: The bench file that the patterns are for.
        model: In place of `bench`, a shipped model's name or a model file. It needs `frequency`.
        frequency: The frequency in Hz at which a trace gives its power; by default the bench's if
            `bench` is given, and otherwise the middle of the trace. With `model` it is also the
            surface's working frequency, but it never changes that of a bench file.
        parameter: The S-parameter of the traces, such as "S21"; by default the forward transmission.
        overwrite: Replace the run file if it exists.

    Returns:
        The new run.

    Example:
        >>> import irsctl
        >>> with open("powers.csv", "w") as table:
        ...     print("pattern_id,power_dbm", "left,-61.5", "right,-55.0", sep="\\n", file=table)
        >>> irsctl.import_run("powers.csv", "powers.run").pattern_id
        ['left', 'right']
    """
    if model and (bench or not frequency):
        raise InputError("a model needs a frequency, and takes the place of a bench file")
    paths, output = as_paths(sources), Path(run)
    if output.exists() and any(path.exists() and path.samefile(output) for path in paths):
        raise InputError(f"{output} is one of the files to import", "choose another name for the run")
    config = cache(partial(_bench, bench, model, frequency))
    layout = Layout(columns, wide, parameter, frequency or (config().surface.frequency if bench else None))
    records = [record for path in paths for record in _read(path, layout, config)]
    if len({(tuple(r.variables), np.asarray(r.reading.frequencies).tobytes()) for r in records}) > 1:
        raise InputError("the files differ in their columns or frequencies", "import them as separate runs")
    if patterns:
        records = _with_patterns(records, Path(patterns), config())
    job = ImportJob(sources=tuple(path.name for path in paths))
    described = _surface_keys(config()) if records[0].pattern_hex else None
    with claiming_run(output, Header(job, described), overwrite=overwrite) as begin:
        writer = begin()
        writer.add(records)
        writer.note(complete=True)
    return load_run(output)


def _surface_keys(bench: BenchConfig) -> dict[str, Any]:
    """Only the surface is borrowed; the other lab's ports and instruments are unknown."""
    keys = {"model", "position", "rotation"}
    return bench.file.model_dump(
        mode="json", include={"frequency": True, "tile": True, "boards": {"__all__": keys}}
    )


def _read(source: Path, layout: Layout, bench: Callable[[], BenchConfig]) -> Iterator[Record]:
    if not layout.columns and not layout.wide and is_trace_file(source):
        return iter([_from_trace(source, layout)])
    text = read_text(source)
    table = parse_table(text, str(source))
    if layout.columns:
        table = table.named(list(layout.columns))
    return _from_wide(table, layout.wide) if layout.wide else _from_long(table, bench)


def _from_trace(source: Path, layout: Layout) -> Record:
    trace = read_trace(source, layout.parameter)
    low, high = trace.frequencies[[0, -1]]
    at = layout.frequency or (low + high) / 2
    if not low <= at <= high:
        raise InputError(
            f"{source} spans {format_frequency(low)} to {format_frequency(high)}, not {format_frequency(at)}"
        )
    if not layout.frequency:
        warn(f"powers are taken at the middle of the traces, {format_frequency(at)}; --frequency moves that")
    power = float(to_db(np.interp(at, trace.frequencies, np.abs(trace.values) ** 2)))
    reading = Reading(power, frequencies=trace.frequencies, trace=trace.values, relative=True)
    return Record(Role.PATTERN, source.stem, "", reading)


def _power(table: Table, row: Row, column: int) -> float:
    unit = table.unit(column)
    value = table.number(row, column, "dBm")
    if unit in ("w", "mw"):
        value = float(to_db(value * (1e3 if unit == "w" else 1))) if value > 0 else np.inf
    if abs(value) > 300:
        raise table.error(row, f"'{table.text(row, column)}' in column {column + 1} is not a power")
    return value


def _from_wide(table: Table, variable: str) -> Iterator[Record]:
    checked_variables({variable: [0]})
    header, rows = table.header, table.whole_rows(table.width)
    if header is None or len(header) != table.width:
        header, rows = rows[0].fields, rows[1:]  # headings that are bare numbers look like data
    numbers = [_NUMBER.findall(heading) for heading in header[1:]]
    if not rows or not numbers or not all(numbers):
        raise InputError(f"{table.name} needs a header with a value of {variable} over each column of powers")
    values = [quantity(found[-1]) for found in numbers]
    for row in rows:
        for column, value in enumerate(values, 1):
            reading = Reading(_power(table, row, column))
            yield Record(Role.PATTERN, table.text(row, 0), "", reading, variables={variable: value})


def _from_long(table: Table, bench: Callable[[], BenchConfig]) -> Iterator[Record]:
    if table.header is None:
        hint = f"name its {table.width} columns, as in --columns azimuth_deg,pattern_id,-,power_dbm"
        raise InputError(f"{table.name} has no header", hint)
    power = table.find(*_POWER_NAMES)
    hexes, ids, labels = (table.find(*names) for names in (HEX_NAMES, ID_NAMES, LABEL_NAMES))
    if ids is None and hexes is not None and len(table.text(table.rows[0], hexes)) < 4:
        hexes, ids = None, hexes
    if power is None or hexes is ids is labels is None:
        hint = "name the columns with --columns, or use --wide NAME for one column per angle"
        raise InputError(
            f"{table.name} needs a power_dbm column and one of pattern_hex, pattern_id or label", hint
        )
    variables = _variable_columns(table, {power, hexes, ids, labels})
    needed = max(c for c in (power, hexes, ids, *variables.values()) if c is not None) + 1
    numbered: dict[str, str] = {}
    for row in table.whole_rows(needed):
        pattern_hex, label = _pattern_hex(table, row, hexes, bench), table.text(row, labels)
        name = table.identifier(row, ids) or (
            numbered.setdefault(pattern_hex, str(len(numbered) + 1)) if pattern_hex else label
        )
        if not name:
            raise table.error(row, "the row names no pattern")
        values = {key: table.number(row, column, "deg") for key, column in variables.items()}
        yield Record(
            Role.PATTERN, name, pattern_hex, Reading(_power(table, row, power)), label, variables=values
        )


def _variable_columns(table: Table, taken: set[int | None]) -> dict[str, int]:
    """The other columns that hold numbers, by names that any program accepts."""
    variables = {}
    for column, heading in enumerate(table.header or ()):
        name = column_key(heading)
        if column in taken or not name or name in RESERVED_NAMES or _OWN_COLUMNS.fullmatch(name):
            continue
        if not table.holds_numbers(column):
            warn(f"{table.name}: the column '{heading}' holds no numbers and was left out")
            continue
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,62}", name) or name in variables:
            name = f"column_{column + 1}"
        variables[name] = column
    return variables


def _pattern_hex(table: Table, row: Row, column: int | None, bench: Callable[[], BenchConfig]) -> str:
    if not table.text(table.rows[0], column):
        return ""
    surface = bench().surface
    try:
        return to_hex(to_pattern(table.text(row, column), surface), surface.state_count)
    except InputError as error:
        raise table.error(row, str(error), error.hint) from None


def _bench(path: File | None, model: str | None, frequency: float | None) -> BenchConfig:
    if model:
        data = {"frequency": frequency, "boards": [{"model": model, "port": "sim"}]}
        return resolve_bench(Document("the model", data), Path())
    if path is None and not Path("bench.yaml").exists():
        hint = "give it with -c FILE, or with --model NAME --frequency F"
        raise InputError("patterns need the bench that they were measured on", hint)
    return read_bench(Path(path or "bench.yaml"))


def _with_patterns(records: list[Record], path: Path, bench: BenchConfig) -> list[Record]:
    entries = read_patterns(path, bench.surface)
    known = {entry.id: (to_hex(entry.pattern, bench.surface.state_count), entry.label) for entry in entries}
    if missing := next((record.pattern_id for record in records if record.pattern_id not in known), None):
        raise InputError(f"{path} has no pattern with the ID '{missing}'")
    return [
        replace(r, pattern_hex=known[r.pattern_id][0], label=r.label or known[r.pattern_id][1])
        for r in records
    ]
