"""Waiting for an axis that takes a move at once, and has to be asked where it is."""

import time
from collections.abc import Callable

from irsctl.devices import DeviceError

_POLL = 0.05  # seconds between two questions
# An axis that is near its target may still be creeping up to it, or swinging past it. It has arrived once
# it has stayed near for this many seconds.
_STEADY_TIME = 1.0
_SAME = 0.0051  # controllers print positions to two decimals or more, so a smaller error may be rounding


def await_arrival(
    ask: Callable[[], tuple[float, bool]], target: float, tolerance: float, patience: float, device: str
) -> float:
    """Return the position once the axis stands at `target`.

    A long move needs no longer time-out, since only an axis that makes no headway is given up.

    Args:
        ask: Gives the position, and False if the device says that it is still moving.
        target: The position that was asked for.
        tolerance: How far from `target` the axis may come to stand.
        patience: The seconds for which it may make no headway.
        device: What to call it in an error.
    """
    lowest, highest = float("inf"), float("-inf")  # of the positions so far
    headway_at = time.monotonic()
    near_since, was_on_target = None, False
    while True:
        position, may_stand = ask()
        now = time.monotonic()
        is_near = may_stand and abs(position - target) <= tolerance
        is_on_target = is_near and abs(position - target) <= _SAME
        if not is_near:
            near_since = None
        elif near_since is None:
            near_since = now
        if (is_on_target and was_on_target) or (near_since is not None and now - near_since >= _STEADY_TIME):
            return position
        was_on_target = is_on_target

        # New ground counts in either direction, since a rotator may take the long way round.
        if not lowest <= position <= highest:
            lowest, highest, headway_at = min(lowest, position), max(highest, position), now
        elif not is_near and now - headway_at > patience:
            raise DeviceError(
                f"{device} is at {position:g}, and has come no nearer to {target:g} in {patience:g} s",
                "check that it is powered and free to move; if this is as near as it gets, raise `tolerance`",
            )
        time.sleep(_POLL)
