"""A board on a pty that does what its model file's `protocol` says. It cannot tell if that is the truth."""

import re
from collections.abc import Callable
from typing import Any

from irsctl.devices import BoardModel, InputError, Pattern
from irsctl_drivers.boards.pty_emulator import PtyEmulator
from irsctl_drivers.boards.text.protocol import TextProtocol, protocol_of
from irsctl_drivers.boards.text.replies import is_a_line
from irsctl_drivers.boards.text.template import Template

_TILE = 1  # each emulated board has a port of its own, so the driver's default is the only one
_MOST_UNKNOWN_BYTES = 1 << 22  # that are kept while they make no request


class TextBoardEmulator(PtyEmulator):
    """It meets a request that it does not know with silence. Its first pattern is the first stored one."""

    def __init__(self, model: BoardModel, latch: Callable[[Pattern], None], **options: Any) -> None:
        self._protocol = protocol = protocol_of(model)
        self._fixed_reply = _line_that_matches(model, protocol)
        self._setting = protocol.send.regex(_TILE)
        self._query = protocol.read_back[0].regex(_TILE) if protocol.read_back else None
        self.banner = (protocol.ready or b"booted") + b"\r\n"
        super().__init__(model, latch, **options)

    def _boot(self) -> bytes:
        self._buffer = b""
        self._show(self._protocol.first_pattern)
        return self.banner

    def _receive(self, data: bytes) -> None:
        self._buffer = (self._buffer + data)[-_MOST_UNKNOWN_BYTES:]
        while request := self._next_request():
            self._buffer = self._buffer[request.end() :]
            if not self._exchange(request[0], self._answer):
                return

    def _next_request(self) -> re.Match[bytes] | None:
        found = [regex.search(self._buffer) for regex in (self._setting, self._query) if regex]
        return min(filter(None, found), key=lambda match: match.start(), default=None)

    def _answer(self, request: bytes) -> bytes:
        protocol = self._protocol
        if protocol.read_back and self._query and self._query.fullmatch(request):
            return self._written(protocol.read_back[1])
        if not (match := self._setting.fullmatch(request)):
            return b""
        try:
            self._show(protocol.send.read(match))
        except InputError:
            return b""
        return self._written(protocol.reply) if protocol.reply else self._fixed_reply

    def _written(self, template: Template) -> bytes:
        message = template.write(self.pattern, _TILE)
        return message.rstrip(b"\r\n") + b"\r\n" if is_a_line(template, message) else message


def _line_that_matches(model: BoardModel, protocol: TextProtocol) -> bytes:
    """The reply of a board that has only `reply_match`: that expression's own text, if this will do."""
    if protocol.reply or not protocol.reply_match:
        return b""
    line = protocol.reply_match.pattern.strip(b"^$").replace(b"\\", b"")
    if not protocol.reply_match.search(line):
        raise InputError(
            f"the model {model.name}: protocol.reply_match: the emulator cannot make up a line that matches",
            "give an example of one as `reply`",
        )
    return line + b"\r\n"
