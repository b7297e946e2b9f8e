"""Lists of patterns, in the formats that labs already have."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from irsctl.errors import InputError, suggest, warn
from irsctl.files.arrays import ARRAY_SUFFIXES, read_arrays
from irsctl.files.table import Row, Table, parse_table
from irsctl.files.text import read_text
from irsctl.files.versions import refuse_newer
from irsctl.surface.geometry import Surface
from irsctl.surface.hexcode import hex_digits, to_pattern
from irsctl.units import Pattern

PATTERN_LIST_VERSION = 1
MAX_PATTERNS = 1_000_000
MAX_STATES_IN_LIST = 500_000_000
HEX_NAMES = ("pattern_hex", "hex", "pattern")
ID_NAMES = ("pattern_id", "id", "index", "n", "entry", "no", "number")
LABEL_NAMES = ("label", "desc", "description", "name")
_HEX = r"!?0[xX]\w+|(?=\w*[\da-fA-F]{16})\w+"  # loosely, so that a typing error is named as one


@dataclass(frozen=True, eq=False)
class Entry:
    id: str
    pattern: Pattern
    label: str = ""


@dataclass(frozen=True, eq=False)
class _Raw:
    where: str
    states: Any  # hex text or an array
    id: str = ""
    label: str = ""


def read_patterns(path: Path, surface: Surface) -> list[Entry]:
    """Entries without an ID of their own are numbered from 1."""
    if path.suffix.lower() in ARRAY_SUFFIXES:
        return _entries(_from_arrays(path, surface), surface, str(path))
    text = read_text(path)
    if path.suffix.lower() == ".json" or text.lstrip().startswith(("{", "[")):
        return _entries(_from_json(text, path), surface, str(path))
    return _entries(_from_table(text, path, surface), surface, str(path))


def name_patterns(patterns: Any, surface: Surface) -> list[Entry]:
    """Entries for a sequence of patterns or hex strings, or for a mapping from IDs to them."""
    pairs = patterns.items() if hasattr(patterns, "items") else enumerate(patterns, 1)
    return _entries((_Raw(f"pattern {key}", states, str(key)) for key, states in pairs), surface, "the list")


def find_entry(entries: Sequence[Entry], wanted: str | None) -> Entry:
    if wanted is None and len(entries) > 1:
        raise InputError(f"the file holds {len(entries)} patterns", "choose one with --id")
    for entry in entries:
        if wanted in (None, entry.id):
            return entry
    ids = [entry.id for entry in entries]
    hint = suggest(str(wanted), ids) if len(ids) <= 12 else f"its IDs run from '{ids[0]}' to '{ids[-1]}'"
    raise InputError(f"the file has no pattern with the ID '{wanted}'", hint)


def _entries(raws: Iterator[_Raw], surface: Surface, name: str) -> list[Entry]:
    entries: list[Entry] = []
    seen: dict[str, Entry] = {}
    limit = min(MAX_PATTERNS, MAX_STATES_IN_LIST // surface.controls.size)
    for raw in raws:
        if len(entries) == limit:
            raise InputError(f"{name} holds more than the limit of {limit} patterns for this surface")
        try:
            pattern = to_pattern(raw.states, surface).astype(np.uint8)
        except InputError as error:
            raise InputError(f"{raw.where}: {error}", error.hint) from None
        entry = Entry(raw.id or str(len(entries) + 1), pattern, raw.label)
        if not np.array_equal(seen.setdefault(entry.id, entry).pattern, pattern):
            raise InputError(f"{raw.where}: the ID '{entry.id}' is already that of another pattern")
        entries.append(entry)
    if not entries:
        raise InputError(f"{name} holds no patterns")
    return entries


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    folded = {key.strip().lower(): value for key, value in pairs}
    if len(folded) < len(pairs):
        keys = [key.strip().lower() for key, _ in pairs]
        raise ValueError(f"the key '{next(k for i, k in enumerate(keys) if k in keys[:i])}' is given twice")
    return folded


def _from_json(text: str, path: Path) -> Iterator[_Raw]:
    try:
        data = json.loads(text, object_pairs_hook=_no_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: {error if isinstance(error, ValueError) else 'nested too deeply'}"
        ) from None
    if isinstance(data, dict) and str(data.get("version")).isdecimal():
        refuse_newer(path, int(data["version"]), PATTERN_LIST_VERSION)
    items = data.get("patterns") if isinstance(data, dict) else data
    if not isinstance(items, list):
        raise InputError(f"{path} has no PATTERNS list")
    for number, item in enumerate(items, 1):
        fields = item if isinstance(item, dict) else {"hex": item}
        states, pattern_id, label = (
            next((fields[name] for name in names if fields.get(name) is not None), "")
            for names in (HEX_NAMES, ID_NAMES, LABEL_NAMES)
        )
        if states == "":
            raise InputError(f"{path}, entry {number}: there is no HEX")
        # JSON can spell half a surrogate pair, which no file or terminal can take.
        texts = (str(value).strip().encode(errors="replace").decode() for value in (pattern_id, label))
        yield _Raw(f"{path}, entry {number}", states, *texts)


def _from_table(text: str, path: Path, surface: Surface) -> Iterator[_Raw]:
    table = parse_table(text, str(path))
    column = hex_column(table, surface)
    if column is None:
        yield from _from_matrix(table, surface)
        return
    id_column, label_column = table.find(*ID_NAMES), table.find(*LABEL_NAMES)
    rows = table.rows
    if (
        len(rows) > 1
        and not table.ends_cleanly
        and len(table.text(rows[-1], column)) < len(table.text(rows[0], column)) - 3
    ):
        warn(f"{path}, line {rows[-1].line}: the last row is cut off and was left out")
        rows = rows[:-1]
    if id_column is None and column > 0 and not table.header:
        id_column = 0
    for row in rows:
        rest = [table.text(row, c) for c in range(len(row.fields)) if c not in (column, id_column)]
        states, *after = table.text(row, column).split() or [""]
        if not states.startswith("!"):
            states, after = table.text(row, column), []
        label = table.text(row, label_column) if table.header else " ".join(after + rest)
        yield _Raw(f"{path}, line {row.line}", states, table.identifier(row, id_column), label)


def hex_column(table: Table, surface: Surface) -> int | None:
    digits = hex_digits(surface.shape, surface.state_count)
    if (named := table.find(*HEX_NAMES)) is not None and not table.text(table.rows[0], named).isdecimal():
        return named
    for column, field in enumerate(table.rows[0].fields):
        if re.fullmatch(_HEX, field.split(" ")[0]) and (not field.isdecimal() or len(field) == digits):
            return column
    if table.width == 1 and len(table.rows[0].fields[0]) == digits:
        return 0
    return None


def _from_matrix(table: Table, surface: Surface) -> Iterator[_Raw]:
    """Matrices one under another, or one whole pattern a row."""
    rows, columns = surface.shape
    height = 1 if table.width == rows * columns else rows
    if table.width not in (columns, rows * columns) or len(table.rows) % height:
        size = f"{len(table.rows)}×{table.width}"
        raise InputError(
            f"{table.name} holds no hex patterns and is a {size} matrix, but the surface is {rows}×{columns}"
        )
    for first in range(0, len(table.rows), height):
        block = table.rows[first : first + height]
        states = np.reshape([_numbers(table, row) for row in block], surface.shape)
        yield _Raw(f"{table.name}, line {block[0].line}", states)


def _numbers(table: Table, row: Row) -> list[float]:
    if len(row.fields) != table.width:
        raise table.error(row, f"{len(row.fields)} values, where the other rows have {table.width}")
    return [table.number(row, column) for column in range(table.width)]


def _from_arrays(path: Path, surface: Surface) -> Iterator[_Raw]:
    arrays = read_arrays(path)
    exported = "patterns" in arrays and "version" in arrays
    matrices = {n: a for n, a in arrays.items() if a.size > 1} or arrays
    if len(matrices) > 1 and "patterns" not in matrices:
        raise InputError(
            f"{path} holds several arrays: {', '.join(matrices)}", "name the right one `patterns`"
        )
    stack = matrices.get("patterns", next(iter(matrices.values())))
    # MATLAB stacks pages along the last axis, NumPy along the first.
    pages_last = path.suffix.lower() == ".mat" and not exported
    if (
        stack.ndim == 3
        and stack.shape[:2] == surface.shape
        and (pages_last or stack.shape[1:] != surface.shape)
    ):
        stack = np.moveaxis(stack, 2, 0)
    elif stack.ndim in (1, 2) and stack.shape[-1] == surface.controls.size:
        stack = stack.reshape(-1, *surface.shape)
    for number, states in enumerate(stack if stack.ndim == 3 else [stack], 1):
        yield _Raw(f"{path}, pattern {number}", states)
