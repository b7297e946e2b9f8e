"""A device that gives a value when it is asked, over a port or through VISA."""

from collections.abc import Callable, Generator
from contextlib import suppress
from typing import Any

from irsctl.devices import LinkError, log_wire
from irsctl_drivers.lines.dialogue import Dialogue, Expected
from irsctl_drivers.lines.link import Link
from irsctl_drivers.lines.reader import split_lines
from irsctl_drivers.receivers.text.finder import NumberFinder, decoded
from irsctl_drivers.receivers.text.settings import TextReceiverSettings
from irsctl_drivers.scpi.backends import open_resource

_LEAST_OPENING_TIME = 0.5  # seconds for connecting, however short the time-out of a value


class PortQuery:
    """The reply is the first whole line with a match or, given `end`, all the lines before that one."""

    def __init__(
        self, connect: Callable[[], Link], query: bytes, settings: TextReceiverSettings, finder: NumberFinder
    ) -> None:
        self._query = query
        self._end = settings.end and settings.end.strip()
        self._finder = finder
        self._matching_lines: list[str] = []  # of the latest reply, where it has no `end`
        if self._end:
            wanted, key = f"the line '{self._end}'", "end"
        else:
            wanted, key = finder.wanted, "match"
        hint = f"check `query`, `{key}` and `baud`, and that the reply ends its line; --trace shows the bytes"
        self._expected = Expected(wanted, self._replies, hint)
        self._dialogue = Dialogue("the receiver", connect, settings.timeout)

    def values(self) -> Generator[float, None, None]:
        while True:
            reply = self._dialogue.ask(self._query, self._expected)
            self._finder.warn_of_further_lines(self._matching_lines, self._dialogue.name)
            yield self._finder.value_in(reply, self._dialogue.name)

    def close(self) -> None:
        self._dialogue.close()

    def _replies(self, received: bytes, has_paused: bool) -> list[str]:
        # An unfinished line never counts, since -6 may be the start of -61.
        lines = [decoded(line) for line in split_lines(received)[0]]
        if not self._end:
            self._matching_lines = [line for line in lines if self._finder.is_in(line)]
            return self._matching_lines
        ends = [number for number, line in enumerate(lines) if line == self._end]
        return ["\n".join(lines[before + 1 : end]) for before, end in zip([-1, *ends], ends, strict=False)]


class VisaQuery:
    """One write and one read. On GPIB, USB and VXI-11, a new query discards an unread reply (IEEE 488.2)."""

    def __init__(
        self, resource: str, query: bytes, settings: TextReceiverSettings, finder: NumberFinder
    ) -> None:
        self._resource = resource
        self._query = query
        self._settings = settings
        self._finder = finder
        self._visa: Any = self._open()

    def values(self) -> Generator[float, None, None]:
        while True:
            self._visa = self._visa or self._open()
            try:
                value = self._finder.value_in(decoded(self._ask()), self._resource)
            except BaseException:
                self.close()  # a late reply dies with its session
                raise
            yield value

    def close(self) -> None:
        visa, self._visa = self._visa, None
        if visa is not None:
            with suppress(Exception):
                visa.close()

    def _open(self) -> Any:
        import pyvisa

        timeout = self._settings.timeout
        visa = open_resource(self._resource, self._settings.backend, max(timeout, _LEAST_OPENING_TIME))
        visa.timeout = max(1, round(timeout * 1e3))
        with suppress(pyvisa.Error, OSError, NotImplementedError):
            visa.clear()  # which empties the instrument's output queue
        return visa

    def _ask(self) -> bytes:
        import pyvisa

        log_wire(self._resource, ">", self._query)
        try:
            self._visa.write_raw(self._query)
            reply: bytes = self._visa.read_raw()
        except Exception as error:  # each of pyvisa-py's buses has exceptions of its own
            if getattr(error, "error_code", None) == pyvisa.constants.StatusCode.error_timeout:
                cause = f"{self._resource} did not answer within {self._settings.timeout:g} s"
                raise LinkError(cause, "check `query`, or raise `timeout`", kind="timeout") from error
            raise LinkError(f"no connection to {self._resource}: {error}", kind="disconnected") from error
        log_wire(self._resource, "<", reply)
        return reply
