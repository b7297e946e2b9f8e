"""Picking a board's reply out of all that it sends."""

import re
from collections.abc import Callable

from irsctl.devices import Pattern
from irsctl_drivers.boards.text.protocol import TextProtocol
from irsctl_drivers.boards.text.template import Template
from irsctl_drivers.lines.dialogue import Expected, quoted
from irsctl_drivers.lines.reader import split_lines

Match = re.Match[bytes]
_ONE_LINE = re.compile(rb"[\t -~\xa0-\xff]+")


def is_a_line(template: Template, message: bytes) -> bool:
    """Whether `message`, which `template` wrote, is one line of text."""
    return not template.is_binary and bool(_ONE_LINE.fullmatch(message.strip()))


def acknowledgement(protocol: TextProtocol, pattern: Pattern, tile: int) -> Expected[Match]:
    """What the board says once it shows `pattern`."""
    if protocol.reply_match:
        wanted = f"a line that matches '{protocol.reply_match.pattern.decode()}'"
        return _among_lines(protocol, protocol.reply_match.search, wanted, "reply_match")
    assert protocol.reply is not None
    message = protocol.reply.write(pattern, tile)
    if is_a_line(protocol.reply, message):
        regex = re.compile(re.escape(message.strip()))
        return _among_lines(protocol, regex.fullmatch, quoted(message), "reply")
    return _among_bytes(protocol, re.compile(re.escape(message)), quoted(message), "reply")


def read_back(protocol: TextProtocol, reply: Template, example: Pattern, tile: int) -> Expected[Match]:
    """What the board says when it is asked for its pattern. `example` is any that it can show."""
    wanted = f"a whole pattern in the form {reply.text!a}"
    if is_a_line(reply, reply.write(example, tile)):
        return _among_lines(protocol, reply.regex(tile, as_line=True).fullmatch, wanted, "read_back")
    return _among_bytes(protocol, reply.regex(tile), wanted, "read_back")


def _among_lines(
    protocol: TextProtocol, matcher: Callable[[bytes], Match | None], wanted: str, key: str
) -> Expected[Match]:
    def find(received: bytes, has_paused: bool) -> list[Match]:
        lines = _lines(received, has_paused)
        return [match for line in lines if (match := _refusal(protocol, line) or matcher(line))]

    return Expected(wanted, find, _hint(key))


def _among_bytes(protocol: TextProtocol, regex: re.Pattern[bytes], wanted: str, key: str) -> Expected[Match]:
    def find(received: bytes, has_paused: bool) -> list[Match]:
        refusals = (_refusal(protocol, line) for line in _lines(received, has_paused))
        return list(regex.finditer(received)) or [match for match in refusals if match]

    return Expected(wanted, find, _hint(key))


def _lines(received: bytes, has_paused: bool) -> list[bytes]:
    """Some boards never end their reply's line, so a pause ends it too."""
    return split_lines(received + b"\n" if has_paused else received)[0]


def _refusal(protocol: TextProtocol, line: bytes) -> Match | None:
    return protocol.error_match.search(line) if protocol.error_match else None


def _hint(key: str) -> str:
    return f"check `send` and `{key}` in the model's `protocol`, and `baud`; --trace shows the bytes"
