"""A rotator behind Hamlib's daemon, rotctld. The protocol is that of its manual page, rotctld(1)."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Literal

from pydantic import Field, field_validator

from irsctl.devices import AnyCase, AxisContext, DeviceError, LinkError, Number, Seconds, Settings
from irsctl_drivers.axes.address import tcp_port
from irsctl_drivers.axes.arrival import await_arrival
from irsctl_drivers.axes.sharing import Connections
from irsctl_drivers.lines.link import SocketLink
from irsctl_drivers.lines.reader import LineReader

_DEFAULT_PORT = 4533
_COORDINATES = ("azimuth", "elevation")  # in the order of the commands
_LIMIT_KEYS = (("min_az", "max_az"), ("min_el", "max_el"))
_MOST_LINES = 64  # of one reply
_PASSING_ERRORS = (-5, -6, -8)  # Hamlib's time-out, I/O error and protocol error, on its link to the rotator


class RotctldSettings(Settings):
    address: str = Field(description="Where rotctld listens, as HOST:PORT; the port is 4533 if left out")
    coordinate: Annotated[Literal["azimuth", "elevation"], AnyCase] = Field(
        "azimuth", description="Which of the rotator's two angles this axis is"
    )
    tolerance: Number = Field(0.5, gt=0, description="Degrees from its target at which it may come to stand")
    timeout: Seconds = Field(
        5.0, gt=0, le=600, description="Wait for a reply, and for a move to make headway"
    )

    @field_validator("address")
    @classmethod
    def _check_address(cls, address: str) -> str:
        tcp_port(address, _DEFAULT_PORT)
        return address


class _Daemon:
    """The connection to one rotctld. It is made afresh after any exchange that did not end well."""

    def __init__(self, address: str, timeout: float) -> None:
        self.name = f"rotctld at {address}"
        self.targets: list[float | None] = [None, None]  # what each angle was last told
        self._port = tcp_port(address, _DEFAULT_PORT)
        self._timeout = timeout
        self._link: SocketLink | None = None
        self.limits = self._ask_limits()

    def position(self) -> tuple[float, float]:
        lines = self._exchange("p", lambda lines: len(lines) == 2)
        azimuth, elevation = self._numbers(lines, count=2)
        return azimuth, elevation

    def tell(self, command: str) -> None:
        if (lines := self._exchange(command, bool)) != ["RPRT 0"]:
            raise self._garbled(lines)

    def close(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()

    def _ask_limits(self) -> list[tuple[float, float]]:
        """The lowest and the highest value of each angle."""

        def is_whole(lines: list[str]) -> bool:
            # Before Hamlib 4, the reply is six bare numbers: a version, a model, and the four limits.
            return lines[-1] == "done" or (len(lines) == 6 and "=" not in lines[-1])

        lines = self._exchange("\\dump_state", is_whole)
        values = dict(line.split("=", 1) for line in lines if "=" in line)
        texts = [values.get(key, "") for pair in _LIMIT_KEYS for key in pair] if values else lines[2:]
        numbers = self._numbers(texts, count=4)
        return [(numbers[0], numbers[1]), (numbers[2], numbers[3])]

    def _exchange(self, command: str, is_whole: Callable[[list[str]], bool]) -> list[str]:
        try:
            lines = self._send_and_read(command, is_whole)
        except BaseException as error:
            self.close()  # or the rest of this reply would be taken for the next one
            if isinstance(error, LinkError) and error.kind == "disconnected":
                cause = f"{self.name} cannot be reached: {error.__cause__}"
                raise LinkError(cause, "start rotctld, and check `address`", kind="disconnected") from None
            raise
        code = lines[-1].removeprefix("RPRT ")
        if lines[-1].startswith("RPRT -"):
            cause = f"{self.name} answered '{command}' with Hamlib's error {code}"
            if code in map(str, _PASSING_ERRORS):
                raise LinkError(cause, "check the rotator's power and cable", kind="timeout")
            raise DeviceError(cause, "error -1 is a position beyond the rotator's limits")
        return lines

    def _send_and_read(self, command: str, is_whole: Callable[[list[str]], bool]) -> list[str]:
        link = self._link = self._link or SocketLink(self._port, self._timeout)
        link.send(f"{command}\n".encode())
        lines: list[str] = []
        for line in LineReader(link).lines(self._timeout):
            lines.append(line.decode(errors="replace"))
            if lines[-1].startswith("RPRT") or is_whole(lines):
                return lines
            if len(lines) == _MOST_LINES:
                raise self._garbled(lines)
        cause = f"{self.name} did not answer within {self._timeout:g} s"
        raise LinkError(cause, "check `address`, and the rotator's cable", kind="timeout")

    def _numbers(self, texts: list[str], count: int) -> list[float]:
        with suppress(ValueError):
            numbers = [float(text) for text in texts]
            if len(numbers) == count and all(map(math.isfinite, numbers)):
                return numbers
        raise self._garbled(texts)

    def _garbled(self, lines: list[str]) -> LinkError:
        self.close()
        cause = f"{self.name} sent {' '.join(lines)[:60]!r}, which is no valid reply"
        return LinkError(cause, "check that `address` is that of rotctld", kind="corrupt")


_daemons: Connections[_Daemon] = Connections()


class Rotctld:
    Settings = RotctldSettings

    def __init__(self, settings: RotctldSettings, context: AxisContext) -> None:
        self._settings = settings
        self._index = _COORDINATES.index(settings.coordinate)
        self._daemon = _daemons.join(settings.address, lambda: _Daemon(settings.address, settings.timeout))
        self.limits = self._daemon.limits[self._index]

    def move(self, position: float) -> float:
        daemon, settings = self._daemon, self._settings
        # One command sets both angles. The other keeps its last target, since a reading that is a little
        # off would walk it away, move by move.
        other = 1 - self._index
        if daemon.targets[other] is None:
            low, high = daemon.limits[other]
            daemon.targets[other] = min(max(daemon.position()[other], low), high)
        daemon.targets[self._index] = position
        azimuth, elevation = daemon.targets
        daemon.tell(f"P {azimuth:.6f} {elevation:.6f}")
        return await_arrival(self._ask, position, settings.tolerance, settings.timeout, daemon.name)

    def stop(self) -> None:
        self._daemon.targets = [None, None]
        self._daemon.tell("S")

    def close(self) -> None:
        _daemons.leave(self._settings.address)

    def _ask(self) -> tuple[float, bool]:
        return self._daemon.position()[self._index], True
