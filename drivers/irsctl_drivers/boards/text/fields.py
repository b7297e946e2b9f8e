"""The ways in which a template writes a pattern, such as `{states}` and `{hex}`, and reads it back."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from irsctl.devices import InputError, Pattern
from irsctl_drivers.boards.text.layout import Layout

_MOST_NUMBER_BITS = 8192  # Python refuses to write a number of much more than this in decimal
_FORM = re.compile(r"(?P<width>\d{0,3})|u8|u(?P<bits>16|24|32|64)(?P<order>be|le)")


class Field(Protocol):
    """`regex` has no group, and `read` takes what it matches."""

    regex: bytes

    def write(self, pattern: Pattern) -> bytes: ...

    def read(self, data: bytes) -> Pattern: ...


@dataclass(frozen=True)
class NumberForm:
    """How a whole number is written: in decimal, or as `byte_count` raw bytes."""

    width: str = ""  # such as "3" to pad with blanks, or "03" to pad with zeros
    byte_count: int = 0
    order: Literal["big", "little"] = "big"

    @classmethod
    def named(cls, option: str) -> "NumberForm":
        if not (match := _FORM.fullmatch(option)):
            hint = "write a width such as 3 or 03, or for raw bytes u8, u16be, u16le, u32be or u32le"
            raise InputError(f"'{option}' is no way to write a number", hint)
        if match["width"] is not None:
            return cls(match["width"])
        return cls("", int(match["bits"] or 8) // 8, "little" if match["order"] == "le" else "big")

    @property
    def regex(self) -> bytes:
        return rb"[\x00-\xff]{%d}" % self.byte_count if self.byte_count else rb" *-?\d{1,4000}"

    def write(self, number: int) -> bytes:
        if not self.byte_count:
            return f"{number:{self.width}d}".encode()
        if not 0 <= number < 256**self.byte_count:
            raise InputError(f"{number} does not fit into {8 * self.byte_count} bits without a sign")
        return number.to_bytes(self.byte_count, self.order)

    def read(self, data: bytes) -> int:
        return int.from_bytes(data, self.order) if self.byte_count else int(data)


class ListField:
    """An item for each control, such as its state's number. `padding` holds the items that end a row."""

    def __init__(self, layout: Layout, items: list[bytes], padding: list[bytes]) -> None:
        if not layout.separator and len(set(map(len, items))) > 1:
            raise InputError("its numbers differ in length, and would run together", "set `separator`")
        self._layout = layout
        self._items = items
        self._row_end = b"".join(layout.separator + item for item in padding)
        longest_first = sorted(items, key=len, reverse=True)
        self._item = re.compile(b"(?:%b)" % b"|".join(map(re.escape, longest_first)))
        row_count, row_length = layout.shape
        row = _repeated(self._item.pattern, layout.separator, row_length) + re.escape(self._row_end)
        self.regex = _repeated(row, _between_rows(layout), row_count)

    def write(self, pattern: Pattern) -> bytes:
        layout = self._layout
        rows = (layout.separator.join(self._items[state] for state in row) for row in layout.rows_of(pattern))
        return _between_rows(layout).join(row + self._row_end for row in rows)

    def read(self, data: bytes) -> Pattern:
        layout = self._layout
        states: list[int] = []
        place = 0
        while item := self._item.match(data, place):
            states.append(self._items.index(item[0]))
            ends_row = len(states) % layout.shape[1] == 0
            gap = self._row_end + _between_rows(layout) if ends_row else layout.separator
            place = item.end() + len(gap)
        return layout.pattern_of(states)


class BytesField:
    """The bits packed into bytes, just as `BoardModel.pack` does, but with the rows' padding."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._order: Literal["big", "little"] = "little" if layout.model.lsb_first else "big"
        self._lead = ("1" if layout.model.active_low else "0") * (-layout.bit_count % 8)
        self.byte_count = (len(self._lead) + layout.bit_count) // 8
        self.regex = NumberForm(byte_count=self.byte_count).regex

    def write(self, pattern: Pattern) -> bytes:
        bits = [digit == "1" for digit in self._lead + self._layout.bits_of(pattern)]
        return np.packbits(bits, bitorder=self._order).tobytes()

    def read(self, data: bytes) -> Pattern:
        bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder=self._order)
        return self._layout.pattern_of_bits("".join(map(str, bits[len(self._lead) :])))


class HexField:
    """Those bytes as two digits each. Either letter case is read."""

    def __init__(self, layout: Layout, is_lower: bool) -> None:
        if layout.row_separator and layout.bits_per_row % 8:
            cause = f"a row of {layout.bits_per_row} bits fills no whole bytes, so rows cannot be separated"
            raise InputError(cause, "set `row_padding`, or leave `row_separator` out")
        self._layout = layout
        self._bytes = BytesField(layout)
        self._form = b"%02x" if is_lower else b"%02X"
        row_count = layout.shape[0] if layout.row_separator else 1
        self._row_length = self._bytes.byte_count // row_count
        row = _repeated(rb"[0-9a-fA-F]{2}", layout.separator, self._row_length)
        self.regex = _repeated(row, layout.row_separator, row_count)

    def write(self, pattern: Pattern) -> bytes:
        pairs = [self._form % byte for byte in self._bytes.write(pattern)]
        rows = (pairs[start : start + self._row_length] for start in range(0, len(pairs), self._row_length))
        return self._layout.row_separator.join(map(self._layout.separator.join, rows))

    def read(self, data: bytes) -> Pattern:
        values = bytearray()
        place = 0
        while place < len(data):
            values.append(int(data[place : place + 2], 16))
            ends_row = len(values) % self._row_length == 0
            place += 2 + len(self._layout.row_separator if ends_row else self._layout.separator)
        return self._bytes.read(bytes(values))


class NumberField:
    """All the bits as one number. The first is its highest, or its lowest under `lsb-first`."""

    def __init__(self, layout: Layout, form: NumberForm) -> None:
        if layout.bit_count > (room := 8 * form.byte_count or _MOST_NUMBER_BITS):
            raise InputError(f"a pattern has {layout.bit_count} bits, but this number holds {room}")
        self._layout = layout
        self._form = form
        self._direction = -1 if layout.model.lsb_first else 1
        self.regex = form.regex

    def write(self, pattern: Pattern) -> bytes:
        return self._form.write(int(self._layout.bits_of(pattern)[:: self._direction], 2))

    def read(self, data: bytes) -> Pattern:
        bits = f"{self._form.read(data):0{self._layout.bit_count}b}"
        return self._layout.pattern_of_bits(bits[:: self._direction])


class IndexField:
    """The number under which the board has stored the pattern."""

    def __init__(self, name: str, stored: Mapping[int, Pattern], form: NumberForm) -> None:
        if not stored:
            raise InputError("it needs the patterns that the board holds", "list them under `stored`")
        self._name = name
        self._stored = stored
        self._form = form
        # Of two equal patterns, the first is the one that is asked for.
        self._written = {_key(stored[index]): form.write(index) for index in reversed(list(stored))}
        self.regex = form.regex

    def write(self, pattern: Pattern) -> bytes:
        if _key(pattern) not in self._written:
            raise InputError(
                f"{self._name} shows only its {len(self._stored)} stored patterns, and this is none of them",
                "use `apply` or `sweep --patterns` with those; `check` and the searches need any pattern",
            )
        return self._written[_key(pattern)]

    def read(self, data: bytes) -> Pattern:
        if (index := self._form.read(data)) not in self._stored:
            raise InputError(f"{index} is not among the indices under `stored`")
        return self._stored[index].copy()


def _key(pattern: Pattern) -> bytes:
    return pattern.astype(np.uint8).tobytes()


def _between_rows(layout: Layout) -> bytes:
    return layout.row_separator or layout.separator


def _repeated(regex: bytes, separator: bytes, count: int) -> bytes:
    """The regular expression for `count` matches of `regex`, with `separator` between them."""
    return b"%b(?:%b%b){%d}" % (regex, re.escape(separator), regex, count - 1)
