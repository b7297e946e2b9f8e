"""A stored run, as arrays."""

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from irsctl.codebook.modes import Codebook
from irsctl.config.bench_file import BenchFile
from irsctl.devices.scale import Scale
from irsctl.errors import InputError
from irsctl.files.paths import File
from irsctl.files.yaml_text import Document
from irsctl.printable import printable
from irsctl.runs.columns import Columns
from irsctl.runs.contents import gaps_in, read_contents
from irsctl.runs.database import from_blob, from_row, is_set
from irsctl.runs.job import Job, job_from
from irsctl.runs.record import Fault, Record, Role, in_unit
from irsctl.surface.geometry import Surface
from irsctl.surface.hexcode import from_hex
from irsctl.units import NO_STATE, Complexes, Floats, Integers, Pattern, counted

if TYPE_CHECKING:
    import pandas
    import xarray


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
    _columns: Columns

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        partial = "" if self.complete else ", partial"
        simulated = ", simulated" if self.meta["simulated"] else ""
        return printable(f"<Run {self.path}: {counted(len(self), 'reading')}{partial}{simulated}>")

    def _repr_html_(self) -> str:
        from irsctl.runs.cards import run_card

        return run_card(self)

    def to_dataframe(self) -> "pandas.DataFrame":
        """Give the readings as a table. It needs pandas, from `pip install "irsctl[notebook]"`.

        Returns:
            One row for each reading, with the columns of the CSV export: among them `pattern_id`, each
            outer variable, and `power_dbm`, or `value` for a plain figure. `attrs["units"]` has the unit
            of those readings, which is dB in a relative run. Traces are left to `to_xarray`.

        Example:
            >>> import irsctl
            >>> with irsctl.open_bench() as bench:
            ...     run = bench.sweep({"left": bench.steer((-30, 0))}, "left.run", repeats=3)
            >>> run.to_dataframe()[["pattern_id", "power_dbm"]].shape
            (3, 2)
        """
        from irsctl.runs.labelled import dataframe_of

        return dataframe_of(self)

    def to_xarray(self) -> "xarray.Dataset":
        """Give the readings with their axes. It needs xarray, from `pip install "irsctl[notebook]"`.

        No reading is averaged or left out. docs/notebooks.md lists the arrays.

        Returns:
            A dataset with `power_dbm`, or `value` for a plain figure, and what else the receiver gave, each
            with its unit in `attrs["units"]`. A sweep through a list, or an import on a grid, has the axes
            `pattern`, each outer variable and `repeat`, with NaN where a reading is missing. Any other run
            has the axis `reading`.

        Example:
            >>> import irsctl
            >>> with irsctl.open_bench() as bench:
            ...     run = bench.sweep({"left": bench.steer((-30, 0))}, "left.run", repeats=3)
            >>> power = run.to_xarray().power_dbm
            >>> dict(power.sizes), power.units
            ({'pattern': 1, 'repeat': 3}, 'dBm')
        """
        from irsctl.runs.labelled import dataset_of

        return dataset_of(self)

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
        return list(self._columns.values("pattern_id"))

    @cached_property
    def pattern_hex(self) -> list[str]:
        """Each pattern in hex, as `Bench.apply` takes it; empty where an import gave no patterns."""
        return list(self._columns.values("pattern_hex"))

    @cached_property
    def label(self) -> list[str]:
        """Each pattern's description; empty where it has none."""
        return list(self._columns.values("label"))

    @cached_property
    def role(self) -> list[str]:
        """Why each reading was taken, such as "baseline", "search" or "check". See docs/formats.md."""
        return list(self._columns.values("role"))

    @cached_property
    def flags(self) -> list[tuple[str, ...]]:
        """What the receiver said about each reading, such as "clipped"."""
        return [tuple(json.loads(text)) if text else () for text in self._columns.values("flags")]

    @cached_property
    def verified(self) -> NDArray[np.bool_]:
        """Whether each pattern was read back from every board."""
        return np.fromiter(map(is_set, self._columns.values("verified")), bool)

    @cached_property
    def relative(self) -> bool:
        """True if the powers are in dB with an unknown constant offset, not in true dBm."""
        return any(map(is_set, set(self._columns.values("relative"))))

    @property
    def plain_unit(self) -> str | None:
        """The unit of a receiver that gives a plain figure, such as "Mbit/s"; None for powers."""
        return self.meta.get("plain_unit")

    @property
    def unit(self) -> str:
        """The unit of `value`: "dBm", "dB" if the run is `relative`, or that of a plain figure."""
        return Scale.of(self).unit

    @cached_property
    def value(self) -> Floats:
        """[readings], in the run's `unit`. It differs from `power_dbm` only for a plain figure."""
        return Scale.of(self).values(self.power_dbm)

    @cached_property
    def power_dbm(self) -> Floats:
        """[readings], in dBm. With several users or antennas it is the mean over them, taken in watts.

        For a plain figure it is 10·log10 of `value`, and -300 stands for 0.
        """
        return np.fromiter(self._columns.values("power_dbm"), float)

    @cached_property
    def time(self) -> Floats | None:
        """[readings]: when each was taken, in seconds since 1970."""
        return _stack(list(self._columns.values("time")))

    @cached_property
    def noise_dbm(self) -> Floats | None:
        """[readings]: the power of each reading's error, in dBm."""
        return _stack(list(self._columns.values("noise_dbm")))

    @cached_property
    def powers_dbm(self) -> Floats | None:
        """[readings, users], in dBm, where there are several users."""
        return _stack([from_blob(blob) for blob in self._columns.values("powers_dbm")])

    @cached_property
    def channel(self) -> Complexes | None:
        """[readings, users, antennas]: complex amplitude gains, where the receiver has phase."""
        return _stack([from_blob(blob) for blob in self._columns.values("channel")])

    @cached_property
    def frequencies(self) -> Floats | None:
        """[points]: the frequencies of `trace`, in Hz."""
        return from_blob(next(self._columns.values("frequencies"), None))

    @cached_property
    def trace(self) -> Complexes | None:
        """Complex transmission [readings, points]; with several analysers, [readings, receivers, points]."""
        return _stack([from_blob(blob) for blob in self._columns.values("trace")])

    @cached_property
    def variables(self) -> dict[str, Floats]:
        """The values [readings] of each outer variable, such as "angle_deg"; NaN where one was not set."""
        variables: dict[str, Floats] = {}
        start = 0
        for texts in self._columns.pieces("variables"):
            # One parse of a whole piece is several times faster than one for each reading.
            settings = json.loads("[" + ",".join(text or "{}" for text in texts) + "]")
            for name in dict.fromkeys(chain.from_iterable(settings)):
                if name not in variables:
                    variables[name] = np.full(len(self), np.nan)
                variables[name][start : start + len(texts)] = [each.get(name, np.nan) for each in settings]
            start += len(texts)
        return variables

    @cached_property
    def patterns(self) -> Pattern:
        """[readings, rows, columns]: each cell's state, seen from the front with row 0 on top.

        An import that gave no patterns raises `InputError`. Where only some readings lack one, as a
        reference may, all their cells are 255.
        """
        patterns = np.empty((len(self), *surface_of(self).shape), np.uint8)
        for number, text in enumerate(self.pattern_hex):
            patterns[number] = decode(self, text) if text else NO_STATE
        return patterns

    @cached_property
    def _records(self) -> tuple[Record, ...]:
        return tuple(in_unit(from_row(row), self.plain_unit) for row in self._columns.rows())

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


def load_run(path: "File | Run") -> Run:
    """Read a run, which may be partial or still being written.

    Args:
        path: The run's file. A `Run`, or the `Result` of `optimize`, stands for its file.

    Returns:
        The readings that it holds at this moment. Any that differ from what was written are named in a
        warning, and have the flag "altered".

    Raises:
        InputError: The file is missing, is not a run, is damaged, or was written in a newer format.

    Example:
        >>> import irsctl
        >>> with irsctl.open_bench() as bench:
        ...     result = bench.optimize("best.run", budget=20)
        >>> run = irsctl.load_run("best.run")
        >>> run.power_dbm.shape, run.role[0]
        ((20,), 'baseline')
    """
    path = run_path(path)
    contents = read_contents(path)
    return Run(path, contents.meta, contents.faults, contents.columns)


# For irsctl's own use. They are functions so that they stay out of Run's public interface.


def run_path(value: object) -> Path:
    """The file that `value` stands for: it is a file's name, a `Run`, or the `Result` of `optimize`."""
    name = value.path if isinstance(value, Run) else value
    if not isinstance(name, str | bytes | os.PathLike):
        name = getattr(value, "run", None)
    if not isinstance(name, str | bytes | os.PathLike):
        given = "None" if value is None else f"a value of type {type(value).__name__}"
        raise InputError(f"expected a run or the name of its file, not {given}")
    return Path(os.fsdecode(name))


def as_run(value: object) -> Run:
    """`value` if it is a `Run`, or else the run in the file that a name or a `Result` stands for."""
    return value if isinstance(value, Run) else load_run(run_path(value))


def records_of(run: Run) -> tuple[Record, ...]:
    """An object for each reading. A million take seconds to build, so prefer the run's arrays."""
    return run._records


def stored_values(run: Run, column: str) -> Iterator[Any]:
    """One column of the table `readings`, as the file holds it. It is the quickest way through a long run."""
    return run._columns.values(column)


def job_of(run: Run) -> Job:
    return job_from(run.meta["kind"], run.meta["job"])


def roles_in(run: Run) -> set[Role]:
    return {Role(value) for value in set(run.role)}


def readings_with(run: Run, role: Role) -> Integers:
    """The numbers, from 0, of the readings that have this role."""
    return np.flatnonzero([value == role.value for value in run.role])


def has_patterns(run: Run) -> bool:
    """Whether the run has a surface. Some readings of an import may still have no pattern."""
    return run._bench is not None and (any(run.pattern_hex) or not len(run))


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
    gaps = ", with gaps between them" if gaps_in(run.meta) else ""
    return f"{run.path} is partial: it holds {len(run)}{planned} readings{gaps}"


def unmoved_note(run: Run) -> str | None:
    """A warning for a sweep whose variables set nothing, since its curves look like those of a scan."""
    names = run.meta.get("unmoved")
    if not isinstance(names, list) or not names:
        return None
    return f"nothing moved for {' or '.join(map(str, names))} in {run.path}, so those values are only labels"


def check_not_the_run(path: Path, run: Run) -> None:
    """Refuse an output that would overwrite the run that it is made from."""
    if path.exists() and path.samefile(run.path):
        raise InputError(f"{path} is the run itself", "choose another name")
