"""Lists of patterns, in the formats that labs already have."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from irsctl.arguments import refusal
from irsctl.errors import InputError, suggest, warn
from irsctl.exchange.hex_fields import is_board_hex, pattern_from_hex
from irsctl.exchange.pattern_arrays import from_arrays
from irsctl.exchange.pattern_drawing import from_drawing
from irsctl.exchange.pattern_table import from_table
from irsctl.exchange.raw_pattern import HEX_NAMES, ID_NAMES, LABEL_NAMES, RawPattern
from irsctl.files.arrays import ARRAY_SUFFIXES
from irsctl.files.paths import as_path
from irsctl.files.table import identifier, is_nothing
from irsctl.files.table_file import MAX_TABLE_BYTES, parse_table, read_table
from irsctl.files.text import read_text, storable
from irsctl.files.versions import refuse_newer
from irsctl.files.workbook import is_workbook
from irsctl.surface.geometry import Surface
from irsctl.units import Pattern

PATTERN_LIST_VERSION = 1
MAX_PATTERNS = 1_000_000
MAX_STATES_IN_LIST = 500_000_000


@dataclass(frozen=True, eq=False)
class Entry:
    id: str
    pattern: Pattern
    label: str = ""


def read_patterns(path: Path, surface: Surface) -> list[Entry]:
    """Entries without an ID of their own get their place, from 1. Hex text may stand for the file's name."""
    return read_patterns_and_gaps(path, surface)[0]


def read_patterns_and_gaps(path: Path, surface: Surface) -> tuple[list[Entry], list[str]]:
    """The entries, and the IDs of those that were left out because they have no pattern."""
    return _entries(_from_file(path, surface), surface, str(path))


def _from_file(path: Path, surface: Surface) -> Iterable[RawPattern]:
    if is_board_hex(str(path), surface) and not os.path.exists(path):
        return [RawPattern("patterns", str(path))]
    if path.suffix.lower() in ARRAY_SUFFIXES:
        return from_arrays(path, surface)
    if is_workbook(path):
        return from_table(read_table(path), surface)
    text = read_text(path, MAX_TABLE_BYTES)
    if path.suffix.lower() == ".json" or re.match(r"\s*[{\[]", text):
        return from_json(text, path)
    return from_drawing(text, path, surface) or from_table(parse_table(text, str(path)), surface)


def entries_of(patterns: Any, surface: Surface) -> list[Entry]:
    """The argument `patterns` of a public function: a file's name, or what `name_patterns` takes."""
    if isinstance(patterns, str | os.PathLike):
        return read_patterns(as_path("patterns", patterns), surface)
    return name_patterns(patterns, surface)


def name_patterns(patterns: Any, surface: Surface) -> list[Entry]:
    """Entries for one pattern, a sequence of patterns or hex strings, or a mapping from IDs to them."""
    if hasattr(patterns, "items"):
        pairs = patterns.items()
    elif _is_one_pattern(patterns, surface):
        pairs = [(1, patterns)]
    elif np.iterable(patterns) and not isinstance(patterns, bytes):
        pairs = enumerate(patterns, 1)
    else:
        hint = "for those of a run, give `run.patterns`" if hasattr(type(patterns), "patterns") else None
        raise refusal("patterns", patterns, "a file's name, or a list or a dictionary of patterns", hint)
    raws = (
        RawPattern(f"pattern {key} of patterns", np.asarray(None) if states is None else states, str(key))
        for key, states in pairs
    )
    return _entries(raws, surface, "the list `patterns`")[0]


def _is_one_pattern(value: Any, surface: Surface) -> bool:
    if isinstance(value, str):
        return True
    if isinstance(value, np.ndarray):
        return value.shape == surface.shape and value.dtype.kind != "U"
    if isinstance(value, list | tuple) and len(value) == surface.shape[0]:
        with suppress(ValueError):  # rows of different lengths
            return _is_one_pattern(np.asarray(value), surface)
    return False


def id_key(name: str) -> str:
    """What the spellings 7, 07 and 7.0 of one ID have in common."""
    name = identifier(name)
    return name.lstrip("0") or "0" if name.isdecimal() else name


def find_entry(entries: Sequence[Entry], wanted: str | None) -> Entry:
    if wanted is None:
        if len(entries) > 1:
            raise InputError(f"the file holds {len(entries)} patterns", "choose one with --id")
        return entries[0]
    for entry in entries:
        if entry.id == wanted:
            return entry
    alike = {entry.id: entry for entry in entries if id_key(entry.id) == id_key(str(wanted))}
    if len(alike) == 1:
        return next(iter(alike.values()))
    ids = [entry.id for entry in entries]
    hint = suggest(str(wanted), ids) if len(ids) <= 12 else f"its IDs run from '{ids[0]}' to '{ids[-1]}'"
    raise InputError(f"the file has no pattern with the ID '{wanted}'", hint)


def _entries(raws: Iterable[RawPattern], surface: Surface, name: str) -> tuple[list[Entry], list[str]]:
    entries: list[Entry] = []
    seen: dict[str, Entry] = {}
    without_pattern = []
    gaps = []
    limit = min(MAX_PATTERNS, MAX_STATES_IN_LIST // surface.controls.size)
    for place, raw in enumerate(raws, 1):
        if place > limit:
            raise InputError(f"{name} holds more than the limit of {limit} patterns for this surface")
        if raw.states is None:
            without_pattern.append(raw.where)
            gaps.append(raw.id or str(place))
            continue
        try:
            pattern = _checked(raw.states, surface).astype(np.uint8)
        except InputError as error:
            raise InputError(f"{raw.where}: {error}", error.hint) from None
        entry = Entry(raw.id or str(place), pattern, raw.label)
        if not np.array_equal(seen.setdefault(entry.id, entry).pattern, pattern):
            raise InputError(f"{raw.where}: the ID '{entry.id}' is already that of another pattern")
        entries.append(entry)
    if not entries:
        raise InputError(f"{name} holds no patterns")
    if without_pattern:
        more = f", as were {len(without_pattern) - 1} more" if len(without_pattern) > 1 else ""
        warn(f"{without_pattern[0]} has no pattern and was left out{more}")
    return entries, gaps


def _checked(states: Any, surface: Surface) -> Pattern:
    if isinstance(states, list | tuple) and states and all(isinstance(part, str) for part in states):
        states = " ".join(states)  # one for each board
    return pattern_from_hex(states, surface) if isinstance(states, str) else surface.checked(states)


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    folded = {key.strip().lower(): value for key, value in pairs}
    if len(folded) < len(pairs):
        keys = [key.strip().lower() for key, _ in pairs]
        raise ValueError(f"the key '{next(k for i, k in enumerate(keys) if k in keys[:i])}' is given twice")
    return folded


def from_json(text: str, path: Path) -> Iterator[RawPattern]:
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
        if states == "" and not fields.keys() & set(HEX_NAMES):
            raise InputError(f"{path}, entry {number}: there is no HEX")
        if isinstance(states, str) and is_nothing(states.strip()):
            states = None
        texts = (storable(str(value).strip()) for value in (pattern_id, label))
        yield RawPattern(f"{path}, entry {number}", states, *texts)
