"""The latest readings, numbered, for clients that stream or poll them."""

import threading
from collections import deque
from itertools import islice

from irsctl.devices import Reading
from irsctl.server import replies

_READINGS_KEPT = 2000  # over six minutes of a real bench. A job's run keeps all of its own.


class Feed:
    """The bench's thread adds to it, and any thread reads it. A slow client holds nobody up."""

    def __init__(self, simulated: bool) -> None:
        self.latest: replies.Reading | None = None
        self._simulated = simulated
        self._kept: deque[replies.Reading] = deque(maxlen=_READINGS_KEPT)
        self._lock = threading.Lock()

    @property
    def count(self) -> int:
        return self.latest.number if self.latest else 0

    def add(
        self, reading: Reading, pattern_hex: str | None, verified: bool, time: float, role: str | None = None
    ) -> replies.Reading:
        entry = replies.Reading(
            number=self.count + 1,
            time=time,
            pattern_hex=pattern_hex,
            verified=verified,
            role=role,
            power_dbm=reading.power_dbm,
            powers_dbm=None if reading.powers_dbm is None else reading.powers_dbm.tolist(),
            noise_dbm=reading.noise_dbm,
            relative=bool(reading.relative),
            value=reading.value,
            unit=reading.unit,
            flags=list(reading.flags),
            simulated=self._simulated,
        )
        with self._lock:
            self._kept.append(entry)
            self.latest = entry
        return entry

    def after(self, number: int) -> list[replies.Reading]:
        """Those that are kept of the readings after the one with this number, oldest first."""
        with self._lock:
            newest_first = list(islice(reversed(self._kept), max(self.count - number, 0)))
        return newest_first[::-1]
