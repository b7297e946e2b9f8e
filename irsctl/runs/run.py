"""A stored run, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irsctl.codebook.modes import Codebook
from irsctl.config.bench_file import BenchFile
from irsctl.errors import InputError
from irsctl.files.paths import File
from irsctl.files.yaml_text import Document
from irsctl.runs.database import Fault, Record, from_row, read_meta, reading_run
from irsctl.surface.geometry import Surface
from irsctl.surface.hexcode import from_hex
from irsctl.units import Complexes, Floats, Pattern


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """Every array has one entry per reading, in the order taken. What a receiver does not give is None."""

    path: Path
    meta: dict[str, Any]  # kind, bench, job, versions, started, simulated, complete, planned, result
    faults: tuple[Fault, ...]
    _records: tuple[Record, ...]

    def __len__(self) -> int:
        return len(self._records)

    def __repr__(self) -> str:
        return f"<Run {self.path}: {len(self)} readings{'' if self.complete else ', partial'}>"

    @property
    def complete(self) -> bool:
        return bool(self.meta["complete"])

    @property
    def result(self) -> dict[str, Any]:
        """What `optimize` found; empty for other runs."""
        return self.meta.get("result") or {}

    @cached_property
    def pattern_id(self) -> list[str]:
        return [record.pattern_id for record in self._records]

    @cached_property
    def pattern_hex(self) -> list[str]:
        return [record.pattern_hex for record in self._records]

    @cached_property
    def label(self) -> list[str]:
        return [record.label for record in self._records]

    @cached_property
    def role(self) -> list[str]:
        return [record.role for record in self._records]

    @cached_property
    def flags(self) -> list[tuple[str, ...]]:
        return [record.reading.flags for record in self._records]

    @cached_property
    def verified(self) -> NDArray[np.bool_]:
        return np.array([record.verified for record in self._records], bool)

    @cached_property
    def relative(self) -> bool:
        """The powers are in dB with an unknown offset."""
        return any(record.reading.relative for record in self._records)

    @cached_property
    def power_dbm(self) -> Floats:
        return np.array([record.reading.power_dbm for record in self._records], float)

    @cached_property
    def time(self) -> Floats | None:
        """Seconds since 1970."""
        return _stack([record.time for record in self._records])

    @cached_property
    def noise_dbm(self) -> Floats | None:
        return _stack([record.reading.noise_dbm for record in self._records])

    @cached_property
    def powers_dbm(self) -> Floats | None:
        """[readings, users]"""
        return _stack([record.reading.powers_dbm for record in self._records])

    @cached_property
    def channel(self) -> Complexes | None:
        """[readings, users, antennas]"""
        return _stack([record.reading.channel for record in self._records])

    @property
    def frequencies(self) -> Floats | None:
        return self._records[0].reading.frequencies if self._records else None

    @cached_property
    def trace(self) -> Complexes | None:
        """[readings, points], or [readings, receivers, points] with several network analysers."""
        return _stack([record.reading.trace for record in self._records])

    @cached_property
    def variables(self) -> dict[str, Floats]:
        names = self._records[0].variables if self._records else {}
        return {name: np.array([record.variables[name] for record in self._records], float) for name in names}

    @cached_property
    def patterns(self) -> Pattern:
        """[readings, rows, columns]"""
        patterns = np.empty((len(self), *surface_of(self).shape), np.uint8)
        for number, text in enumerate(self.pattern_hex):
            patterns[number] = decode(self, text)
        return patterns

    @cached_property
    def _bench(self) -> tuple[Surface, Codebook] | None:
        if not self.meta["bench"]:
            return None
        file = Document(str(self.path)).validate(BenchFile, self.meta["bench"])
        surface = file.build_surface()
        return surface, file.build_codebook(surface)


def _stack(values: Sequence[Any]) -> Any:
    """One array, with NaN for the readings that lack the value; None if all do."""
    shape = next((np.shape(value) for value in values if value is not None), None)
    if shape is None:
        return None
    return np.array([np.full(shape, np.nan) if value is None else value for value in values])


def load_run(path: File) -> Run:
    """Read a run, which may be partial or still being written."""
    with reading_run(Path(path)) as database:
        meta = read_meta(database)
        records = tuple(map(from_row, database.execute("SELECT * FROM readings ORDER BY number")))
        faults = tuple(Fault(*row) for row in database.execute("SELECT * FROM faults ORDER BY rowid"))
    if not {"kind", "bench", "job", "complete", "simulated"} <= meta.keys():
        raise InputError(f"{path} is damaged: its description is missing")
    return Run(Path(path), meta, faults, records)


# For irsctl's own use. They are functions so that they stay out of Run's public interface.


def records_of(run: Run) -> tuple[Record, ...]:
    return run._records


def has_patterns(run: Run) -> bool:
    return run._bench is not None and all(run.pattern_hex)


def _bench_of(run: Run) -> tuple[Surface, Codebook]:
    if run._bench is None or not has_patterns(run):
        hint = "import it with -c BENCH, and with --patterns FILE if the table has only IDs"
        raise InputError(f"{run.path} names its entries but holds no patterns", hint)
    return run._bench


def surface_of(run: Run) -> Surface:
    return _bench_of(run)[0]


def codebook_of(run: Run) -> Codebook:
    return _bench_of(run)[1]


def decode(run: Run, pattern_hex: str) -> Pattern:
    surface = run._bench[0] if run._bench and pattern_hex else surface_of(run)
    return from_hex(pattern_hex, surface.shape, surface.state_count)


def partial_note(run: Run) -> str | None:
    if run.complete:
        return None
    planned = f" of {run.meta['planned']}" if run.meta.get("planned") else ""
    return f"{run.path} is partial: it holds {len(run)}{planned} readings"
