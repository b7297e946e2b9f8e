"""Hearing of each reading that a job records, whichever job it is and whoever started it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from irsctl.control.tally import Tally
from irsctl.runs.record import Record


@dataclass(frozen=True)
class Step:
    """A reading that has just been committed to a run."""

    record: Record
    count: int  # of the run's readings, this one included
    planned: int | None
    tally: Tally


Listener = Callable[[Step], None]

_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Tell `listener` of the jobs that this thread begins within the block. What it raises ends the job."""
    token = _listeners.set((*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


def listeners() -> tuple[Listener, ...]:
    return _listeners.get()
