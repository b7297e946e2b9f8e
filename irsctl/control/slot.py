"""A device's place in the rig. The device in it may be lost and opened again."""

import time
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeAlias, TypeVar

from irsctl.devices import Axis, Board, Receiver

Device = TypeVar("Device", Axis, Board, Receiver)
OnFault: TypeAlias = Callable[[str, str], None]  # takes a fault's kind and its detail

# Outside a job nobody collects the faults, and a long session must not fill the memory with them.
_MOST_FAULTS = 10_000


class Slot(Generic[Device]):
    """A device that is opened when it is needed, and again after it was lost.

    Attributes:
        is_on_probation: The device has not worked yet, and slow failures most likely mean that its keys
            are wrong. The rig then gives up early.
    """

    def __init__(self, name: str, opener: Callable[[OnFault], Device]) -> None:
        self.name = name
        self.is_on_probation = False
        self.openings = 0
        self.faults: deque[tuple[float, str, str]] = deque(maxlen=_MOST_FAULTS)  # time, kind, detail
        self._opener: Callable[[OnFault], Device] = opener
        self._device: Device | None = None

    def get(self) -> Device:
        if self._device is None:
            self._device = self._opener(self.fault)
            self.openings += 1
        return self._device

    @property
    def is_open(self) -> bool:
        return self._device is not None

    def fault(self, kind: str, detail: str) -> None:
        self.faults.append((time.time(), kind, detail))

    def close(self) -> None:
        device, self._device = self._device, None
        if device is not None:
            device.close()
