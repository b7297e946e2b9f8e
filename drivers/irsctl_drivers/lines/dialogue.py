"""Requests and replies that carry no sequence number, kept in step.

A reply that comes after its time-out would pass for the reply to the next request, and every later one
would be one behind. So after a failure, the device is first given time to send all that it owes.
"""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic, TypeVar

from irsctl.devices import LinkError
from irsctl_drivers.lines.link import Link, drain

T = TypeVar("T")

_PAUSE = 0.05  # seconds of silence after which no more of a line is on its way; USB holds bytes for 16 ms
_SLOWER = 1.5  # a further late reply may take this many times as long as the first one took
_REMEMBERED_TIMEOUTS = 12  # an older request counts as lost; the rig gives up after 9 time-outs
_MOST_BYTES = 1 << 22  # that are searched for one reply
_SHOWN_BYTES = 80

# By port, when each unanswered request was sent, and the `wanted` of its reply. An entry outlives its
# driver, because a device that is opened again still sends what it owes.
_unanswered: defaultdict[str, list[tuple[float, str]]] = defaultdict(list)


@dataclass(frozen=True)
class Expected(Generic[T]):
    """How to know a reply.

    Attributes:
        wanted: The reply in words, for an error.
        find: Gives each reply in the bytes so far. It is also told whether the device has paused since.
        hint: What to check if other bytes come.
    """

    wanted: str
    find: Callable[[bytes, bool], list[T]]
    hint: str


def quoted(data: bytes) -> str:
    """The start of `data`, for a message."""
    shown = data.strip(b"\r\n") or data
    return ascii(shown[:_SHOWN_BYTES].decode("latin-1")) + ("..." if len(shown) > _SHOWN_BYTES else "")


class Dialogue:
    """Takes one request at a time, from any thread. A link that was lost is opened for the next one."""

    def __init__(self, device: str, connect: Callable[[], Link], timeout: float) -> None:
        self._connect = connect
        self._timeout = timeout
        self._lock = threading.Lock()
        self._link: Link | None = connect()
        self._heard = b""  # since the last request
        self.name = f"{device} on {self._link.name}"

    def ask(self, request: bytes, expected: Expected[T]) -> T:
        """Send `request`, and return the first reply to it."""
        with self._using_link() as link:
            unanswered = _unanswered[link.name]
            long_ago = time.monotonic() - _REMEMBERED_TIMEOUTS * self._timeout
            owed_since = [
                sent for sent, wanted in unanswered if wanted == expected.wanted and sent > long_ago
            ]
            if owed_since:
                self._exchange(link, request, expected, owed_since)
            drain(link)
            return self._exchange(link, request, expected, [])[0]

    def tell(self, request: bytes) -> None:
        """Send a request that gets no reply, and wait until it has crossed the wire."""
        with self._using_link() as link:
            drain(link)
            self._heard = b""
            link.send(request)
            time.sleep(len(request) * link.byte_time)

    def take_heard(self) -> bytes:
        """What the device has sent since the last request, or since the last call."""
        with self._using_link() as link:
            heard, self._heard = self._heard + drain(link), b""
            return heard

    def close(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()

    @contextmanager
    def _using_link(self) -> Iterator[Link]:
        with self._lock:
            link = self._link = self._link or self._connect()
            try:
                yield link
            except LinkError as error:
                if error.kind == "disconnected":
                    _unanswered.pop(link.name, None)
                    self.close()
                raise

    def _exchange(
        self, link: Link, request: bytes, expected: Expected[T], owed_since: list[float]
    ) -> list[T]:
        """Send, and await a reply, as well as one for each earlier request that was sent at `owed_since`."""
        # It is noted first, so that it also counts after Ctrl-C.
        _unanswered[link.name].append((time.monotonic(), expected.wanted))
        link.send(request)
        replies = self._await(link, expected, self._timeout + len(request) * link.byte_time, owed_since)
        if not replies:
            raise self._failure(expected)
        del _unanswered[link.name]  # a device answers in order, so what it still owes will never come
        return replies

    def _await(self, link: Link, expected: Expected[T], timeout: float, owed_since: list[float]) -> list[T]:
        self._heard = b""
        replies: list[T] = []
        last_heard = time.monotonic()
        deadline = last_heard + timeout
        while len(replies) <= len(owed_since) and len(self._heard) < _MOST_BYTES:
            # Judged before reading, so that a host that was suspended still sees what came meanwhile.
            now = time.monotonic()
            if more := link.receive():
                self._heard += more
                last_heard = time.monotonic()
            found = expected.find(self._heard, now - last_heard > _PAUSE)
            if owed_since and len(found) > len(replies):
                deadline = max(deadline, now + _SLOWER * (now - owed_since[0]))
            replies = found
            if now > deadline:
                break
        return replies

    def _failure(self, expected: Expected[T]) -> LinkError:
        if self._heard:
            cause = f"{self.name} sent {quoted(self._heard)}, but not {expected.wanted}"
            return LinkError(cause, expected.hint, kind="corrupt")
        return LinkError(
            f"{self.name} did not answer within {self._timeout:g} s",
            "check `port`, `baud` and the request's line end, or raise `timeout`; --trace shows the bytes",
            kind="timeout",
        )
