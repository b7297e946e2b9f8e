"""Readings from a table with one row for each."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from irsctl.errors import InputError, warn
from irsctl.exchange.export import RESERVED_NAMES
from irsctl.exchange.hex_fields import HEX_FIELD, hex_columns, hex_texts
from irsctl.exchange.measurements import Measurements
from irsctl.exchange.raw_pattern import ID_NAMES, LABEL_NAMES
from irsctl.files.quantities import doubt_dbm, is_power_unit, read_powers, read_variable
from irsctl.files.table import Table, bare_key, column_key, listed
from irsctl.files.table_layout import SAMPLE, unit_after_number
from irsctl.files.trace_table import has_frequency_first, no_parameter_error
from irsctl.files.unit_names import Kind, unit_named
from irsctl.surface.geometry import Surface
from irsctl.units import Floats, to_db

POWER_NAMES = ("power_dbm", "power", "dbm", "power_db", "rx_power", "rssi", "level")
# These are looked for only where there is none of the above.
_RARER_POWER_NAMES = (
    *("received_power", "rx_level", "rsrp", "pwr", "prx", "p_rx", "p"),
    *("s21", "magnitude", "amplitude"),
)
_UNIT_NAMES = ("power_unit", "unit", "units")
_EXPORT_MARKS = {"role", "relative", "partial", "version"}  # columns by which our own CSV export is known
_EXPORT_COLUMNS = re.compile(r"user\d+_(dbm|value)|h\d+_\d+_(re|im)")
# Reserved names that another lab may well use for a setting, which it would not want averaged away.
_LIKELY_SETTINGS = ("channel", "modes", "trace", "frequencies", "file")
_NUMBER = re.compile(r"[+−-]?[.,]?\d[\d., ]*(e[+-]?\d+)? ?(°|deg)?", re.IGNORECASE)
_SHORTEST_HEX = 4  # characters; under the heading "pattern", anything shorter is an ID


@dataclass(frozen=True)
class _Roles:
    """Which column holds what."""

    power: int
    power_unit: int | None
    ids: int | None
    hexes: list[int]
    labels: int | None

    def naming(self) -> list[int]:
        """The columns that say which pattern a row is of."""
        return [column for column in (self.ids, *self.hexes, self.labels) if column is not None]


def names_entries(table: Table) -> bool:
    """Whether the table has a column that says which pattern each row is of."""
    return table.find(*ID_NAMES, *LABEL_NAMES) is not None or bool(hex_columns(table))


def read_long(
    source: Path, table: Table, surface: Callable[[], Surface], *, is_named_by_file: bool = False
) -> Measurements:
    """`surface` is asked only if the table holds patterns. With `is_named_by_file` it needs no IDs."""
    keys = set(map(column_key, table.header or ()))
    is_export = _EXPORT_MARKS.issubset(keys)
    is_figure = is_export and {"value", "unit"} <= keys and "power_dbm" not in keys
    roles = _roles(table, is_named_by_file, is_figure)
    variables, left_out = _variable_columns(table, roles, is_export)
    needed = max([roles.power, *variables.values()]) + 1
    table = table.whole(needed, wanted=max([0, *(c + 1 for c in roles.naming() if c != roles.labels)]))

    plain_unit = None
    if is_figure:
        power_dbm, plain_unit = _read_figures(table, roles)
        relative, power_words = True, f"a plain figure in {plain_unit}"
    else:
        power_dbm, relative, power_words = read_powers(table, roles.power, unit_column=roles.power_unit)
    if power_words.startswith("taken"):
        doubt_dbm(table, power_dbm)
    if is_export and not is_figure and _is_set(table, "relative"):
        relative, power_words = True, "in dB"
    if is_export and _is_set(table, "partial"):
        warn(f"{table.name} is the export of a run that was cut short")
    values: dict[str, Floats] = {name: read_variable(table, c, name) for name, c in variables.items()}
    return Measurements(
        source,
        power_dbm,
        ids=table.identifiers(roles.ids),
        hexes=hex_texts(table, roles.hexes, surface()) if roles.hexes else None,
        labels=None if roles.labels is None else table.texts(roles.labels),
        variables=values,
        relative=relative,
        plain_unit=plain_unit,
        simulated=is_export and _is_set(table, "simulated"),
        understood=_in_words(table, roles, power_words, variables, left_out),
    )


def _read_figures(table: Table, roles: _Roles) -> tuple[Floats, str]:
    """The levels and the unit in our own export of a plain figure."""
    assert roles.power_unit is not None
    figures, units = read_variable(table, roles.power, "value"), set(table.texts(roles.power_unit))
    if len(units) != 1 or "" in units or (figures < 0).any():
        raise InputError(f"{table.name}: its values must all be in one unit, and none of them negative")
    return to_db(figures), units.pop()


def _roles(table: Table, is_named_by_file: bool, is_figure: bool) -> _Roles:
    naming_hint = f"name its {table.width} columns with --columns, as in {_example_names(table.width)}"
    if table.header is None:
        raise InputError(
            f"{table.name} has no header", f"{naming_hint}; or use --wide if it has one per angle"
        )
    power = table.find("value") if is_figure else _power_column(table)
    ids, labels, hexes = table.find(*ID_NAMES), table.find(*LABEL_NAMES), hex_columns(table)
    if len(hexes) == 1 and not _holds_hex(table, hexes[0], has_ids=ids is not None):
        if ids is None and table.sample(hexes[0]):
            ids = hexes[0]
        elif labels is None and table.sample(hexes[0]):
            labels = hexes[0]
        hexes = []
    has_entries = is_named_by_file or bool(hexes) or ids is not None or labels is not None
    if not has_entries and has_frequency_first(table) and (power is None or table.width == 2):
        raise no_parameter_error(table)
    if power is None or not has_entries:
        lacks = "a power_dbm column" if power is None else "one of pattern_hex, pattern_id or label"
        raise InputError(
            f"{table.name} needs {lacks}, and its columns are {table.headings_in_words()}",
            f"{naming_hint}; or use --wide if it has one per angle",
        )
    unit_column = table.find(*_UNIT_NAMES)
    if unit_column is not None and not is_figure and not any(map(is_power_unit, table.sample(unit_column))):
        unit_column = None  # it may count or name pieces of equipment
    return _Roles(power, unit_column, ids, hexes, labels)


def _example_names(width: int) -> str:
    names = ["azimuth_deg", "pattern_id", *["-"] * (width - 3), "power_dbm"]
    return ",".join(names[-width:]) if width <= 8 else "pattern_id,power_dbm,-,-,... where - skips one"


def _power_column(table: Table) -> int | None:
    headings = table.header or []
    column = table.find(*POWER_NAMES)
    rivals = [
        c for c, heading in enumerate(headings) if {column_key(heading), bare_key(heading)} & {*POWER_NAMES}
    ]
    if column is None:
        column = table.find(*_RARER_POWER_NAMES)
        rivals = [c for c, heading in enumerate(headings) if bare_key(heading) in _RARER_POWER_NAMES]
    if column is None:
        units = {c: unit_named(heading) for c, heading in enumerate(headings) if len(heading) > 1}
        rivals = [c for c, unit in units.items() if unit and unit.kind in (Kind.LEVEL, Kind.POWER)]
        column = rivals[0] if rivals else None
    if column is not None and len(rivals) > 1 and column_key(table.heading(column)) != "power_dbm":
        others = listed([f"'{table.heading(c)}'" for c in rivals if c != column])
        warn(f"{table.name}: the power is taken from '{table.heading(column)}', not {others}; see --columns")
    return column


def _holds_hex(table: Table, column: int, has_ids: bool) -> bool:
    """A column headed "pattern" may as well hold IDs or names."""
    sample = table.sample(column)
    if not sample:
        return False
    if any(map(HEX_FIELD.match, sample)):
        return True
    if len(sample[0]) < _SHORTEST_HEX and not has_ids:
        return False
    return "hex" in table.heading(column).lower() or all(re.fullmatch(r"[\da-fA-F\s_]+", s) for s in sample)


def _variable_columns(table: Table, roles: _Roles, is_export: bool) -> tuple[dict[str, int], list[int]]:
    """The other columns that hold numbers, by names that any program accepts; and those left out."""
    variables: dict[str, int] = {}
    left_out = []
    for column, heading in enumerate(table.header or ()):
        name = column_key(heading)
        if column in (roles.power, roles.power_unit, *roles.naming()) or not name:
            continue
        if name in RESERVED_NAMES or _EXPORT_COLUMNS.fullmatch(name) or (is_export and name == "simulated"):
            left_out.append(column)
            if name in _LIKELY_SETTINGS and not is_export and len(set(table.sample(column))) > 1:
                warn(
                    f"{table.name}: the column '{heading}' was left out; to keep it, rename it with --columns"
                )
        elif not _holds_numbers(table, column):
            left_out.append(column)
            warn(f"{table.name}: the column '{heading}' holds no numbers and was left out")
        elif re.fullmatch(r"[a-z][a-z0-9_]{0,62}", name) and name not in variables:
            variables[name] = column
        else:
            variables[f"column_{column + 1}"] = column
    return variables, left_out


def _holds_numbers(table: Table, column: int) -> bool:
    """Whether most of the first fields are numbers or angles, or all fields have a unit of one kind."""
    fields = next(table.blocks(column))[:SAMPLE]
    if 2 * sum(bool(_NUMBER.fullmatch(field)) for field in fields) >= len(fields):
        return True
    if not all(map(unit_after_number, fields)):
        return False
    units = set(map(unit_after_number, set(table.texts(column))))
    return len({unit and (unit.kind, unit.offset_db) for unit in units}) == 1


def _is_set(table: Table, name: str) -> bool:
    column = table.find(name)
    return column is not None and any(field.lower() in ("1", "1.0", "true") for field in table.sample(column))


def _in_words(
    table: Table, roles: _Roles, power_words: str, variables: dict[str, int], left_out: list[int]
) -> list[str]:
    def quoted(*columns: int) -> str:
        return listed([f"'{table.heading(column)}'" for column in columns])

    naming = {
        "IDs": [] if roles.ids is None else [roles.ids],
        "patterns": roles.hexes,
        "labels": [] if roles.labels is None else [roles.labels],
    }
    lines = [f"Power: the column {quoted(roles.power)}, {power_words}."]
    if parts := [f"{noun} from {quoted(*columns)}" for noun, columns in naming.items() if columns]:
        lines.append(f"Entries: {', '.join(parts)}.")
    lines += [
        f"The column {quoted(c)} is called {name}."
        for name, c in variables.items()
        if name == f"column_{c + 1}"
    ]
    if left_out:
        lines.append(f"Left out: {quoted(*left_out)}.")
    return lines
