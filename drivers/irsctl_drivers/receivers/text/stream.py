"""Values from lines that keep coming, of which only those that were measured after the change count."""

import time
from collections.abc import Generator

from irsctl_drivers.lines.reader import LineReader
from irsctl_drivers.receivers.text.feeds import Feed
from irsctl_drivers.receivers.text.finder import NoValueError, NumberFinder, decoded, excerpt
from irsctl_drivers.receivers.text.settings import TextReceiverSettings


class Stream:
    def __init__(self, feed: Feed, settings: TextReceiverSettings, finder: NumberFinder) -> None:
        self._feed = feed
        self._settings = settings
        self._finder = finder
        self._reader = LineReader(feed)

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
        self._reader.forget(is_mid_line=self._feed.skip_ahead())

    def _next_matching_line(self) -> str:
        line = ""
        for line in map(decoded, self._reader.lines(self._settings.timeout)):
            if self._finder.is_in(line):
                return line
        raise self._failure(line)

    def _failure(self, last_line: str) -> NoValueError:
        name, within = self._feed.name, f"within {self._settings.timeout:g} s"
        if last_line:
            cause = f"{name} gave lines such as {excerpt(last_line)}, but not {self._finder.wanted} {within}"
            return NoValueError(cause, "check `match`; --trace shows the text", kind="no-match")
        unfinished = decoded(self._reader.unfinished)
        only = f", only {excerpt(unfinished)}" if unfinished else ""
        return NoValueError(
            f"{name} gave no new line {within}{only}", self._feed.silence_hint, kind="timeout"
        )
