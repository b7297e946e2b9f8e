"""A home-made axis that takes a line of text, over a serial port or TCP."""

import math
import re
import time
import warnings
from contextlib import suppress

from pydantic import Field, field_validator, model_validator

from irsctl.devices import (
    AxisContext,
    Count,
    DeviceError,
    InputError,
    IrsctlWarning,
    Number,
    Seconds,
    Settings,
)
from irsctl_drivers.axes.address import tcp_port
from irsctl_drivers.axes.arrival import await_arrival
from irsctl_drivers.axes.line_port import LinePort
from irsctl_drivers.axes.sharing import Connections

# Other braces stay as they are, so that a line may be JSON.
_FIELD = re.compile(r"\{(position|change)(?::([^{}]*))?\}")
_FORMAT = re.compile(r"\+?(0\d{1,2})?(d|\.\df)")
_DECIMALS = 6  # of a field that gives no format; trailing zeros are left out
_A_NUMBER = r"^([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)$"


class TextAxisSettings(Settings):
    port: str | None = Field(None, min_length=1, description="The serial port, or usb:SERIALNUMBER")
    address: str | None = Field(None, description="HOST:PORT, in place of `port`")
    baud: Count = 115200
    send: str = Field(description="What starts a move, with {position}, or {change} for the way to go")
    reply: str | None = Field(None, min_length=1, description="The line that says that it has arrived")
    query: str | None = Field(None, min_length=1, description="What asks for the position")
    match: str = Field(
        _A_NUMBER, description="A regular expression whose group is the position in the answer"
    )
    stop: str | None = Field(None, min_length=1, description="What halts it")
    tolerance: Number = Field(0.5, gt=0, description="With `query`, how far from its target it may stand")
    boot_wait: Seconds = Field(0, ge=0, le=600, description="Wait after opening the port")
    timeout: Seconds = Field(
        60.0, gt=0, le=3600, description="Wait for `reply`, or for a move to make headway"
    )

    @field_validator("send")
    @classmethod
    def _check_send(cls, send: str) -> str:
        fields = _FIELD.findall(send)
        if len(fields) != 1:
            raise InputError("it needs either {position} or {change}, once")
        if fields[0][1] and not _FORMAT.fullmatch(fields[0][1]):
            raise InputError(f"'{fields[0][1]}' is not a format", "write one such as d, +d, 04d or .2f")
        return send

    @field_validator("send", "query", "stop")
    @classmethod
    def _check_line_end(cls, text: str | None) -> str | None:
        if text and text.endswith(("\\n", "\\r")):
            raise InputError("it ends in a backslash and a letter", 'put it in double quotes, as in "GO\\n"')
        return text

    @field_validator("match")
    @classmethod
    def _check_match(cls, match: str) -> str:
        try:
            if re.compile(match).groups != 1:
                raise InputError("it needs one group in round brackets, around the number")
        except re.error as error:
            raise InputError(f"it is not a regular expression: {error}") from None
        return match

    @model_validator(mode="after")
    def _check(self) -> "TextAxisSettings":
        if (self.port is None) == (self.address is None):
            raise InputError("give either `port` or `address`")
        if self.address is not None:
            tcp_port(self.address)
        if not (self.reply or self.query):
            raise InputError("give `reply` or `query`, or nothing would tell when the axis has arrived")
        return self


_ports: Connections[LinePort] = Connections()


class TextAxis:
    """No move is ever sent twice, since a second {change} would go twice as far."""

    Settings = TextAxisSettings

    def __init__(self, settings: TextAxisSettings, context: AxisContext) -> None:
        self._settings = settings
        self._name = f"the axis {context.name}"
        self._field, self._format = _FIELD.findall(settings.send)[0]
        self._counted: float | None = 0.0  # the sum of the changes so far; None once a move was broken off
        self._has_moved = False
        self._port_name = settings.port or tcp_port(str(settings.address))
        self._port = _ports.join(self._port_name, self._open)
        try:
            if settings.query:
                self._position()
        except BaseException:
            self.close()
            raise

    def move(self, position: float) -> float:
        settings = self._settings
        start = self._start() if self._field == "change" else 0.0
        number = _written(position - start, self._format)
        target = start + float(number)  # as it was rounded, so that those errors do not add up
        self._counted = None
        self._send(_FIELD.sub(number, settings.send))
        if settings.reply:
            self._await_reply(settings.reply.strip())
        self._counted = target
        if not settings.query:
            return target
        return await_arrival(
            lambda: (self._position(), True), target, settings.tolerance, settings.timeout, self._name
        )

    def stop(self) -> None:
        if not self._settings.stop:
            raise DeviceError("it has no key `stop`")
        self._port.send(self._settings.stop.encode())

    def close(self) -> None:
        _ports.leave(self._port_name)

    def _open(self) -> LinePort:
        port = LinePort(self._port_name, self._settings.baud)
        try:
            time.sleep(self._settings.boot_wait)
        except BaseException:
            port.close()
            raise
        return port

    def _start(self) -> float:
        """Where a move by a change begins."""
        if self._settings.query:
            return self._position()
        if self._counted is None:
            hint = "put it back to its zero, and open the bench again"
            raise DeviceError(f"{self._name} has lost its position, since a move was broken off", hint)
        if not self._has_moved:
            self._has_moved = True
            message = f"{self._name} cannot tell its position, so it counts from where it stands now"
            warnings.warn(f"{message}; if that is not its zero, every position is off", IrsctlWarning, 2)
        return self._counted

    def _send(self, text: str) -> None:
        self._port.discard()
        self._port.send(text.encode())

    def _await_reply(self, reply: str) -> None:
        last = None
        for last in self._port.lines(self._settings.timeout):
            if last == reply:
                return
        raise self._no_answer(f"'{reply}'", last)

    def _position(self) -> float:
        self._send(str(self._settings.query))
        last = None
        for last in self._port.lines(self._settings.timeout):
            found = re.search(self._settings.match, last)
            with suppress(ValueError, TypeError):
                if found and math.isfinite(position := float(found[1])):
                    return position
        raise self._no_answer("a position that fits `match`", last)

    def _no_answer(self, wanted: str, last: str | None) -> DeviceError:
        heard = "it sent no line" if last is None else f"its last line was {last[:60]!r}"
        if unfinished := self._port.unfinished:
            heard = f"it sent {unfinished[:60]!r} with no line end"
        cause = f"{self._name} did not answer with {wanted} within {self._settings.timeout:g} s; {heard}"
        return DeviceError(cause, "`--trace` shows the traffic; a board that restarts needs `boot_wait`")


def _written(value: float, number_format: str) -> str:
    if number_format.endswith("d"):
        return format(round(value), number_format)
    if number_format:
        return format(value, number_format)
    return f"{round(value, _DECIMALS) + 0.0:.{_DECIMALS}f}".rstrip("0").rstrip(".")  # the sum turns -0 into 0
