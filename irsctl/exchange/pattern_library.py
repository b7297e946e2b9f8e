"""A library of named patterns: a JSON pattern list whose IDs are the names, and which grows one at a time."""

import json
from pathlib import Path
from typing import Any

from irsctl.arguments import refusal
from irsctl.errors import InputError
from irsctl.exchange.pattern_list import PATTERN_LIST_VERSION, Entry, from_json, read_patterns
from irsctl.exchange.raw_pattern import LABEL_NAMES
from irsctl.files.lock import exclusive
from irsctl.files.output import check_output, write_text
from irsctl.files.table_file import MAX_TABLE_BYTES
from irsctl.files.text import read_text, storable
from irsctl.surface.geometry import Surface
from irsctl.surface.hexcode import to_hex

_LONGEST_NAME = 100  # characters; a name has to fit on a button and in a table


def pattern_name(name: str, value: Any) -> str:
    """The check for a pattern's ID. A whole number counts, since many lists number their entries."""
    is_whole = isinstance(value, int) or (isinstance(value, float) and value.is_integer())
    if is_whole and not isinstance(value, bool):
        return str(int(value))
    if not isinstance(value, str) or not value.strip():
        raise refusal(name, value, "a pattern's name")
    return value.strip()


def read_library(path: Path, surface: Surface) -> list[Entry]:
    """`read_patterns`, with a hint for who has not saved a pattern yet."""
    if not path.exists():
        raise InputError(f"there is no file of patterns {path}", "`irsctl save NAME` begins one")
    return read_patterns(path, surface)


def add_to_library(path: Path, entry: Entry, surface: Surface, overwrite: bool) -> None:
    """Add `entry` to the file, which need not exist yet. The other entries keep all of their fields."""
    if len(entry.id) > _LONGEST_NAME or not entry.id.isprintable():
        raise refusal("the name", entry.id, f"one line of at most {_LONGEST_NAME} printable characters")
    if path.suffix.lower() != ".json":
        hint = f"`irsctl compile --patterns {path} -o patterns.json` makes one of any list"
        raise InputError(f"patterns can be added only to a .json file, and {path} is none", hint)
    check_output(path, overwrite=True)
    real = path.resolve()  # so that a link to a shared library stays a link
    with exclusive(real.with_name(f"{real.name}-lock"), str(path)):
        document, ids = _read_document(path, surface)
        items = document if isinstance(document, list) else _field(document, "patterns")
        places = [place for place, known in enumerate(ids) if known == entry.id]
        if places and not overwrite:
            hint = "choose another name, or add --force; in Python or a request, that is `overwrite`"
            raise InputError(f"{path} already has a pattern named '{entry.id}'", hint)
        item = {"ID": entry.id, "DESC": entry.label, "HEX": to_hex(entry.pattern, surface.state_count)}
        for place in places:
            items[place] = item | {"DESC": entry.label or _label_of(items[place])}
        if not places:
            items.append(item)
        write_text(real, storable(json.dumps(document, indent=1, ensure_ascii=False)) + "\n")


def _read_document(path: Path, surface: Surface) -> tuple[Any, list[str]]:
    """The file's JSON as it stands, and the ID of each of its entries."""
    if not path.exists() or not path.stat().st_size:
        return {"VERSION": PATTERN_LIST_VERSION, "PATTERNS": []}, []
    text = read_text(path, MAX_TABLE_BYTES)
    raws = list(from_json(text, path))
    if any(raw.states is not None for raw in raws):
        read_patterns(path, surface)  # refuses a list that is for another surface
    return json.loads(text), [raw.id or str(place) for place, raw in enumerate(raws, 1)]


def _field(fields: dict[str, Any], name: str) -> Any:
    """The value of a key in any case, as the reader finds it; None if there is none."""
    return next((value for key, value in fields.items() if key.strip().lower() == name), None)


def _label_of(item: Any) -> Any:
    labels = (_field(item, name) for name in LABEL_NAMES) if isinstance(item, dict) else ()
    return next(filter(None, labels), "")
