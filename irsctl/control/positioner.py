"""An axis as a scan uses it: kept within its limits, waited for, and stopped if its move is broken off."""

import math
import numbers
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from irsctl.config.axis_file import AxisEntry
from irsctl.control.rig import Rig
from irsctl.control.signals import uninterrupted
from irsctl.control.slot import Slot
from irsctl.devices import Axis
from irsctl.errors import DeviceError, InputError, IrsctlError, warn

_ROUNDING = 1e-9  # a value that was worked out may miss a limit by this share of the limit


@dataclass(frozen=True)
class Positioner:
    """Values are in the unit of the axis's name, and positions in the device's own.

    Attributes:
        name: The axis's name in the bench file.
        keys: What the bench file says of it.
        rig: The rig that holds `slot`, and tries a move again after a fault.
        slot: The device.
        in_room: The simulator's axis that follows this one, if there is one.
    """

    name: str
    keys: AxisEntry
    rig: Rig
    slot: Slot[Axis]
    in_room: Axis | None = None

    def check_reach(self, values: Sequence[float]) -> None:
        """Refuse values beyond the bench file's limits or the device's own. The device is opened."""
        if self.keys.limits:
            self._refuse_outside(values, self.keys.limits, "its `limits`")
        if in_room := getattr(self.in_room, "limits", None):
            self._refuse_outside(values, in_room, "the simulator's range")
        if device_limits := self.device_limits():
            self._refuse_outside(values, device_limits, "the device's range")

    def device_limits(self) -> tuple[float, float] | None:
        """The lowest and the highest value that the device says it reaches. The device is opened."""
        limits: Any = self.rig.use(self.slot, lambda axis: getattr(axis, "limits", None))
        if limits is None:
            return None
        try:
            one, other = (self._value_at(float(limit)) for limit in limits)
        except (TypeError, ValueError):
            raise DeviceError(f"the driver of {self.name} has `limits` that are not two numbers") from None
        return min(one, other), max(one, other)

    def move(self, value: float) -> float | None:
        """Go to `value` and settle. Returns the value at which the device says it stands, if it can tell."""
        position = self.keys.offset + self.keys.scale * value
        try:
            reached = self._waiting(lambda axis: axis.move(position))
        except DeviceError:
            for slot in self.rig.axes:  # they may share a link that has failed
                slot.close()
                slot.openings = 0
            raise
        if self.in_room:
            self.in_room.move(value)
        if self.keys.settle:
            time.sleep(self.keys.settle)
        can_tell = isinstance(reached, numbers.Real) and not isinstance(reached, bool)
        return self._value_at(float(reached)) if can_tell else None

    def _waiting(self, move: Callable[[Axis], Any]) -> Any:
        try:
            return self.rig.use(self.slot, move)
        except BaseException:
            with uninterrupted():
                self._stop()
            raise

    def _stop(self) -> None:
        try:
            if not self.slot.is_open:
                raise DeviceError("it cannot be reached")
            self.slot.get().stop()
        except IrsctlError as error:
            warn(f"the axis {self.name} was not stopped, and may still be moving: {error}")

    def _value_at(self, position: float) -> float:
        return (position - self.keys.offset) / self.keys.scale + 0.0  # the sum turns -0 into 0

    def _refuse_outside(self, values: Sequence[float], limits: Sequence[float], whose: str) -> None:
        low, high = limits
        for value in (min(values), max(values)):
            is_at_limit = any(math.isclose(value, limit, rel_tol=_ROUNDING) for limit in limits)
            if not (low <= value <= high or is_at_limit):
                cause = f"{self.name} cannot go to {value:.10g}, outside {whose} of {low:.10g} to {high:.10g}"
                raise InputError(cause, "nothing was moved; the axis's `offset` and `scale` shift its range")
