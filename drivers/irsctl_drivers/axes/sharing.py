"""One connection for all the axes of one controller, since a serial port can be opened only once."""

import threading
from collections import Counter
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar


class Closable(Protocol):
    def close(self) -> None: ...


Connection = TypeVar("Connection", bound=Closable)


class Connections(Generic[Connection]):
    """The open connections of one driver, by port or address. The last axis to leave one closes it."""

    def __init__(self) -> None:
        self._open: dict[str, Connection] = {}
        self._users: Counter[str] = Counter()
        self._lock = threading.Lock()

    def join(self, name: str, connect: Callable[[], Connection]) -> Connection:
        with self._lock:
            if name not in self._open:
                self._open[name] = connect()
            self._users[name] += 1
            return self._open[name]

    def leave(self, name: str) -> None:
        with self._lock:
            self._users[name] -= 1
            if not self._users[name]:
                self._open.pop(name).close()
