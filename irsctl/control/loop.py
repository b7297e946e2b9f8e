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
from irsctl.runs.record import Fault, Record, Role
from irsctl.runs.writer import RunWriter
from irsctl.surface.hexcode import from_hex, to_hex
from irsctl.units import Pattern

# It is called after each reading with the number taken so far, and the number planned if that is known.
Progress = Callable[[int, int | None], None]


class Loop:
    """What a job measures with. `count` is the number of readings that the job has had, stored or new."""

    def __init__(self, rig: Rig, writer: RunWriter, budget: int | None, progress: Progress | None) -> None:
        self.rig = rig
        self.surface = rig.surface
        self.writer = writer
        self.budget = budget
        self.count = 0
        self._progress = progress
        self._planned: int | None = None
        self._stored = writer.count  # readings from before the run was resumed
        self._warned: set[str] = set()

    @property
    def replaying(self) -> bool:
        return self.count < self._stored

    @property
    def left(self) -> int | None:
        """Readings that the budget still allows; None with no budget."""
        return None if self.budget is None else self.budget - self.count

    def affords(self, readings: int) -> bool:
        return self.left is None or self.left >= readings

    def plan(self, more: int | None) -> None:
        """Say how many readings are still to come, for the progress bar and for a partial run."""
        self._planned = None if more is None else self.count + more
        self.writer.note(planned=self._planned)

    def first_pattern(self) -> Pattern | None:
        """The pattern of the first reading, if this run is being resumed."""
        if not self._stored:
            return None
        return from_hex(self.writer.stored(0).pattern_hex, self.surface.shape, self.surface.state_count)

    def read(
        self,
        pattern: Pattern,
        role: Role,
        *,
        pattern_id: str | None = None,
        label: str = "",
        modes: Iterable[int] | None = None,
        variables: Mapping[str, float] | None = None,
    ) -> Record:
        """The next reading, of `pattern`. It is in the run by the time that this returns."""
        pattern_hex = to_hex(pattern, self.surface.state_count)
        if self.replaying and (stored := self._replayed(role, pattern_hex)):
            return self._counted(stored)
        if not self.affords(1):
            hint = "`apply --best` sets the best so far"
            raise RunError(f"the budget of {self.budget} readings is spent", hint)
        reading, verified = self.rig.measure(pattern)
        is_first_after_resuming = self._stored > 0 and self.count == self._stored
        if is_first_after_resuming and not reading.shared_clock:
            reading = replace(reading, flags=(*reading.flags, RESTARTED))
        record = Record(
            role=role,
            pattern_id=pattern_id or str(self.count + 1),
            pattern_hex=pattern_hex,
            reading=reading,
            label=label,
            modes=None if modes is None else tuple(map(int, modes)),
            variables=variables or {},
            verified=verified,
            time=time.time(),
        )
        self.writer.add([record], self.take_faults())
        self._warn_once(record)
        return self._counted(record)

    def take_faults(self) -> list[Fault]:
        """The faults since the last call, as those of the reading under way."""
        return [Fault(self.writer.count, *fault) for fault in self.rig.take_faults()]

    def _replayed(self, role: Role, pattern_hex: str) -> Record | None:
        """The next stored reading, if that is what the job asks for. If it is not, the replay ends."""
        record = self.writer.stored(self.count)
        if record.role is role and record.pattern_hex == pattern_hex:
            return record
        # Other library versions can round a decision the other way.
        warn(f"the job leaves the stored run at reading {self.count}; all is kept, and measuring goes on")
        self.count = self._stored
        return None

    def _counted(self, record: Record) -> Record:
        self.count += 1
        if self._progress:
            self._progress(self.count, self._planned)
        return record

    def _warn_once(self, record: Record) -> None:
        notes = [f"the receiver flags readings as '{flag}'" for flag in fault_flags(record.reading.flags)]
        if not record.verified:
            notes.append("a board cannot read its pattern back, so the run marks its readings as unverified")
        for note in notes:
            if note not in self._warned:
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
        with suppress(sqlite3.Error):  # a full disk must not hide the error that ended the job
            writer.add([], loop.take_faults())
        raise
    writer.add([], loop.take_faults())
    writer.note(complete=True, planned=writer.count)
