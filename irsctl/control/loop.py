"""The one loop. Every sweep and search takes its readings here, so each is recorded and can be resumed.

A resumed job looks at the readings that its run holds, and goes on from them. It never has to make the
same decisions again, so the run may have been begun by another version of irsctl, on another computer.
"""

import sqlite3
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace

from irsctl.control.listening import Step, listeners
from irsctl.control.rig import Rig
from irsctl.control.tally import Tally
from irsctl.devices import Reading
from irsctl.devices.flags import RESTARTED, fault_flags
from irsctl.errors import InputError, RunError, warn
from irsctl.runs.job import job_from
from irsctl.runs.record import Fault, Record, Role
from irsctl.runs.run import load_run
from irsctl.runs.writer import RunWriter
from irsctl.surface.hexcode import from_hex, to_hex
from irsctl.units import Pattern

# It is called after each reading with the number taken so far, and the number planned if that is known.
Progress = Callable[[int, int | None], None]


class Loop:
    """What a job measures with.

    Attributes:
        resumed_at: How many readings the run held when this job began; 0 for a new run.
        breaks: For each time that the run was resumed, the number of the first reading after that.
        stored_meta: The run's description, as it was when this job began.
    """

    def __init__(self, rig: Rig, writer: RunWriter, budget: int | None, progress: Progress | None) -> None:
        self.rig = rig
        self.surface = rig.surface
        self.writer = writer
        self.budget = budget
        self.resumed_at = writer.count
        self.stored_meta = writer.meta()
        self.breaks: list[int] = [n for n in self.stored_meta.get("resumed", ()) if n <= self.resumed_at]
        self._progress = progress
        self._planned: int | None = None
        self._warned: set[str] = set()
        self._listeners = listeners()
        self._tally = self._tally_so_far() if self._listeners else None

    @property
    def count(self) -> int:
        """The number of readings in the run, those from before a break included."""
        return self.writer.count

    @property
    def left(self) -> int | None:
        """Readings that the budget still allows; None with no budget."""
        return None if self.budget is None else max(self.budget - self.count, 0)

    def affords(self, readings: int) -> bool:
        return self.left is None or self.left >= readings

    def plan(self, more: int | None) -> None:
        """Say how many readings are still to come, for the progress bar and for a partial run."""
        self._planned = None if more is None else self.count + more
        self.writer.note(planned=self._planned)

    def records(self) -> list[Record]:
        """All readings that the run holds now, in order."""
        return list(self.writer.stored_records())

    def pattern_of(self, record: Record) -> Pattern:
        return from_hex(record.pattern_hex, self.surface.shape, self.surface.state_count)

    def hex_of(self, pattern: Pattern) -> str:
        return to_hex(pattern, self.surface.state_count)

    def read(
        self,
        pattern: Pattern,
        role: Role,
        *,
        pattern_id: str | None = None,
        label: str = "",
        modes: Iterable[int] | None = None,
        variables: Mapping[str, float] | None = None,
        keeps_trace: bool = True,
    ) -> Record:
        """The next reading, of `pattern`. It is in the run by the time that this returns."""
        if not self.affords(1):
            hint = "`apply --best` sets the best so far"
            raise RunError(f"the budget of {self.budget} readings is spent", hint)
        reading, verified = self.rig.measure(pattern)
        if not keeps_trace and reading.trace is not None:
            self._warn_once(
                "traces that move with the frequency are not stored; to keep them, give the receiver "
                "`start` and `stop`"
            )
            reading = replace(reading, frequencies=None, trace=None)
        if self.resumed_at and self.count == self.resumed_at:
            reading = self._first_after_break(reading)
        record = Record(
            role=role,
            pattern_id=pattern_id or str(self.count + 1),
            pattern_hex=self.hex_of(pattern),
            reading=reading,
            label=label,
            modes=None if modes is None else tuple(map(int, modes)),
            variables=variables or {},
            verified=verified,
            time=time.time(),
        )
        self.writer.add([record], self.take_faults())
        self._warn_of(record)
        if self._progress:
            self._progress(self.count, self._planned)
        if self._tally:
            self._tally.add(reading)
            for listener in self._listeners:
                listener(Step(record, self.count, self._planned, self._tally))
        return record

    def finish(self) -> None:
        """Mark the run as complete."""
        self.writer.add([], self.take_faults())
        self.writer.note(complete=True, planned=self.count)

    def take_faults(self) -> list[Fault]:
        """The faults since the last call, as those of the reading under way."""
        return [Fault(self.writer.count, *fault) for fault in self.rig.take_faults()]

    def _tally_so_far(self) -> Tally:
        if not self.resumed_at:
            return Tally(job_from(self.stored_meta["kind"], self.stored_meta["job"]))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # any damage was told when the run was claimed
            return Tally.of(load_run(self.writer.path))

    def _first_after_break(self, reading: Reading) -> Reading:
        """Check that `reading` is of the same kind as the stored ones, and note the break in the run."""
        if _shapes(reading) != _shapes(self.writer.stored(self.count - 1).reading):
            cause = "the receiver gives another number of users, antennas or points than before"
            raise InputError(
                f"cannot resume {self.writer.path}: {cause}", "put that back, or start a new run"
            )
        if self.count not in self.breaks:
            self.breaks.append(self.count)
        self.writer.note(resumed=self.breaks, complete=False)
        if reading.shared_clock:
            return reading
        return replace(reading, flags=(*reading.flags, RESTARTED))

    def _warn_of(self, record: Record) -> None:
        notes = [f"the receiver flags readings as '{flag}'" for flag in fault_flags(record.reading.flags)]
        if not record.verified:
            notes.append("a board cannot read its pattern back, so the run marks its readings as unverified")
        for note in notes:
            self._warn_once(note)

    def _warn_once(self, note: str) -> None:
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
    loop.finish()


def _shapes(reading: Reading) -> list[tuple[int, ...]]:
    """Those of a reading's arrays; () stands for one that the receiver does not give."""
    arrays = (reading.powers_dbm, reading.channel, reading.trace)
    return [() if array is None else array.shape for array in arrays]
