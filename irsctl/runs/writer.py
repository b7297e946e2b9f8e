"""Writing a run, one committed reading at a time."""

import platform
import shlex
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import astuple
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irsctl import __version__
from irsctl.devices import Reading
from irsctl.errors import InputError, RunError, warn
from irsctl.files.lock import exclusive
from irsctl.files.output import check_output
from irsctl.runs.batches import plain_batches
from irsctl.runs.checksums import CHECKSUM_TABLES, drop_reading_checksums
from irsctl.runs.contents import gaps_in, read_contents
from irsctl.runs.database import SELECT_READINGS, Batch, batch_of, from_row, read_meta, to_row
from irsctl.runs.header import Header
from irsctl.runs.job import ImportJob
from irsctl.runs.journal import connected
from irsctl.runs.opening import damaged, reading_run
from irsctl.runs.record import Fault, Record, in_unit
from irsctl.runs.replaced import ReplacedRun
from irsctl.runs.sidecars import move_sidecars, remove_sidecars, replacing_run, sidecar, unused_name
from irsctl.runs.storing import create_tables, put_faults, put_meta, put_readings

_SYNC_EVERY = 1.0  # seconds. A commit outlives the process at once, and a power cut after the next sync.


class RunWriter:
    """A run that is open for writing. `count` is the number of readings in it."""

    def __init__(self, path: Path, database: sqlite3.Connection) -> None:
        self.path, self._database = path, database
        self.count = self._count_stored()
        self._synced = time.monotonic()
        meta = read_meta(database)
        self._is_complete = bool(meta["complete"])
        self._plain_unit: str | None = meta.get("plain_unit")
        self._deferred: dict[str, Any] = {}  # entries of `meta` that wait for the next reading

    def _count_stored(self) -> int:
        return int(self._database.execute("SELECT count(*) FROM readings").fetchone()[0])

    def stored(self, number: int) -> Record:
        """The reading with this number, from 0."""
        row = self._database.execute(f"{SELECT_READINGS} WHERE number = ?", (number,)).fetchone()
        return in_unit(from_row(row), self._plain_unit)

    def stored_records(self) -> Iterator[Record]:
        """The readings that the run holds at this call, in order. More may be added while they are read."""
        return map(self.stored, range(self.count))

    def meta(self) -> dict[str, Any]:
        """The entries of the table `meta`."""
        return read_meta(self._database) | self._deferred

    def add(self, records: Iterable[Record], faults: Iterable[Fault] = ()) -> None:
        """Commit readings and faults together, or neither."""
        rows = []
        for number, record in enumerate(records, self.count):
            self._keep_to_one_unit(number, record.reading)
            rows.append(to_row(number, record))
        self._commit([batch_of(rows)] if rows else [], faults)

    def _keep_to_one_unit(self, number: int, reading: Reading) -> None:
        """The first reading sets the run's unit, which is stored before that reading is."""
        if reading.plain_unit == self._plain_unit:
            return
        if number > 0:
            held = f"figures in {self._plain_unit}" if self._plain_unit else "powers"
            cause = f"{self.path} holds {held}, but the receiver now reads in {reading.unit}"
            raise InputError(cause, "put that back, or start a new run")
        self.note(plain_unit=reading.plain_unit)
        self._plain_unit = reading.plain_unit

    def add_columns(
        self,
        pattern_id: Sequence[str],
        power_dbm: ArrayLike,
        *,
        pattern_hex: Sequence[str] | None = None,
        label: Sequence[str] | None = None,
        variables: Mapping[str, ArrayLike] | None = None,
        relative: bool = False,
    ) -> None:
        """Commit many plain readings of the role "pattern", all or none, without an object for each.

        Every column has one entry per reading. Call it once for a whole table, or for each large piece.
        """
        texts = {"pattern_id": pattern_id, "pattern_hex": pattern_hex, "label": label}
        self._commit(plain_batches(self.count, texts, power_dbm, variables or {}, relative), ())

    def _commit(self, batches: Iterable[Batch], faults: Iterable[Fault]) -> None:
        added = 0
        with self._database:
            for batch in batches:
                put_readings(self._database, batch)
                added += len(batch["number"])
            put_faults(self._database, map(astuple, faults))
            if added and self._is_complete:
                put_meta(self._database, self._deferred | {"complete": False})
        self.count += added
        if added:
            self._is_complete, self._deferred = False, {}
        if time.monotonic() - self._synced > _SYNC_EVERY:
            self._database.execute("PRAGMA wal_checkpoint(PASSIVE)")
            self._synced = time.monotonic()

    def note(self, **meta: Any) -> None:
        """Set entries of the table `meta`."""
        if "complete" in meta:
            meta, self._deferred = self._deferred | meta, {}
            if meta["complete"]:
                self.count = self._count_stored()  # Ctrl-C may have come between a commit and its count
                meta["planned"] = self.count  # so that a reader can tell if any are lost or added
        elif self._is_complete and "planned" in meta:
            # A finished run is checked against `planned`, so that stays until a resumed job adds to it.
            self._deferred["planned"] = meta.pop("planned")
        with self._database:
            put_meta(self._database, meta)
        self._is_complete = bool(meta.get("complete", self._is_complete))


def new_run_path(kind: str, suffix: str = ".run") -> Path:
    """A name in the working folder that no file has."""
    return unused_name(Path(), f"{kind}-{datetime.now():%Y%m%d-%H%M%S}", suffix)


@contextmanager
def claiming_run(
    path: Path, header: Header, *, resume: bool = False, overwrite: bool = False
) -> Iterator[Callable[[], RunWriter]]:
    """Lock and check `path`, and give a function that starts writing; until then the file is untouched.

    A run that is overwritten comes back if the block raises `InputError`, or fails before any reading.
    """
    check_output(path, overwrite=True)
    if resume and overwrite:
        raise InputError("a run cannot be both resumed and overwritten")
    with exclusive(sidecar(path.resolve(), "-lock"), f"the run {path}"):
        claim = _Claim(path, header, resume, overwrite)
        try:
            with claim.open_files:
                yield claim.begin
        except sqlite3.Error as error:
            claim.settle(error)
            is_locked = "locked" in str(error)
            cure = "close the program that has it open" if is_locked else "if the disk is full, make room"
            hint = f"the readings so far are kept; {cure} and go on with --resume"
            raise RunError(f"cannot write {path}: {error}", hint) from None
        except BaseException as error:
            claim.settle(error)
            raise
        claim.settle(None)


class _Claim:
    """What becomes of the files under a run's name, from the start of a job to its end."""

    def __init__(self, path: Path, header: Header, resume: bool, overwrite: bool) -> None:
        self.open_files = ExitStack()
        self._path, self._real, self._header, self._resume = path, path.resolve(), header, resume
        self._old = ReplacedRun(self._real)
        self._writer: RunWriter | None = None
        self._has_created = False

        if self._old.recover():
            warn(f"a job that was overwriting {path} was killed, so the earlier run is back")
        self._goes_on = resume and path.exists()
        if self._goes_on:
            self._stored_meta = _check_resumable(path, header)
        else:
            check_output(path, overwrite, "go on with it by --resume, choose another name, or add --force")

    def begin(self) -> RunWriter:
        if not self._goes_on:
            if self._resume:
                warn(f"there is no {self._path} to resume, so a new run starts")
            self._create()
        database = self.open_files.enter_context(connected(self._real))
        if self._goes_on:
            _prepare_to_go_on(database, self._stored_meta)
        self._writer = RunWriter(self._path, database)
        return self._writer

    def _create(self) -> None:
        versions = {"irsctl": __version__, "python": platform.python_version(), "numpy": np.__version__}
        started = datetime.now().astimezone().isoformat(timespec="seconds")
        meta = {**self._header.meta(), "versions": versions, "started": started, "complete": False}
        with replacing_run(self._real) as scratch:
            with closing(sqlite3.connect(scratch)) as database, database:
                create_tables(database)
                put_meta(database, meta)
            # A job that was killed before its first reading has not displaced the run that is waiting.
            if self._real.exists() and not (self._old.exists() and _is_empty(self._real)):
                self._old.set_aside()
            self._has_created = True
            remove_sidecars(self._real)  # the log of an earlier run would be replayed into the new one

    def settle(self, error: BaseException | None) -> None:
        """Decide which run has the name in the end. `error` is what ended the job, if anything did."""
        try:
            self._old.recover()  # Ctrl-C may have come in the middle of a move
            self._settle(error)
        except OSError as failure:
            kept = f"; the earlier run is kept as {self._old.path.name}" if self._old.exists() else ""
            warn(f"cannot clear up after writing {self._path}: {failure.strerror}{kept}")

    def _settle(self, error: BaseException | None) -> None:
        count = self._writer.count if self._writer else 0
        is_refused = isinstance(error, InputError)
        if error is None or not self._has_created:
            if self._writer and (error is None or (count and not is_refused)):
                self._old.discard()
        elif isinstance(self._header.job, ImportJob):
            self._old.put_back()  # half an import is of no use, since its sources are still there
        elif is_refused and count <= 1:
            self._old.put_back()  # a job may need one reading to see that it was asked the impossible
        elif not self._old.exists():
            return
        elif is_refused:
            kept = unused_name(self._real.parent, f"{self._real.stem}-refused", self._real.suffix)
            remove_sidecars(kept)
            self._real.replace(kept)
            move_sidecars(self._real, kept)
            self._old.put_back()
            warn(f"{self._path} is as it was, and the {count} readings of this job are in {kept.name}")
        elif count == 0:
            self._old.put_back()
            warn(f"the job took no reading, so {self._path} is still the earlier run")
        else:
            self._old.discard()


def _check_resumable(path: Path, header: Header) -> dict[str, Any]:
    """Refuse a run that is damaged, has gaps, or is of something else. Returns its `meta`."""
    meta = read_contents(path).meta
    if gaps_in(meta):
        command = f"irsctl salvage {shlex.quote(str(path))} --prefix -o NEW.run"
        hint = f"`{command}` keeps the readings before the first gap, and that run resumes"
        raise InputError(f"cannot resume {path}: it was salvaged, and has gaps between its readings", hint)
    try:
        difference = header.first_difference(meta)
    except (KeyError, TypeError, ValueError):
        raise damaged(path, "its description cannot be read") from None
    if difference:
        raise InputError(f"cannot resume {path}: {difference}", "put that back, or start a new run")
    return meta


def _prepare_to_go_on(database: sqlite3.Connection, checked_meta: Mapping[str, Any]) -> None:
    """Give a run of 0.1.0 its tables of checksums, and let a run that has lost its end grow a new one."""
    database.executescript(CHECKSUM_TABLES)
    with database:
        drop_reading_checksums(database, database.execute("SELECT count(*) FROM readings").fetchone()[0])
        if not checked_meta["complete"]:
            put_meta(database, {"complete": False})


def _is_empty(real: Path) -> bool:
    with suppress(InputError), reading_run(real) as database:
        return database.execute("SELECT 1 FROM readings LIMIT 1").fetchone() is None
    return False
