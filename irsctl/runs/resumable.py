"""What stops a run from being resumed: any difference in the bench or the job that could change a reading."""

from collections.abc import Iterator, Mapping
from itertools import zip_longest
from typing import Any

# How a device is reached, and how patiently, does not change what it measures.
_CONNECTION_KEYS = frozenset(
    ("port", "resource", "address", "device", "baud", "timeout", "retries", "reconnect", "description")
)


def first_difference(stored: Mapping[str, Any], now: Mapping[str, Any]) -> str | None:
    """The first way in which the `bench`, `job` and `patterns` of two runs differ, in words."""
    if stored["simulated"] != now["simulated"]:
        return "one bench is simulated and the other is not"
    for key in ("kind", "bench", "job"):
        for difference in _differences(key if key == "kind" else "", stored[key], now[key]):
            return difference
    was, new = stored["patterns"], now["patterns"]
    for number, (a, b) in enumerate(zip_longest(was, new), 1):
        if a is None or b is None:
            return f"the pattern list had {len(was)} entries and now has {len(new)}"
        if a != b:
            change = f"'{a[0]}' has other states" if a[0] == b[0] else f"was '{a[0]}' and is now '{b[0]}'"
            return f"entry {number} of the pattern list {change}"
    return None


def _differences(name: str, was: Any, now: Any) -> Iterator[str]:
    if isinstance(was, dict) and isinstance(now, dict):
        # A key that only the present version knows has no stored value to contradict.
        for key in was:
            if key not in _CONNECTION_KEYS:
                yield from _differences(f"{name}.{key}".lstrip("."), was[key], now.get(key))
    elif isinstance(was, list) and isinstance(now, list) and len(was) == len(now):
        for i, (a, b) in enumerate(zip(was, now, strict=True)):
            yield from _differences(f"{name}[{i}]", a, b)
    elif was != now:
        yield f"{name} was {_short(was)} and is now {_short(now)}"


def _short(value: Any) -> str:
    if isinstance(value, list) and len(str(value)) > 60:
        return f"{len(value)} entries long"
    return "not set" if value is None else str(value)[:60]
