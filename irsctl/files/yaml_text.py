"""YAML files, read with every scalar as text and with errors that name the line."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError

from irsctl.errors import InputError, suggest, warn
from irsctl.files.settings import VERSION, Settings, UnknownKeyError, fold_key
from irsctl.files.text import read_text
from irsctl.files.versions import refuse_newer

MAX_YAML_BYTES = 4 << 20
MAX_DEPTH = 32
MAX_VALUES = 500_000  # with every alias written out

Place = tuple[str | int, ...]
S = TypeVar("S", bound=Settings)
_MOST_VERSION_DIGITS = 8  # a longer number is a slip, not a version
_PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "bool", "map", "seq"))}

_BACKSLASH_HINT = "in double quotes a backslash starts an escape; put a Windows path in single quotes"
# What YAML makes of a backslash and one character in double quotes, and how that was typed.
_AS_TYPED = str.maketrans(
    {
        character: "\\" + letter
        for character, letter in zip("\0\a\b\t\n\v\f\r\x1b\x85\xa0\u2028\u2029", "0abtnvfreN_LP", strict=True)
    }
)
# From a drive's letter, or up to a suffix. A lone \n or \r after a backslash is a line's end, not a name.
_WINDOWS_PATH = re.compile(r"[A-Za-z]:(\\[\w .-]{2,})+|[\w .-]*(\\[\w .-]{2,})+\.[A-Za-z]\w*")


@dataclass
class Document:
    name: str
    data: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)  # its own, and those that were read because it names them

    def error(self, place: Place, cause: str, hint: str | None = None) -> InputError:
        """An error at the line of `place`, or of the nearest thing that holds it."""
        keys = [key for key in place if isinstance(key, str)]
        return InputError(f"{self._where(place)}: {keys[-1] + ': ' if keys else ''}{cause}", hint)

    def _where(self, place: Place) -> str:
        known = next((place[:n] for n in range(len(place), 0, -1) if place[:n] in self.lines), None)
        return f"{self.name}, line {self.lines[known]}" if known else self.name

    def _refuse_newer(self, version: str, place: Place) -> None:
        if version.isdecimal() and len(version) <= _MOST_VERSION_DIGITS:
            refuse_newer(f"{self._where(place)}: the file", int(version), VERSION)

    def validate(self, cls: type[S], data: Any, place: Place = (), siblings: Sequence[str] = ()) -> S:
        """`data`, found at `place`, as a `cls`. `siblings` are further keys to suggest there."""
        try:
            return cls.model_validate(data)
        except ValidationError as failure:
            first = failure.errors()[0]
        if isinstance(data, dict) and "version" in cls.model_fields:
            # A newer file has unknown keys, and its version explains them best.
            self._refuse_newer(str(data.get("version")), (*place, "version"))
        place += first["loc"]
        cause = first.get("ctx", {}).get("error")
        if isinstance(cause, UnknownKeyError):
            hint = suggest(cause.key, [*cause.known, *siblings])
            line = self.lines.get((*place, fold_key(cause.key)))
            raise InputError(f"{self.name}{f', line {line}' if line else ''}: {cause}", hint)
        if isinstance(cause, ValueError):
            raise self.error(place, str(cause), getattr(cause, "hint", None))
        if first["type"] == "missing" and isinstance(place[-1], str):
            raise self.error(place[:-1], f"the key '{place[-1]}' is missing")
        raise self.error(place, _reword(first["type"], first["msg"], first["input"]))


def _reword(kind: str, message: str, found: object) -> str:
    if kind == "missing":
        return "the list is too short"
    if kind in ("model_type", "dict_type"):
        return "expected `key: value` lines"
    if kind in ("tuple_type", "list_type"):
        return "expected a list in square brackets"
    message = message.replace("Input should", "should").replace("Tuple should", "the list should")
    message = message.replace(" after validation", "").replace("List should", "the list should")
    return f"{message}, not '{found}'" if isinstance(found, str) else message


def read_yaml(path: Path) -> Document:
    document = Document(str(path), files=[path])
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    text = read_text(path, MAX_YAML_BYTES).replace("\xa0", " ")
    try:
        _Builder(document, yaml.parse(text, Loader=loader)).build()
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(f"{path}{where}: not valid YAML: {problem}", _syntax_hint(error, text)) from None
    if document.data is None:
        raise InputError(f"{path} is empty")
    return document


def _syntax_hint(error: yaml.YAMLError, text: str) -> str | None:
    is_in_quotes = "quoted scalar" in (getattr(error, "context", None) or "")
    mark = getattr(error, "context_mark", None)  # where those quotes open
    if is_in_quotes and mark and re.search(r'".*\\', text.split("\n", mark.line)[-1].partition("\n")[0]):
        return _BACKSLASH_HINT
    return "indent with spaces, not tabs" if "\n\t" in text else None


def read_settings(path: Path, cls: type[S]) -> S:
    document = read_yaml(path)
    return document.validate(cls, document.data)


def _line(event: Any) -> int:
    return event.start_mark.line + 1


class _Builder:
    """Builds lists, dicts and strings from parser events, so that no tag can construct anything else."""

    def __init__(self, document: Document, events: Iterator[Any]) -> None:
        self.document, self.events = document, events
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def build(self) -> None:
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (value := self._node(event, ())) is not None:
                if self.document.data is not None:
                    raise self._error(event, "a second YAML document starts here")
                self.document.data = value

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self.document.name}, line {_line(event)}: {cause}")

    def _count(self, event: Any, values: int) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            raise self._error(event, f"more than {MAX_VALUES} values, counting what aliases repeat")

    def _node(self, event: Any, place: Place) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._error(event, f"the alias '{event.anchor}' has no finished anchor before it")
            value, size = self.anchors[event.anchor]
            self._count(event, size)
            return value
        if len(place) > MAX_DEPTH:
            raise self._error(event, f"nested more than {MAX_DEPTH} deep")
        if event.tag not in _PLAIN_TAGS:
            raise self._error(event, f"the tag {event.tag} is not allowed; put the value in quotes")
        before = self.values
        self._count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value.lower() in ("", "~", "null") else event.value
            self._warn_of_mangled_path(event)
        else:
            value = (self._list if isinstance(event, yaml.SequenceStartEvent) else self._mapping)(place)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def _warn_of_mangled_path(self, event: Any) -> None:
        r"""In double quotes, C:\temp\new is valid YAML, but holds a tab and a line break."""
        if event.style != '"':
            return
        as_typed = event.value.translate(_AS_TYPED)
        if as_typed != event.value and _WINDOWS_PATH.fullmatch(as_typed):
            where = f"{self.document.name}, line {_line(event)}"
            warn(f'{where}: "{as_typed}" is not read as the path that it looks like: {_BACKSLASH_HINT}')

    def _list(self, place: Place) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            self.document.lines[(*place, len(items))] = _line(event)
            items.append(self._node(event, (*place, len(items))))
        return items

    def _mapping(self, place: Place) -> dict[str, Any]:
        items: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be plain text")
            inner = (*place, fold_key(event.value))
            if event.value in items:
                first = self.document.lines[inner]
                raise self._error(event, f"the key '{event.value}' is given twice, first on line {first}")
            self.document.lines[inner] = _line(event)
            items[event.value] = self._node(next(self.events), inner)
        merged = items.pop("<<", [])
        for inherited in merged if isinstance(merged, list) else [merged]:
            if not isinstance(inherited, dict):
                raise self._error(event, "`<<` takes a mapping")
            items = {**inherited, **items}
        return items
