"""The draws that a study has finished, in SQLite, so that any interruption loses only those under way."""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from irsctl.errors import InputError, RunError
from irsctl.files.differences import differences
from irsctl.files.versions import refuse_newer
from irsctl.units import Floats

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"IRSs", "big")
_START_AGAIN = "choose another folder, or start again with --force"


class Store:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def add(self, figure: str, numbers: Sequence[int], powers: Floats) -> None:
        rows = [(figure, n, row.astype("<f8").tobytes()) for n, row in zip(numbers, powers, strict=True)]
        with self._database:
            self._database.executemany("INSERT INTO draws VALUES (?, ?, ?)", rows)

    def finished(self, figure: str) -> set[int]:
        return {
            row[0] for row in self._database.execute("SELECT number FROM draws WHERE figure = ?", (figure,))
        }

    def powers(self, figure: str) -> Floats:
        """[draws, cases], in the order of the draws."""
        rows = self._database.execute("SELECT powers FROM draws WHERE figure = ? ORDER BY number", (figure,))
        return np.array([np.frombuffer(row[0], "<f8") for row in rows])


@contextmanager
def open_store(path: Path, config: Mapping[str, Any]) -> Iterator[Store]:
    """The store at `path`, made if need be. One that exists must have been made with this `config`."""
    try:
        with closing(sqlite3.connect(path)) as database:
            if database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                _check(database, path, config)
            else:
                _create(database, config)
            yield Store(database)
    except sqlite3.OperationalError as error:
        hint = "make room, then go on with --resume; finished draws are kept"
        raise RunError(f"cannot write {path}: {error}", hint) from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path} is damaged: {error}", _START_AGAIN) from None


def _create(database: sqlite3.Connection, config: Mapping[str, Any]) -> None:
    with database:
        database.execute("BEGIN")
        database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        database.execute("CREATE TABLE study (config TEXT)")
        database.execute(
            "CREATE TABLE draws (figure TEXT, number INT, powers BLOB, PRIMARY KEY (figure, number))"
        )
        database.execute("INSERT INTO study VALUES (?)", (json.dumps(config),))


def _check(database: sqlite3.Connection, path: Path, config: Mapping[str, Any]) -> None:
    if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise InputError(f"{path} does not hold a study", _START_AGAIN)
    refuse_newer(path, database.execute("PRAGMA user_version").fetchone()[0], FORMAT_VERSION)
    stored = json.loads(database.execute("SELECT config FROM study").fetchone()[0])
    if changes := list(differences(stored, config)):
        raise InputError(
            f"cannot resume {path.parent} with a different config: {'; '.join(changes)}",
            f"give the same config and options as before, or {_START_AGAIN}",
        )
