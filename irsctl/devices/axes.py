"""What irsctl asks of an axis: a turntable, a slide, or anything else that a scan sets to a number."""

from dataclasses import dataclass
from typing import Protocol

from irsctl.devices.protocols import Context

FREQUENCY = "frequency_hz"  # the outer variable that retunes the bench, and needs no axis


class Axis(Protocol):
    """What irsctl asks of an axis's driver, which it builds as `cls(settings, context)`.

    Building it must move nothing. Positions are in the device's own unit, since irsctl applies the bench
    file's `scale` and `offset`. A driver that knows its range may have an attribute `limits`, the lowest
    and the highest position, to which a whole scan is held before its first move.
    """

    def move(self, position: float) -> float | None:
        """Go to a position, and return only once the axis stands there.

        After a `LinkError` this is called again, so raise `DeviceError` if that could move twice as far.

        Args:
            position: Where to go, in the device's own unit.

        Returns:
            Where the axis says that it stands, or None if it cannot tell.
        """

    def stop(self) -> None:
        """Halt at once. This is called when a move has failed, or was broken off by Ctrl-C."""

    def close(self) -> None:
        """Let go of the device, leaving it where it stands. Never raises."""


@dataclass(frozen=True)
class AxisContext(Context):
    """The `Context` of an axis's driver.

    Attributes:
        frequency: The bench's frequency in Hz.
        fault: Call `fault(kind, detail)` to have the run count a fault that the driver got over by itself.
        folder: The folder in which relative paths in the settings start.
        name: The axis's name in the bench file, such as "angle_deg".
    """

    name: str = "the axis"
