"""Whole lines, from bytes that come in pieces."""

import re
import time
from collections import deque
from collections.abc import Iterator
from typing import Protocol

_LINE_END = re.compile(rb"[\r\n]")
_LONGEST_LINE = 1 << 20  # bytes; what is longer is no text, and must not fill the memory


def split_lines(data: bytes) -> tuple[list[bytes], bytes]:
    """The whole lines that are not blank, stripped, and the unfinished one. CR, LF or both end a line."""
    *lines, unfinished = _LINE_END.split(data)
    return [line.strip() for line in lines if line.strip()], unfinished


class ByteSource(Protocol):
    def receive(self) -> bytes:
        """What has come since the last call, after a short wait if that is nothing."""


class LineReader:
    """The lines of a link, or of a log.

    Attributes:
        unfinished: The start of a line whose end has not come.
    """

    def __init__(self, source: ByteSource) -> None:
        self.unfinished = b""
        self._source = source
        self._lines: deque[bytes] = deque()  # whole, and not yet handed out
        self._is_in_unwanted_line = False

    def lines(self, seconds: float) -> Iterator[bytes]:
        """The lines that have come, and that come within this time. Any not taken are kept."""
        deadline = time.monotonic() + seconds
        has_expired = False
        while True:
            while self._lines:
                yield self._lines.popleft()
            if has_expired:
                return
            # Judged before reading, so that a computer that was busy still sees what came meanwhile.
            has_expired = time.monotonic() >= deadline
            self._take(self._source.receive())

    def forget(self, *, is_mid_line: bool = False) -> None:
        """Drop all that was received. With `is_mid_line`, the rest of the line under way is dropped too."""
        self._lines.clear()
        self.unfinished = b""
        self._is_in_unwanted_line = is_mid_line

    def _take(self, data: bytes) -> None:
        self.unfinished += data
        if self._is_in_unwanted_line and (end := _LINE_END.search(self.unfinished)):
            self.unfinished = self.unfinished[end.end() :]
            self._is_in_unwanted_line = False
        lines, self.unfinished = split_lines(self.unfinished)
        self._lines.extend(lines)
        if len(self.unfinished) > _LONGEST_LINE:
            self.unfinished = b""
            self._is_in_unwanted_line = True
