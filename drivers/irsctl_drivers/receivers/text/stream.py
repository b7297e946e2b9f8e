"""Values from lines that keep coming, of which only those that were measured after the change count."""

import re
import time
from collections import deque
from collections.abc import Generator

from irsctl_drivers.boards.text.dialogue import split_lines
from irsctl_drivers.receivers.text.feeds import Feed
from irsctl_drivers.receivers.text.finder import NoValueError, NumberFinder, decoded, excerpt
from irsctl_drivers.receivers.text.settings import TextReceiverSettings

_LONGEST_LINE = 1 << 20  # bytes; what is longer is no text


class Stream:
    def __init__(self, feed: Feed, settings: TextReceiverSettings, finder: NumberFinder) -> None:
        self._feed = feed
        self._settings = settings
        self._finder = finder
        self._lines: deque[str] = deque()  # whole, and not yet looked at
        self._unfinished = b""
        self._is_in_old_line = False

    def values(self) -> Generator[float, None, None]:
        time.sleep(self._settings.latency)
        try:
            self._skip_ahead()
            # The first value to come may be a mean over a time that began before the change.
            for _ in range(self._settings.skip):
                self._next_matching_line()
            if self._settings.skip:
                # So may all that came with it, from a writer that sends its lines in blocks.
                self._skip_ahead()
            while True:
                yield self._finder.value_in(self._next_matching_line(), self._feed.name)
        finally:
            self._feed.rest()

    def close(self) -> None:
        self._feed.close()

    def _skip_ahead(self) -> None:
        self._is_in_old_line = self._feed.skip_ahead()
        self._lines.clear()
        self._unfinished = b""

    def _next_matching_line(self) -> str:
        deadline = time.monotonic() + self._settings.timeout
        last_line, has_expired = "", False
        while True:
            while self._lines:
                last_line = self._lines.popleft()
                if self._finder.is_in(last_line):
                    return last_line
            if has_expired:
                raise self._failure(last_line)
            # Judged before reading, so that a host that was suspended still sees what came meanwhile.
            has_expired = time.monotonic() > deadline
            self._take(self._feed.receive())

    def _take(self, data: bytes) -> None:
        self._unfinished += data
        if self._is_in_old_line and (end := re.search(rb"[\r\n]", self._unfinished)):
            self._unfinished, self._is_in_old_line = self._unfinished[end.end() :], False
        lines, self._unfinished = split_lines(self._unfinished)
        self._lines.extend(map(decoded, lines))
        if len(self._unfinished) > _LONGEST_LINE:
            self._unfinished, self._is_in_old_line = b"", True

    def _failure(self, last_line: str) -> NoValueError:
        name, within = self._feed.name, f"within {self._settings.timeout:g} s"
        if last_line:
            cause = f"{name} gave lines such as {excerpt(last_line)}, but not {self._finder.wanted} {within}"
            return NoValueError(cause, "check `match`; --trace shows the text", kind="no-match")
        only = f", only {excerpt(decoded(self._unfinished))}" if self._unfinished else ""
        return NoValueError(
            f"{name} gave no new line {within}{only}", self._feed.silence_hint, kind="timeout"
        )
