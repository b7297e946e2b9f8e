"""Reading the level again and again, as while an antenna is aimed."""

import time
from collections.abc import Callable, Iterator

from irsctl.devices import Reading


def follow(measure: Callable[[], Reading], interval: float, duration: float | None) -> Iterator[Reading]:
    """At least one reading, and more after each `interval` until `duration` is over. Both are in seconds."""
    started = time.monotonic()
    while True:
        yield measure()
        if duration is not None and time.monotonic() + interval - started >= duration:
            return
        time.sleep(interval)
