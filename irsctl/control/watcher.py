"""Following a run that another process is writing. It reads only what is new, and touches no device."""

import json
import time
import warnings
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from irsctl.control.tally import Tally
from irsctl.files.lock import is_held
from irsctl.runs.database import SELECT_READINGS, from_row
from irsctl.runs.opening import reading_run
from irsctl.runs.record import in_unit
from irsctl.runs.run import decode, has_patterns, load_run, surface_of
from irsctl.runs.sidecars import sidecar
from irsctl.units import Pattern

_RECENT_READINGS = 240  # one for each column of a wide terminal
_PAUSE = 0.2  # seconds between looks at the run: about one reading of a real bench
_PROGRESS_KEYS = "SELECT key, value FROM meta WHERE key IN ('started', 'complete', 'planned', 'plain_unit')"


class RunWatcher:
    """How far a run has come.

    Attributes:
        count: The readings that it holds.
        planned: How many it will hold, where the job knows.
        complete: Whether its job has ended well.
        tally: The latest and the best of its readings.
        recent_dbm: The last readings that were seen to arrive, as the tally counts them.
        surface: None for an import that has no patterns.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = _lock_of(path)
        self._load()

    def _load(self) -> None:
        with warnings.catch_warnings():
            if self._lock.exists():
                warnings.simplefilter("ignore")  # a log that is being written to may look cut off
            self._run = run = load_run(self.path)
        self.kind: str = run.meta["kind"]
        self.simulated = bool(run.meta["simulated"])
        self.surface = surface_of(run) if has_patterns(run) else None
        self.count = len(run)
        self.planned: int | None = run.meta.get("planned")
        self.complete = run.complete
        self.tally = Tally.of(run)
        self.recent_dbm: deque[float] = deque(maxlen=_RECENT_READINGS)
        self._pattern_hex = run.pattern_hex[-1] if len(run) else ""

    @property
    def pattern(self) -> Pattern | None:
        """That of the latest reading."""
        return decode(self._run, self._pattern_hex) if self._pattern_hex else None

    def changes(self) -> Iterator[None]:
        """Yields at once, and whenever there are new readings. It ends when nobody writes the run."""
        yield
        while True:
            # The writer is looked for first, so that readings from just before its end are not missed.
            has_writer = is_held(self._lock)
            if self._catch_up():
                yield
            if not has_writer:
                return
            time.sleep(_PAUSE)

    def _catch_up(self) -> bool:
        """Take in the new readings, and say whether there were any."""
        if not self.path.exists() and self._lock.exists():
            return False  # under --force, the old run has gone and the new one is about to appear
        with reading_run(self.path) as database:
            meta = {key: json.loads(text) for key, text in database.execute(_PROGRESS_KEYS)}
            rows = database.execute(f"{SELECT_READINGS} WHERE number >= ?", (self.count,)).fetchall()
        if meta.get("started") != self._run.meta.get("started"):
            self._load()  # another run has taken the name
            return True
        self.planned, self.complete = meta.get("planned"), bool(meta["complete"])
        for row in rows:
            record = in_unit(from_row(row), meta.get("plain_unit"))
            self.recent_dbm.append(self.tally.add(record.reading))
            self._pattern_hex = record.pattern_hex
        self.count += len(rows)
        return bool(rows)


def wait_for_run(path: Path, seconds: float) -> None:
    """Give a job that was started at the same time `seconds` to claim its run, and then to begin it."""
    end = time.monotonic() + seconds
    while not path.exists() and (time.monotonic() < end or is_held(_lock_of(path))):
        time.sleep(_PAUSE)


def _lock_of(path: Path) -> Path:
    return sidecar(path.resolve(), "-lock")
