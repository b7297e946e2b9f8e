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
from irsctl.runs.database import from_row, read_meta, reading_run
from irsctl.runs.job import Job, job_from
from irsctl.runs.record import Fault, Record, Role
from irsctl.surface.geometry import Surface
from irsctl.surface.hexcode import from_hex
from irsctl.units import Complexes, Floats, Integers, Pattern


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The readings of a sweep, a search or an import. `load_run` and the jobs of a `Bench` return one.

    Every list and array has one entry per reading, in the order taken, and `len(run)` is their number.
    What the receiver does not give is None.

    Attributes:
        path: The run's file.
        meta: How the run was made: its `kind`, the `job`'s options, the `bench`, whether that was
            `simulated`, the software's `versions`, when it was `started`, and the readings `planned`.
        faults: The exchanges with a device that went wrong. None of them became a reading.
    """

    path: Path
    meta: dict[str, Any]
    faults: tuple[Fault, ...]
    _records: tuple[Record, ...]

    def __len__(self) -> int:
        return len(self._records)

    def __repr__(self) -> str:
        return f"<Run {self.path}: {len(self)} readings{'' if self.complete else ', partial'}>"

    @property
    def complete(self) -> bool:
        """False if the job was cut short, or is still running."""
        return bool(self.meta["complete"])

    @property
    def result(self) -> dict[str, Any]:
        """What `optimize` found, as `optimize --json` prints it; empty for other runs.

        The keys are the attributes of `Result` that are not None, with `pattern_hex` for `pattern`.
        """
        return self.meta.get("result") or {}

    @cached_property
    def pattern_id(self) -> list[str]:
        """The ID of a list's entry, "mode N" for a mode's power, or else the reading's number from 1."""
        return [record.pattern_id for record in self._records]

    @cached_property
    def pattern_hex(self) -> list[str]:
        """Each pattern in hex, as `Bench.apply` takes it; empty where an import gave no patterns."""
        return [record.pattern_hex for record in self._records]

    @cached_property
    def label(self) -> list[str]:
        """Each pattern's description; empty where it has none."""
        return [record.label for record in self._records]

    @cached_property
    def role(self) -> list[str]:
        """Why each reading was taken, such as "baseline", "search" or "check". See docs/formats.md."""
        return [record.role.value for record in self._records]

    @cached_property
    def flags(self) -> list[tuple[str, ...]]:
        """What the receiver said about each reading, such as "clipped"."""
        return [record.reading.flags for record in self._records]

    @cached_property
    def verified(self) -> NDArray[np.bool_]:
        """Whether each pattern was read back from every board."""
        return np.array([record.verified for record in self._records], bool)

    @cached_property
    def relative(self) -> bool:
        """True if the powers are in dB with an unknown constant offset, not in true dBm."""
        return any(record.reading.relative for record in self._records)

    @cached_property
    def power_dbm(self) -> Floats:
        """[readings], in dBm. With several users or antennas it is the mean over them, taken in watts."""
        return np.array([record.reading.power_dbm for record in self._records], float)

    @cached_property
    def time(self) -> Floats | None:
        """[readings]: when each was taken, in seconds since 1970."""
        return _stack([record.time for record in self._records])

    @cached_property
    def noise_dbm(self) -> Floats | None:
        """[readings]: the power of each reading's error, in dBm."""
        return _stack([record.reading.noise_dbm for record in self._records])

    @cached_property
    def powers_dbm(self) -> Floats | None:
        """[readings, users], in dBm, where there are several users."""
        return _stack([record.reading.powers_dbm for record in self._records])

    @cached_property
    def channel(self) -> Complexes | None:
        """[readings, users, antennas]: complex amplitude gains, where the receiver has phase."""
        return _stack([record.reading.channel for record in self._records])

    @property
    def frequencies(self) -> Floats | None:
        """[points]: the frequencies of `trace`, in Hz."""
        return self._records[0].reading.frequencies if self._records else None

    @cached_property
    def trace(self) -> Complexes | None:
        """Complex transmission [readings, points]; with several analysers, [readings, receivers, points]."""
        return _stack([record.reading.trace for record in self._records])

    @cached_property
    def variables(self) -> dict[str, Floats]:
        """The values [readings] of each outer variable, such as "angle_deg"."""
        names = self._records[0].variables if self._records else {}
        return {name: np.array([record.variables[name] for record in self._records], float) for name in names}

    @cached_property
    def patterns(self) -> Pattern:
        """[readings, rows, columns]: each cell's state, seen from the front with row 0 on top.

        An import that gave no patterns raises `InputError`.
        """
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
    """Read a run, which may be partial or still being written.

    Args:
        path: The run's file.

    Returns:
        The readings that it holds at this moment.

    Raises:
        InputError: The file is missing, is not a run, or was written in a newer format.

    Example:
        >>> import irsctl
        >>> with irsctl.open_bench() as bench:
        ...     result = bench.optimize("best.run", budget=20)
        >>> run = irsctl.load_run("best.run")
        >>> run.power_dbm.shape, run.role[0]
        ((20,), 'baseline')
    """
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


def job_of(run: Run) -> Job:
    return job_from(run.meta["kind"], run.meta["job"])


def roles_in(run: Run) -> set[Role]:
    return {record.role for record in run._records}


def readings_with(run: Run, role: Role) -> Integers:
    """The numbers, from 0, of the readings that have this role."""
    return np.flatnonzero([record.role is role for record in run._records])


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


def check_not_the_run(path: Path, run: Run) -> None:
    """Refuse an output that would overwrite the run that it is made from."""
    if path.exists() and path.samefile(run.path):
        raise InputError(f"{path} is the run itself", "choose another name")
