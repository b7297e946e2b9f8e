"""A table's columns as powers, phases, frequencies and voltages, whatever unit they were written in.

A unit may follow a number, stand in its column's heading, or come from the name that the user gave the
column. Each function also returns, in words, the units that it found.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from irsctl.errors import InputError, warn
from irsctl.files.table import Table, bare_key
from irsctl.files.unit_names import (
    DB,
    DBM,
    DEGREES,
    LOAD_OHMS,
    POWER_KINDS,
    Kind,
    Unit,
    in_dbm,
    rescaled,
    split_heading,
    unit_in_name,
    unit_named,
)
from irsctl.units import Floats, Integers

_MOST_DB = 300  # no instrument reads beyond ± this; such a number is a code for "no value", or not in dB
_LOWEST_HZ = 1e6  # a frequency below it is more likely in another unit
_NUMBER_AND_WORD = re.compile(r"(?:\bat )?[+−-]?\d[\d.,]* ?(°|[^\W\d]+)")
# Several words, such as "after LNA", are hardly a unit, unless they are like "ADC counts".
_PHRASE = re.compile(r"(?i)(?!.*(?:code|count|lsb|step|unit))[^\W\d]{2,}(?: \w+)+")
_DENSITY = re.compile(r"dbm ?(?:/|_|[ _]per[ _]) ?[kmg]?hz\b", re.IGNORECASE)
_AMPLITUDE_NAMES = re.compile(r"amplitude|magnitude|mag|s\d\d")


@dataclass(frozen=True)
class _Quantity:
    noun: str
    kinds: tuple[Kind, ...]  # of the units that it may be in
    usual: Unit  # taken where none is given
    looks_usual: Callable[[Floats], bool]  # whether these values could hardly be in another unit
    examples: str


_POWER = _Quantity(
    "power",
    POWER_KINDS,
    DBM,
    lambda values: bool((values < 0).any()),
    "dBm, dB, dBW, dBuV, mW, uW or linear",
)
_REFLECTION = _Quantity(
    "reflection", (Kind.RELATIVE_LEVEL, Kind.LEVEL, Kind.RATIO), DB, _POWER.looks_usual, "dB or linear"
)
_PHASE = _Quantity(
    "phase", (Kind.ANGLE,), DEGREES, lambda values: bool((abs(values) > 2 * np.pi).any()), "deg or rad"
)
_FREQUENCY = _Quantity(
    "frequency",
    (Kind.FREQUENCY,),
    Unit("Hz", Kind.FREQUENCY),
    lambda values: bool((values >= _LOWEST_HZ).any()),
    "Hz, MHz or GHz",
)
_BIAS = _Quantity("bias", (Kind.VOLTAGE,), Unit("V", Kind.VOLTAGE), lambda values: False, "V or mV")


@dataclass(frozen=True, eq=False)
class _Column:
    values: Floats  # as written
    parts: list[tuple[Unit, Integers]]  # each unit, and the rows that are in it
    is_assumed: bool  # some rows have no unit, and are taken to be in the usual one

    def in_words(self) -> str:
        symbols = " and ".join(dict.fromkeys(unit.symbol for unit, _ in self.parts))
        return f"taken to be in {symbols}" if self.is_assumed else f"in {symbols}"

    def scaled(self) -> Floats:
        converted = np.empty(len(self.values))
        for unit, rows in self.parts:
            converted[rows] = rescaled(self.values[rows], unit.scale)
        return converted


def read_powers(
    table: Table, column: int, *, unit_column: int | None = None, unit: str | None = None
) -> tuple[Floats, bool, str]:
    """Powers in dBm, whether they are in dB on an unknown scale instead, and their units in words.

    `unit_column` gives each row's unit. `unit` takes the place of that in the column's heading.
    """
    found = _read(table, column, _POWER, unit_column=unit_column, written=unit)
    name = bare_key(table.heading(column))
    powers_dbm = np.empty(len(found.values))
    words = found.in_words()
    for part_unit, rows in found.parts:
        powers_dbm[rows] = in_dbm(found.values[rows], part_unit)
        if part_unit.symbol.endswith("V"):
            words += f", rms across {LOAD_OHMS} ohms"
        if part_unit.kind is Kind.RATIO and _AMPLITUDE_NAMES.fullmatch(name):
            powers_dbm[rows] *= 2
            words = "as a ratio of amplitudes"
        elif part_unit.kind is Kind.RATIO:
            words = "as a ratio of powers"
            if name == "level":
                warn(f"{table.name}: '{table.heading(column)}' is taken as a ratio of powers, not amplitudes")
    for index in np.flatnonzero(~(np.abs(powers_dbm) <= _MOST_DB))[:1]:
        cause = f"'{table.texts(column)[index]}' in column {column + 1} is not a power"
        hint = None if np.isfinite(powers_dbm[index]) else f"it is read {words}, so it must be above 0"
        raise table.error(index, cause, hint)

    scales = {part_unit.kind in (Kind.RELATIVE_LEVEL, Kind.RATIO) for part_unit, _ in found.parts}
    if len(scales) > 1:
        warn(f"{table.name} mixes true powers with levels on an unknown scale: they are {found.in_words()}")
    return powers_dbm, True in scales, words


def doubt_dbm(table: Table, powers: Floats) -> None:
    """Warn if powers that were taken to be in dBm, for want of a unit, show signs of another."""
    title = " ".join(field for row in table.title for field in row.fields)
    headings = " ".join(table.own_header or ())
    # A unit after a number, or in another column's heading, is that of something else.
    words = [word for word in re.findall(r"(?<!\d )\b[^\W\d]\w+", title) if word not in headings]
    units = [unit for unit in map(unit_named, words) if unit and unit.kind in (Kind.LEVEL, Kind.POWER)]
    if units and DBM not in units:
        sign = f"its first lines speak of {units[0].symbol}"
    elif not _POWER.looks_usual(powers):
        sign = "none is negative"
    else:
        return
    warn(f"{table.name}: the powers are taken to be in dBm, though {sign}; put their unit in the heading")


def read_levels_db(table: Table, column: int) -> tuple[Floats, str]:
    """Reflections in dB. A linear one is a ratio of amplitudes."""
    found = _read(table, column, _REFLECTION)
    if found.is_assumed and "db" not in table.heading(column).lower():
        hint = "head the column level_db, or level_linear for a ratio of amplitudes"
        raise InputError(f"{table.name}: '{table.heading(column)}' may be linear or in dB", hint)
    levels_db = found.values.copy()
    for unit, rows in found.parts:
        if unit.kind is Kind.LEVEL:
            warn(f"{table.name}: a reflection cannot be in {unit.symbol}, so its numbers are taken as dB")
        if unit.kind is Kind.RATIO:
            levels_db[rows] = 2 * in_dbm(found.values[rows], unit)
    for index in np.flatnonzero(~np.isfinite(levels_db))[:1]:
        raise table.error(index, f"a linear reflection must be above 0, not {found.values[index]:g}")
    return levels_db, found.in_words()


def read_degrees(table: Table, column: int) -> tuple[Floats, str]:
    found = _read(table, column, _PHASE)
    if found.is_assumed and found.values.any() and not _PHASE.looks_usual(found.values):
        warn(
            f"{table.name}: the phases are taken to be in degrees, though all are small enough for radians; "
            "head the column phase_deg or phase_rad"
        )
    return found.scaled(), found.in_words()


def read_hertz(table: Table, column: int) -> tuple[Floats, str]:
    found = _read(table, column, _FREQUENCY)
    if found.is_assumed and not _FREQUENCY.looks_usual(found.values):
        warn(
            f"{table.name}: the frequencies are taken to be in Hz, though all are below 1 MHz; "
            "put their unit in the heading, as in 'Frequency (GHz)'"
        )
    return found.scaled(), found.in_words()


def read_volts(table: Table, column: int) -> tuple[Floats, str]:
    found = _read(table, column, _BIAS)
    return found.scaled(), found.in_words()


def is_power_unit(spelling: str) -> bool:
    unit = unit_named(spelling)
    return unit is not None and unit.kind in _POWER.kinds


def read_variable(table: Table, column: int, name: str) -> Floats:
    """An outer variable's values: in the unit that `name` carries, or else as they were written."""
    values, units = table.numbers_and_units(column)
    heading_unit = unit_named(_unit_in(table.own_heading(column)))
    wanted = unit_in_name(name) or heading_unit or next(map(unit_named, units), None)
    converted = values.copy()
    if heading_unit and wanted and heading_unit.kind is wanted.kind:
        converted = rescaled(converted, heading_unit.scale / wanted.scale)
        converted += heading_unit.offset_db - wanted.offset_db  # between levels, such as dBW and dBm
    for spelling, rows in units.items():
        unit = unit_named(spelling)
        if not unit or not wanted or unit.kind is not wanted.kind or unit.offset_db != wanted.offset_db:
            raise table.error(rows[0], f"the unit '{spelling}' does not fit the column '{name}'")
        converted[rows] = rescaled(values[rows], unit.scale / wanted.scale)
    return converted


def _read(
    table: Table, column: int, quantity: _Quantity, unit_column: int | None = None, written: str | None = None
) -> _Column:
    values, units = table.numbers_and_units(column)
    is_bare = np.ones(len(values), bool)
    for rows in units.values():
        is_bare[rows] = False
    if unit_column is not None:
        for index, spelling in enumerate(table.texts(unit_column)):
            if spelling and is_bare[index]:
                units.setdefault(spelling, []).append(index)
                is_bare[index] = False

    parts = []
    for spelling, rows in units.items():
        unit = unit_named(spelling)
        if not unit or unit.kind not in quantity.kinds:
            cause = f"'{spelling}' is not a known unit of {quantity.noun}"
            raise table.error(rows[0], cause, f"give it in {quantity.examples}")
        parts.append((unit, np.array(rows)))
    if not is_bare.any():
        return _Column(values, parts, is_assumed=False)

    if written is None:
        written = _heading_unit(table, column, quantity)
    unit = _checked_unit(table, column, quantity, written, values[is_bare])
    parts.append((unit or quantity.usual, np.flatnonzero(is_bare)))
    return _Column(values, parts, is_assumed=unit is None)


def _unit_in(heading: str) -> str:
    """The unit of a heading, which may be no more than that, as 'dBm' is."""
    name, unit = split_heading(heading)
    return unit or (name if len(name) > 1 and unit_named(name) else "")


def _heading_unit(table: Table, column: int, quantity: _Quantity) -> str:
    """The unit as written. Where the user named the column, a known unit in the file still counts."""
    named, own = _unit_in(table.heading(column)), _unit_in(table.own_heading(column))
    named_unit, own_unit = unit_named(named), unit_named(own)
    heading = table.heading(column) if named else table.own_heading(column)
    if quantity is _POWER and _DENSITY.search(heading):
        warn(
            f"{table.name}: '{heading}' is a power density, and its bandwidth is not known, so the numbers "
            "are kept as relative levels in dB"
        )
        return DB.symbol
    if not named:
        return own
    if not own_unit or own_unit == named_unit:
        return named
    if own_unit.kind not in quantity.kinds:
        if re.search(r"[(\[]", table.own_heading(column)):  # without brackets, the A of "rx_a" is no unit
            warn(
                f"{table.name}: the column that you named {table.heading(column)} is headed "
                f"'{table.own_heading(column)}'; its numbers are taken as they are"
            )
        return named
    if own_unit.kind is Kind.RELATIVE_LEVEL and named_unit == DBM:
        return named  # the numbers are the same, and the user may know their scale
    if quantity is _POWER and re.search(r"(?i)[_ -]v$", table.own_heading(column)):
        return named  # the V of "rx_v" may be a polarisation, and the user knows
    warn(
        f"{table.name}: the column that you named {table.heading(column)} is headed "
        f"'{table.own_heading(column)}', so it is converted from {own_unit.symbol}"
    )
    return own


def _without_conditions(written: str, quantity: _Quantity) -> str:
    """The 5.5 GHz of 'Power (5.5 GHz)' says where it was measured, and is no unit."""

    def kept(match: re.Match[str]) -> str:
        unit = unit_named(match[1])
        return "" if unit and unit.kind not in quantity.kinds else match[0]

    rest = _NUMBER_AND_WORD.sub(kept, written)
    return written if rest == written else rest.strip(" ,;@=")


def _checked_unit(
    table: Table, column: int, quantity: _Quantity, written: str, values: Floats
) -> Unit | None:
    """The unit of a heading, or None if the usual one has to be assumed."""
    written = _without_conditions(written, quantity)
    if not written:
        return None
    if (values < 0).all():
        written = written.removeprefix("-")  # the heading's -dBm then only repeats their sign
    unit = unit_named(written)
    # The V of "power_v" may be a polarisation, and no voltage has a negative rms value.
    is_polarisation = quantity is _POWER and written.upper() == "V" and bool((values < 0).all())
    if unit and unit.kind in quantity.kinds and not is_polarisation:
        return unit

    heading = table.own_heading(column) or table.heading(column)
    cause = f"{table.name}: '{written}' in the heading '{heading}' is not a known unit of {quantity.noun}"
    words = re.findall(r"[^\W\d]+", written)
    is_some_unit = any(
        word.lower().startswith("db") or (len(word) > 1 and unit_named(word)) for word in words
    )
    if is_some_unit or not (quantity.looks_usual(values) or _PHRASE.fullmatch(written)):
        raise InputError(cause, f"give the column in {quantity.examples}, and say so in its heading")
    warn(f"{cause}, so the numbers are taken to be in {quantity.usual.symbol}")
    return None
