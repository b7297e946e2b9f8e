"""What the board emulators share: the cells, the faults and their durations, and the serving thread."""

import random
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from irsctl.devices import BoardModel, Faults, Pattern
from irsctl_drivers.boards.serial_port import BITS_PER_BYTE


class BoardEmulator(ABC):
    """Calls `latch` whenever the cells change. It starts with every cell in state 0.

    `timeout` is the time-out offered to the driver: 0.25 s if there are `faults`, else the driver's own.
    Unless given, a late reply outlasts it by half, and a boot or an unplugging takes a quarter of it.
    With `hold_late_replies` set, a late reply waits for the host's next move instead of for the clock.
    """

    def __init__(
        self,
        model: BoardModel,
        latch: Callable[[Pattern], None],
        *,
        faults: Faults | None = None,
        paced: bool = False,
        timeout: float | None = None,
        late_time: float | None = None,
        boot_time: float | None = None,
        unplug_time: float | None = None,
    ) -> None:
        self.model = model
        self.faults = faults or Faults()
        self.hold_late_replies = False
        self._latch = latch
        self._byte_time = BITS_PER_BYTE / model.baud if paced else 0.0
        self._timeout = timeout or (0.25 if faults else None)
        scale = self._timeout or 1.0
        wire_time = model.byte_count * BITS_PER_BYTE / model.baud  # which a driver may add to its time-out
        self._late_time = 1.5 * (scale + wire_time) if late_time is None else late_time
        self._boot_time = scale / 4 if boot_time is None else boot_time
        self._unplug_time = scale / 4 if unplug_time is None else unplug_time
        self._random = random.Random(0)  # where a fault strikes; `faults` says when
        self._closing = threading.Event()
        self._port = self._open()
        self._thread = threading.Thread(target=self._serve, name=f"{model.name} emulator", daemon=True)
        self._thread.start()

    @property
    def settings(self) -> dict[str, Any]:
        return {"port": self._port} | ({"timeout": self._timeout} if self._timeout else {})

    def close(self) -> None:
        if not self._closing.is_set():
            self._closing.set()
            self._wake()
            self._thread.join()
            self._release()

    @abstractmethod
    def _open(self) -> str:
        """Power up, showing the first pattern, and return the name of a new port."""

    @abstractmethod
    def _serve(self) -> None:
        """Answer until `_closing` is set."""

    @abstractmethod
    def _wake(self) -> None:
        """Interrupt `_serve` where it waits for input."""

    @abstractmethod
    def _release(self) -> None:
        """Remove the port."""

    def _show(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self._latch(pattern)

    def _flip_bit(self, data: bytes) -> bytes:
        damaged = bytearray(data)
        damaged[self._random.randrange(len(data))] ^= 1 << self._random.randrange(8)
        return bytes(damaged)

    def _junk(self) -> bytes:
        return self._random.randbytes(self._random.randint(1, 24))
