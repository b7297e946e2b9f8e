"""Copying the sound readings of a damaged run into a new one."""

import json
import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

from irsctl.errors import InputError, RunError, warn
from irsctl.files.lock import exclusive
from irsctl.files.output import check_output
from irsctl.files.paths import File
from irsctl.files.versions import refuse_newer
from irsctl.runs.checksums import StoredChecksums, fault_checksum, meta_checksum, put_other_checksums
from irsctl.runs.contents import DESCRIPTION
from irsctl.runs.database import APPLICATION_ID, BATCH_SIZE, COLUMNS, FORMAT_VERSION, Row, batch_of
from irsctl.runs.journal import is_written_here
from irsctl.runs.opening import check_is_file
from irsctl.runs.pages import MAGIC, RawRow, open_pages
from irsctl.runs.run import Run, load_run, run_path
from irsctl.runs.sidecars import SQLITE_SUFFIXES, remove_sidecars, replacing_run, sidecar
from irsctl.runs.storing import create_tables, put_faults, put_meta, put_readings
from irsctl.runs.validation import Verdict, judge

# What a salvaged run says of itself where its description is lost. No job resumes a run of this kind.
_UNKNOWN: dict[str, Any] = {"kind": "unknown", "bench": None, "job": {}, "simulated": False, "patterns": []}
_REAL_COLUMNS = [COLUMNS.index(name) for name in ("time", "power_dbm", "noise_dbm")]


@dataclass
class _Remains:
    """The rows that a file's pages hold. A page does not name its table, but each table has its own shape."""

    readings: list[RawRow] = field(default_factory=list)
    faults: list[RawRow] = field(default_factory=list)
    meta: list[RawRow] = field(default_factory=list)
    reading_checksums: list[tuple[int, bytes]] = field(default_factory=list)
    other_checksums: dict[str, int] = field(default_factory=dict)

    def add(self, row: RawRow) -> None:
        match row.values:
            case (str(), str()):
                self.meta.append(row)
            case (str(name), int(checksum)):
                self.other_checksums[name] = checksum
            case (None, bytes(checksums)):
                self.reading_checksums.append((row.rowid, checksums))
            case (int(), int() | float(), str(), str(), str()):
                self.faults.append(row)
            case values if len(values) >= len(COLUMNS):
                self.readings.append(row)


def salvage_run(run: File, output: File, *, prefix: bool = False, overwrite: bool = False) -> Run:
    """Copy the sound readings of a damaged run into a new run, which is marked as partial.

    The damaged file is only read. The new run can be resumed if it lacks no reading before its last one.

    Args:
        run: The damaged run's file.
        output: The run file to write.
        prefix: Keep only the readings before the first lost one, so that the new run can be resumed.
        overwrite: Replace `output` if it exists.

    Returns:
        The new run. Its `meta["salvaged"]` has the numbers of readings that were `kept`, that are known
        to be `lost`, that are `gaps` before the last one kept, and that were kept `unchecked` because
        they had no checksum.

    Raises:
        InputError: The file holds no sound reading, or `output` cannot be used.

    Example:
        >>> import irsctl, pathlib
        >>> with irsctl.open_bench() as bench:
        ...     whole = bench.optimize("whole.run", budget=40, method="random").run.read_bytes()
        >>> size = pathlib.Path("cut.run").write_bytes(whole[:-15])
        >>> saved = irsctl.salvage_run("cut.run", "saved.run")
        >>> len(saved) + saved.meta["salvaged"]["lost"], saved.complete
        (40, False)
    """
    source, target = run_path(run), run_path(output)
    check_is_file(source)
    _check_target(source, target, overwrite)
    remains = _read_remains(source)
    stored = StoredChecksums(remains.reading_checksums)
    sound, unchecked = _sound_readings(remains.readings, stored)
    numbers = sorted(sound)
    if prefix:
        numbers = [number for place, number in enumerate(numbers) if number == place]
    if not numbers:
        cause = "has lost its first reading" if sound else "holds no sound reading of an irsctl run"
        raise InputError(f"{source} {cause}", "salvage it without --prefix" if sound else None)

    meta, altered = _description(source, remains)
    planned = meta.get("planned") if meta.get("complete") else None
    last = max(max(sound), int(stored.numbers.max(initial=0)))
    written = max(last + 1, len({row.rowid for row in remains.readings}), planned or 0)
    for key in ("result", "diagnosis"):
        meta.pop(key, None)  # it may rest on readings that are lost
    meta["complete"] = False
    meta["salvaged"] = {
        "from": source.name,
        "kept": len(numbers),
        "lost": written - len(numbers),
        "gaps": numbers[-1] + 1 - len(numbers),
        "unchecked": len(unchecked.intersection(numbers)),
    }
    faults = [fault for fault in _sound_faults(remains) if fault[0] <= numbers[-1]]
    _write(target, meta, altered, [sound[number] for number in numbers], faults)
    return load_run(target)


def _check_target(source: Path, target: Path, overwrite: bool) -> None:
    real = source.resolve()
    if is_written_here(real):
        raise RunError(f"the run {source} is being written", "wait for its job to end")
    own_files = [real, *(sidecar(real, suffix) for suffix in SQLITE_SUFFIXES)]
    if target.resolve() in own_files or (target.exists() and target.samefile(source)):
        raise InputError(f"{target} is the damaged run itself", "choose another name")
    check_output(target, overwrite)


def _read_remains(source: Path) -> _Remains:
    remains = _Remains()
    try:
        with open_pages(source.resolve()) as pages:
            header = pages.read(1)
            if header.startswith(MAGIC) and int.from_bytes(header[68:72], "big") == APPLICATION_ID:
                refuse_newer(source, int.from_bytes(header[60:64], "big"), FORMAT_VERSION)
            for number in range(2, pages.count + 1):  # the first page holds only the list of tables
                for row in filter(None, pages.rows_on(number)):
                    remains.add(row)
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror or error}") from None
    return remains


def _as_row(raw: RawRow) -> Row:
    """The row as SQLite gives it. On the page, its number stands apart and whole numbers are integers."""
    values = [raw.rowid, *raw.values[1 : len(COLUMNS)]]
    for place in _REAL_COLUMNS:
        if isinstance(values[place], int):
            values[place] = float(values[place])
    return tuple(values)


def _sound_readings(found: list[RawRow], stored: StoredChecksums) -> tuple[dict[int, Row], set[int]]:
    """The readings that are beyond doubt by number, and the numbers of those with no checksum."""
    confirmed: dict[int, Row] = {}
    plausible: dict[int, Row] = {}
    doubted: set[int] = set()
    for start in range(0, len(found), BATCH_SIZE):
        raws = found[start : start + BATCH_SIZE]
        rows = list(map(_as_row, raws))
        for raw, row, verdict in zip(raws, rows, judge(batch_of(rows), stored).tolist(), strict=True):
            if verdict == Verdict.CONFIRMED:
                confirmed[raw.rowid] = row
                continue
            has_a_rival = plausible.setdefault(raw.rowid, row) != row
            if verdict != Verdict.PLAUSIBLE or has_a_rival or not raw.is_intact:
                doubted.add(raw.rowid)
    unchecked = plausible.keys() - confirmed.keys() - doubted
    return confirmed | {number: plausible[number] for number in unchecked}, unchecked


def _sound_faults(remains: _Remains) -> list[Row]:
    faults = {}
    for raw in remains.faults:
        fault = (raw.values[0], float(raw.values[1]), *raw.values[2:])
        name, checksum = fault_checksum(raw.rowid, fault)
        written = remains.other_checksums.get(name)
        if written == checksum or (written is None and raw.is_intact):
            faults[raw.rowid] = fault
    return [faults[rowid] for rowid in sorted(faults)]


def _description(source: Path, remains: _Remains) -> tuple[dict[str, Any], dict[str, int]]:
    """The entries of `meta`, and the first checksums of those that differ from what was written."""
    texts = dict(row.values for row in sorted(remains.meta, key=lambda row: row.rowid))
    meta, altered = {}, {}
    for key, text in texts.items():
        with suppress(ValueError):
            meta[key] = json.loads(text)
        name, checksum = meta_checksum(key, text)
        if remains.other_checksums.get(name, checksum) == checksum:
            continue
        if key in DESCRIPTION and key in meta:
            # The run is of little use without it, so it is kept, and goes on being warned about.
            altered[name] = remains.other_checksums[name]
        else:
            meta.pop(key, None)
    if not isinstance(meta.get("planned"), int):
        meta.pop("planned", None)
    needed = DESCRIPTION | {"patterns": list}
    if lost := [key for key, kind in needed.items() if key not in meta or not isinstance(meta[key], kind)]:
        warn(f"the description of {source} has lost {', '.join(lost)}, so the new run cannot be resumed")
        meta |= {key: _UNKNOWN[key] for key in lost}
        meta |= {"kind": _UNKNOWN["kind"]}
    return meta, altered


def _write(
    target: Path, meta: dict[str, Any], altered: dict[str, int], rows: list[Row], faults: list[Row]
) -> None:
    real = target.resolve()
    try:
        with exclusive(sidecar(real, "-lock"), f"the run {target}"), replacing_run(real) as scratch:
            with closing(sqlite3.connect(scratch)) as database, database:
                create_tables(database)
                put_meta(database, meta)
                put_other_checksums(database, altered.items())
                put_faults(database, faults)
                # Readings keep their numbers, so that no version of irsctl can resume across a gap.
                for _, stretch in groupby(enumerate(rows), lambda placed: placed[1][0] - placed[0]):
                    unbroken = [row for _, row in stretch]
                    for start in range(0, len(unbroken), BATCH_SIZE):
                        put_readings(database, batch_of(unbroken[start : start + BATCH_SIZE]))
            remove_sidecars(real)
    except sqlite3.Error as error:
        raise RunError(f"cannot write {target}: {error}") from None
