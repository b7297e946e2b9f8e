"""The run file: an SQLite database. docs/formats.md describes it for other programs."""

import io
import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from irsctl.devices import Reading
from irsctl.errors import InputError
from irsctl.files.versions import refuse_newer
from irsctl.runs.record import Record, Role

FORMAT_VERSION = 1
APPLICATION_ID = 0x49525343  # "IRSC"
LOCK_TIMEOUT = 30  # seconds to wait for another process, which on a slow disk may be in the middle of a sync

TABLES = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE readings (
    number INTEGER PRIMARY KEY, time REAL, role TEXT NOT NULL,
    pattern_id TEXT NOT NULL, label TEXT NOT NULL, pattern_hex TEXT NOT NULL, modes TEXT, variables TEXT,
    verified INTEGER NOT NULL, power_dbm REAL NOT NULL, noise_dbm REAL,
    relative INTEGER NOT NULL, shared_clock INTEGER NOT NULL, flags TEXT,
    powers_dbm BLOB, channel BLOB, frequencies BLOB, trace BLOB
);
CREATE TABLE faults (reading INTEGER NOT NULL, time REAL NOT NULL, device TEXT NOT NULL, kind TEXT NOT NULL,
    detail TEXT NOT NULL);
"""


def to_row(record: Record) -> tuple[Any, ...]:
    """The columns of `readings` after `number`."""
    reading = record.reading
    return (
        record.time,
        record.role.value,
        record.pattern_id,
        record.label,
        record.pattern_hex,
        _to_json(record.modes),
        _to_json(dict(record.variables)),
        record.verified,
        reading.power_dbm,
        reading.noise_dbm,
        reading.relative,
        reading.shared_clock,
        _to_json(reading.flags),
        _to_blob(reading.powers_dbm),
        _to_blob(reading.channel),
        _to_blob(reading.frequencies),
        _to_blob(reading.trace),
    )


def from_row(row: tuple[Any, ...]) -> Record:
    """The record in a whole row of `readings`."""
    _, time, role, pattern_id, label, pattern_hex, modes, variables, verified = row[:9]
    power_dbm, noise_dbm, relative, shared_clock, flags, powers_dbm, channel, frequencies, trace = row[9:]
    reading = Reading(
        power_dbm=power_dbm,
        powers_dbm=_from_blob(powers_dbm),
        channel=_from_blob(channel),
        noise_dbm=noise_dbm,
        frequencies=_from_blob(frequencies),
        trace=_from_blob(trace),
        relative=bool(relative),
        shared_clock=bool(shared_clock),
        flags=tuple(json.loads(flags)) if flags else (),
    )
    return Record(
        role=Role(role),
        pattern_id=pattern_id,
        pattern_hex=pattern_hex,
        reading=reading,
        label=label,
        modes=tuple(json.loads(modes)) if modes else None,
        variables=json.loads(variables) if variables else {},
        verified=bool(verified),
        time=time,
    )


def _to_json(value: Any) -> str | None:
    return json.dumps(value) if value else None


def _to_blob(array: Any) -> bytes | None:
    if array is None:
        return None
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def _from_blob(blob: bytes | None) -> Any:
    return np.load(io.BytesIO(blob), allow_pickle=False) if blob else None


def meta_text(value: Any) -> str:
    """A value as the table `meta` holds it: JSON, with numpy's arrays and numbers as plain ones."""
    return json.dumps(value, default=lambda array: array.tolist())


def read_meta(database: sqlite3.Connection) -> dict[str, Any]:
    return {key: json.loads(value) for key, value in database.execute("SELECT key, value FROM meta")}


@contextmanager
def reading_run(path: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view of a run of a known version, which another process may be writing."""
    if not path.is_file():
        raise InputError(f"there is no run file {path}")
    try:
        address = f"{path.resolve().as_uri()}?mode=ro"
        with closing(sqlite3.connect(address, uri=True, timeout=LOCK_TIMEOUT)) as database:
            database.execute("BEGIN")
            if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise InputError(f"{path} is not an irsctl run")
            refuse_newer(path, database.execute("PRAGMA user_version").fetchone()[0], FORMAT_VERSION)
            yield database
    except InputError:
        raise
    except (sqlite3.Error, ValueError, EOFError) as error:
        raise InputError(f"{path} is not a readable irsctl run: {error}") from None
