"""Readings from a command, a port, a VISA query or a log file, in any unit."""

import warnings
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol

from irsctl.devices import Context, InputError, IrsctlWarning, LinkError, Reading
from irsctl_drivers.boards.text.template import to_bytes
from irsctl_drivers.lines.link import open_link
from irsctl_drivers.receivers.text.command import Command
from irsctl_drivers.receivers.text.feeds import LogFeed, PortFeed
from irsctl_drivers.receivers.text.finder import NoValueError, NumberFinder
from irsctl_drivers.receivers.text.query import PortQuery, VisaQuery
from irsctl_drivers.receivers.text.settings import TextReceiverSettings
from irsctl_drivers.receivers.text.stream import Stream


class Source(Protocol):
    def values(self) -> Generator[float, None, None]:
        """Numbers without end, each of them measured after the first one is asked for."""

    def close(self) -> None: ...


class TextReceiver:
    Settings = TextReceiverSettings

    def __init__(self, settings: TextReceiverSettings, context: Context) -> None:
        self._settings = settings
        self._fault = context.fault
        self._doubts_unit = settings.unit is None
        self._source = _open_source(settings, context)

    def measure(self) -> Reading:
        settings = self._settings
        values: list[float] = []
        flags: tuple[str, ...] = ()
        try:
            with closing(self._source.values()) as coming:
                while len(values) < settings.averages:
                    values.append(next(coming))
        except NoValueError as error:
            if settings.fallback is None:
                raise
            self._fault(error.kind, f"{error}; took the fallback, {settings.fallback:g}")
            values += [settings.fallback] * (settings.averages - len(values))
            flags = ("no-value",)
        try:
            reading = Reading.of(values, settings.unit or "dBm")
        except InputError as error:
            hint = error.hint or "check `unit`; a device may give such a number when it has no signal"
            raise LinkError(f"the receiver's {error}", hint, kind="invalid") from None
        if self._doubts_unit and reading.power_dbm >= 0:
            self._doubts_unit = False
            message = f"the receiver has no `unit`, so {max(values):g} is taken to be in dBm"
            warnings.warn(message, IrsctlWarning, stacklevel=2)
        return replace(reading, flags=flags)

    def close(self) -> None:
        self._source.close()


def _open_source(settings: TextReceiverSettings, context: Context) -> Source:
    def tuned(text: str) -> str:
        return text.replace("{frequency_hz}", f"{context.frequency:.0f}")

    finder = NumberFinder(settings)
    if settings.run:
        return Command(list(map(tuned, settings.run)), context.folder, settings.timeout, finder)
    if settings.log:
        return Stream(LogFeed(context.folder / Path(settings.log).expanduser()), settings, finder)

    query = to_bytes(tuned(settings.query or ""))
    if not query.endswith((b"\r", b"\n")):
        query += b"\n"
    if not settings.address:
        return VisaQuery(str(settings.resource).strip(), query, settings, finder)
    connect = partial(open_link, settings.address, settings.baud, settings.timeout)
    if settings.query:
        return PortQuery(connect, query, settings, finder)
    return Stream(PortFeed(connect()), settings, finder)
