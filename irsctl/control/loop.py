"""The one loop. Every sweep and search takes its readings here, so each is recorded and can be resumed.

Resuming is replay: the job starts again from its beginning, and is handed the stored readings for as
long as it asks for the stored patterns.
"""

import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace

from irsctl.control.rig import Rig
from irsctl.devices.flags import RESTARTED, fault_flags
from irsctl.errors import RunError, warn
from irsctl.runs.database import Fault, Record
from irsctl.runs.writer import RunWriter
from irsctl.surface.hexcode import from_hex, to_hex
from irsctl.units import Pattern

Progress = Callable[[int, int | None], None]


class Loop:
    def __init__(self, rig: Rig, writer: RunWriter, budget: int | None, progress: Progress | None) -> None:
        self.rig, self.writer, self.budget = rig, writer, budget
        self.count = 0
        self._progress = progress
        self._planned: int | None = None
        self._stored = writer.count
        self._warned: set[str] = set()

    @property
    def replaying(self) -> bool:
        return self.count < self._stored

    @property
    def left(self) -> int | None:
        """Readings that the budget still allows."""
        return None if self.budget is None else self.budget - self.count

    def affords(self, readings: int) -> bool:
        return self.left is None or self.left >= readings

    def plan(self, more: int | None) -> None:
        """Say how many readings are still to come, for the progress bar and for a partial run."""
        self._planned = None if more is None else self.count + more
        self.writer.note(planned=self._planned)

    def first_pattern(self) -> Pattern | None:
        """That of the stored run's first reading."""
        surface = self.rig.surface
        return (
            from_hex(self.writer.stored(0).pattern_hex, surface.shape, surface.state_count)
            if self._stored
            else None
        )

    def read(
        self,
        pattern: Pattern,
        role: str,
        *,
        pattern_id: str | None = None,
        label: str = "",
        modes: Iterable[int] | None = None,
        variables: Mapping[str, float] | None = None,
    ) -> Record:
        pattern_hex = to_hex(pattern, self.rig.surface.state_count)
        if self.replaying:
            record = self.writer.stored(self.count)
            if (record.role, record.pattern_hex) == (role, pattern_hex):
                return self._counted(record)
            # Other library versions can round a decision the other way.
            warn(f"the job leaves the stored run at reading {self.count}; all is kept, and measuring goes on")
            self.count = self._stored
        if not self.affords(1):
            raise RunError(
                f"the budget of {self.budget} readings is spent", "`apply --best` sets the best so far"
            )
        reading, verified = self.rig.measure(pattern)
        if self.count == self._stored > 0 and not reading.shared_clock:
            reading = replace(reading, flags=(*reading.flags, RESTARTED))
        numbers = None if modes is None else tuple(map(int, modes))
        name = pattern_id or str(self.count + 1)
        record = Record(
            role, name, pattern_hex, reading, label, numbers, variables or {}, verified, time.time()
        )
        self.writer.add([record], self.faults())
        self._warn_once(record)
        return self._counted(record)

    def faults(self) -> list[Fault]:
        return [Fault(self.writer.count, *fault) for fault in self.rig.take_faults()]

    def _counted(self, record: Record) -> Record:
        self.count += 1
        if self._progress:
            self._progress(self.count, self._planned)
        return record

    def _warn_once(self, record: Record) -> None:
        notes = [f"the receiver flags readings as '{f}'" for f in fault_flags(record.reading.flags)]
        if not record.verified:
            notes.append("a board cannot read its pattern back, so the run marks its readings as unverified")
        for note in set(notes) - self._warned:
            self._warned.add(note)
            warn(note)


@contextmanager
def running(
    rig: Rig, writer: RunWriter, budget: int | None = None, progress: Progress | None = None
) -> Iterator[Loop]:
    """A loop whose last faults are stored however it ends, and whose run is complete if it ends well."""
    loop = Loop(rig, writer, budget, progress)
    try:
        yield loop
    except BaseException:
        with suppress(sqlite3.Error):
            writer.add([], loop.faults())
        raise
    writer.add([], loop.faults())
    writer.note(complete=True, planned=writer.count)
