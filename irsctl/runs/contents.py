"""All that a run holds, checked. Every way of opening a run comes through here.

What cannot be read, or is missing from the middle, is an error. What can be read but may not be what was
written is a warning, because somebody may have edited it on purpose.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from irsctl.errors import InputError, warn
from irsctl.runs.batches import read_batches
from irsctl.runs.checksums import StoredChecksums, fault_checksum, meta_checksum
from irsctl.runs.columns import Columns
from irsctl.runs.database import Batch
from irsctl.runs.opening import check_is_file, damaged, lacks_its_log, may_be_open_here, reading_run
from irsctl.runs.record import Fault
from irsctl.runs.structure import last_page_is_spoilt, log_fault, structure_fault
from irsctl.runs.validation import Verdict, is_fault, judge
from irsctl.units import Integers

# The entries of `meta` that every run has, with their types.
DESCRIPTION: dict[str, Any] = {"kind": str, "bench": dict | None, "job": dict, "simulated": int}
_FLAGS = {Verdict.ALTERED: "altered", Verdict.DOUBTFUL: "doubtful"}
_MOST_NAMED = 10  # readings, or ranges of them, in one message


@dataclass(frozen=True)
class Contents:
    meta: dict[str, Any]
    faults: tuple[Fault, ...]
    columns: Columns


def read_contents(path: Path) -> Contents:
    """Read a run, and raise `InputError` or warn if it is not as it was written."""
    check_is_file(path)
    real = path.resolve()
    try:
        has_no_log = lacks_its_log(real)
        ends_badly = not may_be_open_here(real) and last_page_is_spoilt(real)
        fault_in_log = log_fault(real)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    log = f"{path.name}-wal"
    if fault_in_log:
        warn(f"{log} {fault_in_log}, so {path} may lack its newest readings")

    is_complete = False
    try:
        with reading_run(path) as database:
            if fault := structure_fault(database):
                raise damaged(path, fault)
            meta, faults = _read_description(path, database)
            readings = _Readings(path, database, meta)
            columns = Columns(readings.checked())
        if ends_badly and readings.some_have_no_checksum:
            raise damaged(path, "its last bytes were overwritten")
        readings.report()
        is_complete = meta["complete"]
    finally:
        if has_no_log and not is_complete:
            warn(
                f"{path} may not be whole: it was not closed, and has no {log} beside it. "
                "If it is a copy, its newest readings are in that file, so copy both"
            )
    return Contents(meta, faults, columns)


def gaps_in(meta: dict[str, Any]) -> int:
    """The number of readings that a salvaged run lacks before its last one."""
    salvaged = meta.get("salvaged")
    return salvaged.get("gaps", 0) if isinstance(salvaged, dict) else 0


def _rows_of(database: sqlite3.Connection, table: str) -> Iterable[Any]:
    """The rows of a table that a run need not have."""
    exists = database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (table,)).fetchone()
    return database.execute(f"SELECT * FROM {table}") if exists else ()


def _read_description(path: Path, database: sqlite3.Connection) -> tuple[dict[str, Any], tuple[Fault, ...]]:
    texts = dict(database.execute("SELECT key, value FROM meta").fetchall())
    if not all(isinstance(text, str) for entry in texts.items() for text in entry):
        raise damaged(path, "its description cannot be read")
    try:
        meta = {key: json.loads(text) for key, text in texts.items()}
    except ValueError:
        raise damaged(path, "its description cannot be read") from None
    needed = DESCRIPTION | {"complete": int}
    if not all(key in meta and isinstance(meta[key], kind) for key, kind in needed.items()):
        raise damaged(path, "its description is missing")
    if not isinstance(meta.get("plain_unit"), str | None):
        raise damaged(path, "its unit cannot be read")
    faults = database.execute("SELECT rowid, reading, time, device, kind, detail FROM faults ORDER BY rowid")
    rows = {row[0]: row[1:] for row in faults}
    if not all(map(is_fault, rows.values())):
        raise damaged(path, "its list of faults cannot be read")

    found = dict(fault_checksum(rowid, row) for rowid, row in rows.items())
    found.update(meta_checksum(key, text) for key, text in texts.items())
    written = _rows_of(database, "other_checksums")
    changed = [str(name) for name, checksum in written if found.get(name) != checksum]
    if changed:
        parts = {"its faults" if n.startswith("fault") else ascii(n.removeprefix("meta ")) for n in changed}
        warn(f"{path} was edited or damaged: it differs from what was written in {', '.join(sorted(parts))}")
    return meta, tuple(Fault(*row) for row in rows.values())


class _Readings:
    """Checks the readings of a run as they are read, and then says what it found."""

    def __init__(self, path: Path, database: sqlite3.Connection, meta: dict[str, Any]) -> None:
        self._path, self._database, self._meta = path, database, meta
        self._stored = StoredChecksums(_rows_of(database, "reading_checksums"))
        self._count = 0
        self._next_number = 0
        self._first_gap: int | None = None
        self._flagged: dict[Verdict, list[Integers]] = {verdict: [] for verdict in _FLAGS}
        self.some_have_no_checksum = False

    def checked(self) -> Iterator[Batch]:
        """The readings, with a flag on each that is in doubt."""
        for batch in read_batches(self._database):
            numbers = self._numbers_of(batch)
            verdicts = judge(batch, self._stored)
            if (verdicts == Verdict.INVALID).any():
                invalid = _named(numbers[verdicts == Verdict.INVALID])
                raise damaged(self._path, f"{invalid} cannot be read")
            self.some_have_no_checksum |= bool((verdicts == Verdict.PLAUSIBLE).any())
            for verdict, flag in _FLAGS.items():
                if (marked := verdicts == verdict).any():
                    self._flagged[verdict].append(numbers[marked])
                    batch = {**batch, "flags": _with_flag(batch["flags"], marked.tolist(), flag)}
            yield batch

    def _numbers_of(self, batch: Batch) -> Integers:
        numbers = np.array(batch["number"])
        if numbers.dtype.kind != "i":
            raise damaged(self._path, "its readings have lost their numbers")
        previous = np.concatenate([[self._next_number - 1], numbers[:-1]])
        if (numbers <= previous).any():
            raise damaged(self._path, "its readings are out of order")
        if self._first_gap is None and (numbers > previous + 1).any():
            self._first_gap = int(previous[numbers > previous + 1][0]) + 1
        self._count += len(numbers)
        self._next_number = int(numbers[-1]) + 1
        return numbers

    def report(self) -> None:
        """Raise or warn about the readings as a whole. A run that lacks its last ones is marked partial."""
        path, meta, count = self._path, self._meta, self._count
        gaps = self._next_number - count
        if gaps and gaps != gaps_in(meta):
            raise damaged(path, f"it lacks {gaps:,} of its readings, starting with number {self._first_gap}")
        if altered := self._flagged[Verdict.ALTERED]:
            warn(
                f"{path} was edited or damaged: it differs from what was written in "
                f"{_named(np.concatenate(altered))}"
            )
        if doubtful := self._flagged[Verdict.DOUBTFUL]:
            warn(f"{path} may be damaged: it has unlikely values in {_named(np.concatenate(doubtful))}")

        planned = meta.get("planned") if meta["complete"] else None
        lost = int((self._stored.numbers >= self._next_number).sum())
        written = max(count + lost, planned if isinstance(planned, int) else 0)
        if count < written:
            warn(f"{path} is not whole: it holds only the first {count:,} of its {written:,} readings")
            meta["complete"] = False
        elif isinstance(planned, int) and count > planned:
            warn(f"{path} holds {count:,} readings, but its job ended with {planned:,}")


def _with_flag(texts: Sequence[str | None], marked: Sequence[bool], flag: str) -> list[str | None]:
    return [
        json.dumps([*json.loads(text or "[]"), flag]) if is_marked else text
        for text, is_marked in zip(texts, marked, strict=True)
    ]


def _named(numbers: Integers) -> str:
    """Such as "readings 3, 7 to 9 (counted from 0)"."""
    ranges = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    words = [str(each[0]) if len(each) == 1 else f"{each[0]} to {each[-1]}" for each in ranges[:_MOST_NAMED]]
    rest = sum(map(len, ranges[_MOST_NAMED:]))
    more = f" and {rest:,} more" if rest else ""
    return f"reading{'s' if len(numbers) > 1 else ''} {', '.join(words)}{more} (counted from 0)"
