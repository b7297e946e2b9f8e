r"""A message with fields in braces, such as "S,{states}\n". It is both written and recognised."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from irsctl.devices import InputError, Pattern, suggest
from irsctl_drivers.boards.text.fields import (
    BytesField,
    Field,
    HexField,
    IndexField,
    ListField,
    NumberField,
    NumberForm,
)
from irsctl_drivers.boards.text.layout import Layout

# The keys of `protocol` that each field heeds. One that no field heeds is a mistake.
_BETWEEN_CELLS = ("separator", "row_separator", "row_padding")
_KEYS_OF_FIELD = {
    "states": _BETWEEN_CELLS,
    "words": _BETWEEN_CELLS,
    "bits": (*_BETWEEN_CELLS, "bit_separator"),
    "hex": _BETWEEN_CELLS,
    "bytes": ("row_padding",),
    "number": ("row_padding",),
    "index": ("stored",),
    "tile": (),
}
# Any other brace is text, so that JSON can be written as it is.
_FIELD = re.compile(r"\{([A-Za-z_]+)(?::([^{}]*))?\}")
_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{2})|([nrt\\]))")
_ESCAPED = {"n": "\n", "r": "\r", "t": "\t", "\\": "\\"}


def to_bytes(text: str) -> bytes:
    r"""A byte for each character. \n, \r, \t and \xNN count even where YAML's single quotes kept them."""
    text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)) if match[1] else _ESCAPED[match[2]], text)
    try:
        return text.encode("latin-1")
    except UnicodeEncodeError as error:
        cause = f"'{text[error.start]}' is not a single byte"
        raise InputError(cause, r"write each of its bytes as \xNN") from None


@dataclass(frozen=True)
class _Tile:
    form: NumberForm


class Template:
    """The text of `send` or of a reply, cut into its parts.

    Attributes:
        heeds: The keys of `protocol` that its fields use, and "tile" if it has that field.
        is_binary: Whether it holds raw bytes, and so cannot be taken for a line of text.
    """

    def __init__(self, text: str, layout: Layout, stored: Mapping[int, Pattern]) -> None:
        if '{{"' in text:
            raise InputError("a brace is doubled", "write the braces of JSON once, as they are sent")
        self.text = text
        self.heeds: set[str] = set()
        self.is_binary = False
        self._layout = layout
        self._stored = stored
        self._parts: list[bytes | _Tile | Field] = []
        place = 0
        for match in _FIELD.finditer(text):
            self._parts.append(to_bytes(text[place : match.start()]))
            try:
                self._parts.append(self._field(match[1].lower(), (match[2] or "").lower()))
            except InputError as error:
                raise InputError(f"{match[0]}: {error}", error.hint) from None
            place = match.end()
        self._parts.append(to_bytes(text[place:]))
        self._fields = [part for part in self._parts if not isinstance(part, bytes | _Tile)]

    @property
    def has_pattern(self) -> bool:
        return bool(self._fields)

    def write(self, pattern: Pattern, tile: int) -> bytes:
        written = []
        for part in self._parts:
            if isinstance(part, bytes):
                written.append(part)
            elif isinstance(part, _Tile):
                written.append(part.form.write(tile))
            else:
                written.append(part.write(pattern))
        return b"".join(written)

    def regex(self, tile: int, *, as_line: bool = False) -> re.Pattern[bytes]:
        """What matches the message for any pattern. `as_line` leaves out the blanks at its ends."""
        parts = [part.form.write(tile) if isinstance(part, _Tile) else part for part in self._parts]
        if as_line:
            first, last = parts[0], parts[-1]
            assert isinstance(first, bytes) and isinstance(last, bytes)  # though they may be empty
            parts[0], parts[-1] = first.lstrip(), last.rstrip()
        pieces = (re.escape(part) if isinstance(part, bytes) else b"(%b)" % part.regex for part in parts)
        return re.compile(b"".join(pieces))

    def read(self, match: re.Match[bytes]) -> Pattern:
        """The pattern in a match of `regex`. Raises `InputError` if it is none of the model's."""
        return self._fields[0].read(match[1])

    def _field(self, name: str, options_text: str) -> _Tile | Field:
        if name not in _KEYS_OF_FIELD:
            raise InputError("there is no such field", suggest(name, _KEYS_OF_FIELD))
        options = options_text.replace(",", " ").split()
        layout = self._layout
        if "plain" in options and name not in ("index", "tile"):
            options.remove("plain")
            layout = Layout(layout.model)
        else:
            self.heeds.update(_KEYS_OF_FIELD[name])
        if name in ("bits", "hex", "bytes"):
            return self._field_of_bits(name, layout, options)

        form = NumberForm.named(" ".join(options))
        self.is_binary |= form.byte_count > 0
        if name == "tile":
            self.heeds.add("tile")
            return _Tile(form)
        if name == "index":
            return IndexField(layout.model.name, self._stored, form)
        if name == "number":
            return NumberField(layout, form)
        numbers = layout.words if name == "words" else range(len(layout.words))
        padding = [form.write(int(digit)) for digit in layout.row_padding]
        return ListField(layout, [form.write(number) for number in numbers], padding)

    def _field_of_bits(self, name: str, layout: Layout, options: list[str]) -> Field:
        known = ["plain", "lower"] if name == "hex" else ["plain"]
        if unknown := [option for option in options if option not in known]:
            raise InputError(f"there is no option '{unknown[0]}'", suggest(unknown[0], known))
        if name == "hex":
            return HexField(layout, is_lower="lower" in options)
        if name == "bytes":
            self.is_binary = True
            return BytesField(layout)

        def spaced(digits: str) -> bytes:
            return layout.bit_separator.join(digit.encode() for digit in digits)

        # The padding is written as further cells would be.
        width, padding = layout.model.cell_table.word_bits, layout.row_padding
        spare_cells = [padding[start : start + width] for start in range(0, len(padding), width)]
        return ListField(layout, list(map(spaced, layout.pins)), list(map(spaced, spare_cells)))
