"""How a stored configuration differs from today's, in words. Runs and studies resume only if it does not."""

from collections.abc import Container, Iterator
from typing import Any

_LONGEST_VALUE = 60  # characters of a value that fit into a message of one line


def differences(stored: Any, now: Any, *, ignored: Container[str] = (), place: str = "") -> Iterator[str]:
    """Each difference between two JSON values, such as "simulation.seed was 0 and is now 1".

    Keys in `ignored` are passed over at every depth. `place` is the name of the values themselves.
    """
    if isinstance(stored, dict) and isinstance(now, dict):
        # A key that only the present version of irsctl knows has no stored value to contradict.
        for key, value in stored.items():
            if key not in ignored:
                inner = f"{place}.{key}" if place else key
                yield from differences(value, now.get(key), ignored=ignored, place=inner)
    elif isinstance(stored, list) and isinstance(now, list) and len(stored) == len(now):
        for index, (old, new) in enumerate(zip(stored, now, strict=True)):
            yield from differences(old, new, ignored=ignored, place=f"{place}[{index}]")
    elif stored is None and isinstance(now, dict):
        yield f"{place} was added"
    elif isinstance(stored, dict) and now is None:
        yield f"{place} was removed"
    elif stored != now:
        yield f"{place} was {_briefly(stored)} and is now {_briefly(now)}"


def _briefly(value: Any) -> str:
    if value is None:
        return "not set"
    if isinstance(value, list) and len(str(value)) > _LONGEST_VALUE:
        return f"{len(value)} entries long"
    return str(value)[:_LONGEST_VALUE]
