"""One axis of a stepper controller that runs Grbl 1.1, in its work coordinates.

The protocol is that of doc/markdown/interface.md and jogging.md in github.com/gnea/grbl. A move is a jog,
since a jog changes no G-code mode, and can be cancelled without a reset that might lose the position.
"""

import re
import time
import warnings
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from irsctl.devices import (
    AnyCase,
    AxisContext,
    Count,
    DeviceError,
    IrsctlWarning,
    LinkError,
    Number,
    Seconds,
    Settings,
)
from irsctl_drivers.axes.arrival import await_arrival
from irsctl_drivers.axes.line_port import LinePort
from irsctl_drivers.axes.sharing import Connections

# These bytes act at once, wherever they come.
_STATUS, _CANCEL_JOG, _RESET = b"?", b"\x85", b"\x18"
_LETTERS = "xyzabc"  # in the order of a status report
_NUMBERS = r"-?\d+\.\d+(?:,-?\d+\.\d+)*"
_REPORT = re.compile(rf"<(\w+)[^|]*\|([MW])Pos:({_NUMBERS})(?:\|.*)?>")
_WORK_OFFSET = re.compile(rf"\|WCO:({_NUMBERS})[|>]")
_REPORTS_PER_OFFSET = 31  # at least one of so many reports carries the work offset
_ASK_AGAIN = 0.25  # seconds; a controller that is still starting does not hear the first question
_HOMING_TIME = 300.0  # seconds for a slow axis to find its switch from the far end
_STOP_POLL = 0.05  # seconds
_ERROR_HINTS = {
    "error:5": "homing is switched off ($22=0), so remove `home`",
    "error:8": "it is busy or locked; home it with `home: true`, or unlock it with $X",
    "error:15": "that position is beyond its soft limits",
}


class GrblSettings(Settings):
    port: str = Field(min_length=1, description="The serial port, usb:SERIALNUMBER or a pyserial URL")
    baud: Count = 115200
    axis: Annotated[Literal["x", "y", "z", "a", "b", "c"], AnyCase] = "x"
    feed: Number = Field(300, gt=0, description="The speed, in the controller's millimetres a minute")
    home: bool = Field(False, description="Run the homing cycle before the first move")
    tolerance: Number = Field(
        0.1, gt=0, description="How far from its target it may stand; at least half a step"
    )
    timeout: Seconds = Field(
        5.0, gt=0, le=600, description="Wait for a reply, and for a move to make headway"
    )


@dataclass(frozen=True)
class _Status:
    state: str  # such as "Idle", "Jog" or "Alarm"
    positions: list[float]
    is_machine_position: bool


class _Controller:
    def __init__(self, settings: GrblSettings) -> None:
        self.name = f"Grbl on {settings.port}"
        self.has_lost_zero = False  # it restarted as the port opened, as an Arduino does
        self.is_homed = False
        self._is_homing = False
        self._is_opening = True
        self._timeout = settings.timeout
        self._work_offset: list[float] | None = None
        self._port = LinePort(settings.port, settings.baud)
        try:
            self.axis_count = len(self.positions()[1])
        except BaseException:
            self.close()
            raise
        self._is_opening = False

    def positions(self) -> tuple[str, list[float]]:
        """The controller's state, and each axis's position in work coordinates."""
        for _ in range(_REPORTS_PER_OFFSET):
            status = self._status()
            if not status.is_machine_position:
                return status.state, status.positions
            if self._work_offset is not None:
                pairs = zip(status.positions, self._work_offset, strict=False)
                return status.state, [position - offset for position, offset in pairs]
        raise DeviceError(f"{self.name} does not report its work offset", "have it report WPos, with $10=0")

    def command(self, line: str, timeout: float | None = None) -> None:
        for earlier in self._port.lines(0):  # a late `ok` is not this line's, but an alarm still counts
            self._notice(earlier)
        self._port.send(f"{line}\n".encode())
        for reply in self._port.lines(timeout or self._timeout):
            self._notice(reply)
            if reply == "ok":
                return
            if reply.startswith("error:"):
                raise DeviceError(f"{self.name} answered '{line}' with {reply}", _ERROR_HINTS.get(reply))
        raise DeviceError(f"{self.name} did not acknowledge '{line}'", "check its cable")

    def home(self) -> None:
        self._is_homing = True
        self.command("$H", _HOMING_TIME)
        self._is_homing = False
        self.is_homed = True

    def stop(self) -> None:
        if self._is_homing:  # which only a reset ends
            self._port.send(_RESET)
            self._is_homing, self._is_opening = False, True
            self._status()
            return
        # A jog that was still on its way misses the first cancel, so it must be seen to stand twice.
        deadline, times_standing = time.monotonic() + self._timeout, 0
        while times_standing < 2:
            self._port.send(_CANCEL_JOG)
            time.sleep(_STOP_POLL)
            times_standing = 0 if self._status().state in ("Jog", "Run") else times_standing + 1
            if not times_standing and time.monotonic() > deadline:
                raise DeviceError(f"{self.name} goes on moving")

    def close(self) -> None:
        self._port.close()

    def _status(self) -> _Status:
        deadline, last = time.monotonic() + self._timeout, None
        while True:
            self._port.send(_STATUS)
            for last in self._port.lines(_ASK_AGAIN):
                self._notice(last)
                if report := _REPORT.fullmatch(last):
                    if offset := _WORK_OFFSET.search(last):
                        self._work_offset = _floats(offset[1])
                    return _Status(report[1], _floats(report[3]), is_machine_position=report[2] == "M")
            if time.monotonic() > deadline:
                heard = f"; its last line was {last[:60]!r}" if last else ""
                cause = f"{self.name} sent no status report within {self._timeout:g} s{heard}"
                error = LinkError if self._is_opening else DeviceError
                raise error(cause, "check `port` and `baud`, and that it runs Grbl 1.1")

    def _notice(self, line: str) -> None:
        """Act on a line that may come at any time."""
        if line.startswith("Grbl") and self._is_opening:
            self.has_lost_zero = True
        elif line.startswith("Grbl"):
            raise DeviceError(f"{self.name} has restarted, and lost its position", "check its power supply")
        elif line.startswith("ALARM:") and not self._is_opening:
            raise DeviceError(f"{self.name} raised {line}", "a limit switch may have tripped; home it again")


def _floats(text: str) -> list[float]:
    return [float(number) for number in text.split(",")]


_controllers: Connections[_Controller] = Connections()


class Grbl:
    Settings = GrblSettings

    def __init__(self, settings: GrblSettings, context: AxisContext) -> None:
        self._settings = settings
        self._index = _LETTERS.index(settings.axis)
        self._controller = _controllers.join(settings.port, lambda: _Controller(settings))
        if self._index >= self._controller.axis_count:
            self.close()
            raise DeviceError(f"{self._controller.name} has no axis {settings.axis.upper()}")

    def move(self, position: float) -> float:
        controller, settings = self._controller, self._settings
        if settings.home and not controller.is_homed:
            controller.home()
        elif controller.has_lost_zero and not controller.is_homed:
            controller.has_lost_zero = False
            message = f"{controller.name} restarted as its port opened, so it counts from where it stood then"
            warnings.warn(f"{message}; if that was not its zero, every position is off", IrsctlWarning, 2)
        controller.command(f"$J=G21 G90 {settings.axis.upper()}{position:.4f} F{settings.feed:.4f}")
        return await_arrival(self._ask, position, settings.tolerance, settings.timeout, controller.name)

    def stop(self) -> None:
        self._controller.stop()

    def close(self) -> None:
        _controllers.leave(self._settings.port)

    def _ask(self) -> tuple[float, bool]:
        state, positions = self._controller.positions()
        if state not in ("Idle", "Jog", "Run"):
            raise DeviceError(f"{self._controller.name} is in the state {state}", _ERROR_HINTS["error:8"])
        return positions[self._index], state == "Idle"
