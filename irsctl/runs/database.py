"""The run file: an SQLite database. docs/formats.md describes it for other programs."""

import io
import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from irsctl.devices import Reading
from irsctl.errors import InputError

FORMAT_VERSION = 1
APPLICATION_ID = 0x49525343  # "IRSC"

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


@dataclass(frozen=True)
class Fault:
    reading: int  # the number of the reading under way
    time: float
    device: str
    kind: str
    detail: str


@dataclass(frozen=True, eq=False)
class Record:
    """A reading with what it was a reading of."""

    role: str
    pattern_id: str
    pattern_hex: str  # empty where an imported table gives no patterns
    reading: Reading
    label: str = ""
    modes: tuple[int, ...] | None = None  # per tile; -1 is the reference state
    variables: Mapping[str, float] = field(default_factory=dict)
    verified: bool = False  # the pattern was read back from every board
    time: float | None = None


def to_row(record: Record) -> tuple[Any, ...]:
    """The columns of `readings` after `number`."""
    r = record.reading
    return (
        *(record.time, record.role, record.pattern_id, record.label, record.pattern_hex),
        *(_text(record.modes), _text(dict(record.variables)), record.verified),
        *(r.power_dbm, r.noise_dbm, r.relative, r.shared_clock, _text(r.flags)),
        *map(_blob, (r.powers_dbm, r.channel, r.frequencies, r.trace)),
    )


def from_row(row: tuple[Any, ...]) -> Record:
    _, time, role, pattern_id, label, pattern_hex, modes, variables, verified, power, noise, *rest = row
    relative, shared_clock, flags, *blobs = rest
    powers, channel, frequencies, trace = (b and np.load(io.BytesIO(b), allow_pickle=False) for b in blobs)
    flags = tuple(json.loads(flags)) if flags else ()
    reading = Reading(
        power, powers, channel, noise, frequencies, trace, bool(relative), bool(shared_clock), flags
    )
    modes, variables = modes and tuple(json.loads(modes)), json.loads(variables) if variables else {}
    return Record(role, pattern_id, pattern_hex, reading, label, modes, variables, bool(verified), time)


def _text(value: Any) -> str | None:
    return json.dumps(value) if value else None


def _blob(array: Any) -> bytes | None:
    if array is None:
        return None
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def read_meta(database: sqlite3.Connection) -> dict[str, Any]:
    return {key: json.loads(value) for key, value in database.execute("SELECT key, value FROM meta")}


@contextmanager
def reading_run(path: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view of a run of a known version, which another process may be writing."""
    if not path.is_file():
        raise InputError(f"there is no run file {path}")
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, timeout=30)) as database:
            database.execute("BEGIN")
            if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise InputError(f"{path} is not an irsctl run")
            if (version := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, newer than this irsctl reads ({FORMAT_VERSION})",
                    "upgrade irsctl",
                )
            yield database
    except InputError:
        raise
    except (sqlite3.Error, ValueError, EOFError) as error:
        raise InputError(f"{path} is not a readable irsctl run: {error}") from None
