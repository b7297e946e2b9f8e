"""The `protocol` of a model file, checked and turned into templates."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationError, field_validator

from irsctl.devices import BoardModel, InputError, Integer, Pattern, Seconds, Settings, suggest
from irsctl_drivers.boards.text.layout import Layout
from irsctl_drivers.boards.text.template import Template, to_bytes

_SEPARATORS = ("separator", "bit_separator", "row_separator")
# Seconds. A board that never replies gets this long to act on a request: the 16 ms for which a USB serial
# chip may hold bytes back, and a few turns of a sketch's loop.
_LATCH_TIME_WITHOUT_REPLY = 0.03
_BOOT_WAIT_FOR_READY = 3.0  # seconds; an Arduino's bootloader takes up to 2

Wait = Annotated[Seconds, Field(ge=0, le=600)]


class ReadBackKeys(Settings):
    send: Annotated[str, Field(min_length=1)]
    reply: str


class ProtocolKeys(Settings):
    send: str
    separator: str = ""
    bit_separator: str = ""
    row_separator: str = ""
    row_padding: Annotated[str, Field(max_length=1024)] = ""
    stored: dict[Integer, str] = Field(default={})
    reply: str = "none"
    reply_match: str = ""
    error_match: str = ""
    read_back: ReadBackKeys | None = None
    latch_time: Wait | None = None
    boot_wait: Wait | None = None
    ready: str = ""

    @field_validator("stored", mode="before")
    @classmethod
    def _count_a_list_from_zero(cls, stored: Any) -> Any:
        return dict(enumerate(stored)) if isinstance(stored, list) else stored


class TextProtocol:
    """All that the driver and the emulator know of a board. Get one from `protocol_of`.

    Attributes:
        first_pattern: One that the board can show: the first stored one, or else state 0 everywhere.
        reply: None if the board does not reply, or if only `reply_match` says how.
        read_back: The query and its reply, or None.
    """

    def __init__(self, model: BoardModel) -> None:
        self._model = model
        keys = self._checked_keys()
        self._layout = self._checked_layout(keys)
        with self._about("stored"):
            self.stored = {index: _from_hex(index, text, model) for index, text in keys.stored.items()}
        self.first_pattern = next(iter(self.stored.values()), np.zeros(model.shape, np.int64))
        self._heeded: set[str] = set()

        self.send = self._template("send", keys.send, holds_pattern=True)
        self.has_tile = "tile" in self.send.heeds
        reply_word = keys.reply.strip().lower()
        self.reply = None
        if reply_word == "echo":
            self.reply = self.send
        elif reply_word not in ("none", ""):
            self.reply = self._template("reply", keys.reply)
        self.reply_match = self._regex("reply_match", keys.reply_match)
        self.error_match = self._regex("error_match", keys.error_match)
        self.has_reply = bool(self.reply or self.reply_match)
        self.read_back = None
        if keys.read_back:
            query = self._template("read_back.send", keys.read_back.send, holds_pattern=False)
            self.read_back = (
                query,
                self._template("read_back.reply", keys.read_back.reply, holds_pattern=True),
            )
        self._refuse_idle_keys(keys)

        with self._about("ready"):
            self.ready = to_bytes(keys.ready).strip()
        usual_boot_wait = _BOOT_WAIT_FOR_READY if self.ready else 0
        self.boot_wait = usual_boot_wait if keys.boot_wait is None else keys.boot_wait
        usual_latch_time = 0 if self.has_reply else _LATCH_TIME_WITHOUT_REPLY
        self.latch_time = usual_latch_time if keys.latch_time is None else keys.latch_time

    @contextmanager
    def _about(self, key: str) -> Iterator[None]:
        """Name the model and the key in an error."""
        try:
            yield
        except InputError as error:
            place = f"protocol.{key}" if key else "protocol"
            raise InputError(f"the model {self._model.name}: {place}: {error}", error.hint) from None

    def _checked_keys(self) -> ProtocolKeys:
        try:
            return ProtocolKeys.model_validate(dict(self._model.protocol))
        except ValidationError as failure:
            first = failure.errors()[0]
        with self._about(".".join(str(part) for part in first["loc"] if part != "[key]")):
            raise _in_plain_words(first)

    def _checked_layout(self, keys: ProtocolKeys) -> Layout:
        separators = {}
        for key in _SEPARATORS:
            with self._about(key):
                separators[key] = to_bytes(getattr(keys, key))
                if separators[key].isdigit():
                    raise InputError("a digit cannot separate numbers")
        with self._about("row_padding"):
            if keys.row_padding.strip("01"):
                raise InputError(f"should be digits 0 and 1, not '{keys.row_padding}'")
        return Layout(self._model, row_padding=keys.row_padding, **separators)

    def _template(self, key: str, text: str, holds_pattern: bool | None = None) -> Template:
        with self._about(key):
            template = Template(text, self._layout, self.stored)
            if holds_pattern and not template.has_pattern:
                hint = "put in one of {states}, {bits}, {words}, {hex}, {number}, {bytes} and {index}"
                raise InputError("it has no field for the pattern", hint)
            if holds_pattern is False and template.has_pattern:
                raise InputError("a query cannot hold the pattern that it asks for")
        self._heeded |= template.heeds
        return template

    def _regex(self, key: str, text: str) -> re.Pattern[bytes] | None:
        if not text:
            return None
        with self._about(key):
            try:
                regex = re.compile(text.encode())
            except re.error as error:
                raise InputError(f"it is not a regular expression: {error}") from None
            if regex.search(b""):
                raise InputError("it matches empty text, so any line would pass")
        return regex

    def _refuse_idle_keys(self, keys: ProtocolKeys) -> None:
        """A key that changes nothing means that the board does not get the bytes that its owner thinks."""
        for key in (*_SEPARATORS, "row_padding", "stored"):
            with self._about(key):
                if getattr(keys, key) and key not in self._heeded:
                    raise InputError("no field of the templates uses it", "docs/text-board.md says which do")
        with self._about("error_match"):
            if self.error_match and not (self.has_reply or self.read_back):
                raise InputError("no reply is awaited, so it would never be seen", "set `reply` too")


@lru_cache(maxsize=64)  # as many as a bench has boards; `compile --wire` asks once for each pattern
def protocol_of(model: BoardModel) -> TextProtocol:
    """Raises `InputError`, with the key, if the model's `protocol` is wrong."""
    return TextProtocol(model)


def _in_plain_words(problem: Any) -> InputError:
    """One of pydantic's findings as our error."""
    cause = problem.get("ctx", {}).get("error")
    if hasattr(cause, "known"):  # an unknown key
        return InputError(str(cause), suggest(cause.key, cause.known))
    if cause is not None:
        return InputError(str(cause), getattr(cause, "hint", None))
    if problem["type"] == "missing":
        return InputError("this key is missing", "docs/text-board.md has examples")
    if problem["type"] == "string_type":
        return InputError("expected text", "put it in quotes, since YAML gives braces a meaning of its own")
    if problem["type"] in ("model_type", "dict_type"):
        return InputError("expected `key: value` lines")
    return InputError(problem["msg"].replace("Input should", "should"))


def _from_hex(index: int, text: str, model: BoardModel) -> Pattern:
    """A pattern in irsctl's own hex, which has the cells in reading order whatever the wiring is."""
    state_count = len(model.cell_table.states)
    width = (state_count - 1).bit_length()
    bit_count = model.rows * model.columns * width
    digit_count = -(-bit_count // 4)
    digits = re.sub(r"^!?0[xX]|[\s_]", "", text.strip())
    if not re.fullmatch(rf"[0-9a-fA-F]{{{digit_count}}}", digits):
        raise InputError(f"pattern {index} is not {digit_count} hex digits", "write leading zeros too")
    bits = f"{int(digits, 16):0{bit_count}b}"
    states = [int(bits[start : start + width], 2) for start in range(0, bit_count, width)]
    if len(bits) > bit_count or max(states) >= state_count:
        raise InputError(f"pattern {index} holds a state that the cells lack")
    return np.reshape(states, model.shape)
