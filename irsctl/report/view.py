"""A run, with what its figures, its sentences and its tables all need of it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np

from irsctl.analysis.rank import Ranked, applied_hex, rank
from irsctl.analysis.receivers import receivers_dbm
from irsctl.analysis.scans.readings import NoScan
from irsctl.analysis.scans.scan import Scan, analyze_scan
from irsctl.analysis.scoring import judged_dbm
from irsctl.devices.scale import Scale
from irsctl.exchange.run_argument import RunLike
from irsctl.report.maps import HeatMap, heat_map
from irsctl.report.tracking import held_reading
from irsctl.runs.job import DiagnoseJob, Job, ModeSweepJob, OptimizeJob, TrackJob
from irsctl.runs.record import Role
from irsctl.runs.run import Run, as_run, has_patterns, job_of, roles_in
from irsctl.surface.beam import End
from irsctl.units import Floats, Integers


class _NotGiven(tuple[float, ...]):
    """A default that can be told from the same numbers given by the user."""


# A beam is drawn for a source at broadside unless one is given, but a scan's source is then fitted.
BROADSIDE = _NotGiven((0, 0))


@dataclass(frozen=True, eq=False)
class View:
    run: Run
    source: End
    scan_source: Sequence[float] | None = None  # the source, if it was given
    given_scan: Scan | None = None

    @classmethod
    def of(cls, run: RunLike | Scan, source: Sequence[float]) -> "View":
        end = End.of(source, "source")
        if isinstance(run, Scan):
            return cls(run.run, end, given_scan=run)
        return cls(as_run(run), end, None if source is BROADSIDE else astuple(end))

    @cached_property
    def job(self) -> Job:
        return job_of(self.run)

    @cached_property
    def scale(self) -> Scale:
        return Scale.of(self.run)

    @property
    def is_search(self) -> bool:
        """Whether the run set out from a starting pattern to find a better one."""
        return isinstance(self.job, OptimizeJob | TrackJob)

    @cached_property
    def is_list(self) -> bool:
        """Whether the run read entries to be ranked. The probes of a search or of a fit are not such."""
        if isinstance(self.job, ModeSweepJob):
            return Role.MODE in roles_in(self.run)
        return bool(len(self.run)) and not self.is_search and not isinstance(self.job, DiagnoseJob)

    @cached_property
    def scan(self) -> Scan | None:
        try:
            return self.given_scan or analyze_scan(self.run, source=self.scan_source)
        except NoScan:
            return None

    @cached_property
    def heat(self) -> HeatMap | None:
        return heat_map(self.run)

    @cached_property
    def powers(self) -> Floats:
        return judged_dbm(self.run)

    @cached_property
    def values(self) -> Floats:
        """`powers` in the run's own unit, to be drawn."""
        return self.scale.values(self.powers)

    @cached_property
    def receiver_powers(self) -> Floats | None:
        """[readings, receivers] in dBm; None for one receiver."""
        return receivers_dbm(self.run)

    @cached_property
    def ranked(self) -> list[Ranked]:
        return rank(self.run)

    @cached_property
    def best_hex(self) -> str:
        """The pattern to show. Empty if the run has no patterns, or is a diagnosis, which seeks none."""
        if not len(self.run) or not has_patterns(self.run) or isinstance(self.job, DiagnoseJob):
            return ""
        if applied := applied_hex(self.run):
            return applied
        if isinstance(self.job, TrackJob):
            return self.run.pattern_hex[held_reading(self.run)]
        return next(entry.pattern_hex for entry in self.ranked if entry.pattern_hex)

    @property
    def best_name(self) -> str:
        """What the pattern `best_hex` is to this run."""
        if self.run.result:
            return "applied pattern"
        if isinstance(self.job, TrackJob):
            return "last held pattern"
        return "best pattern" if self.is_list else "pattern of the best reading"

    @cached_property
    def start_and_result(self) -> tuple[int, int] | None:
        """The numbers of the two readings that a finished search reports. Others of theirs may be wild."""
        if not (result := self.run.result) or not len(self.run):
            return None
        start = self._nearest(self.run.pattern_hex[0], result["baseline_dbm"])
        applied = self._nearest(result["pattern_hex"], result["power_dbm"])
        return None if start is None or applied is None else (start, applied)

    @cached_property
    def receivers_before_and_after(self) -> Floats | None:
        """[2, receivers] in dBm, for the start and the result of a finished search with several receivers."""
        if self.receiver_powers is None or self.start_and_result is None:
            return None
        if "score" in (result := self.run.result):  # whose figures are means, and no single readings
            return np.array([result["baseline_powers_dbm"], result["powers_dbm"]])
        return self.receiver_powers[list(self.start_and_result)]

    def _nearest(self, pattern_hex: str, power_dbm: float) -> int | None:
        """None if a salvaged run has lost all readings of the pattern."""
        numbers = self.readings_of(pattern_hex)
        return int(numbers[np.abs(self.powers[numbers] - power_dbm).argmin()]) if len(numbers) else None

    def readings_of(self, pattern_hex: str) -> Integers:
        """The numbers, from 0, of the readings of one pattern."""
        return np.flatnonzero([text == pattern_hex for text in self.run.pattern_hex])

    @cached_property
    def repeats(self) -> Integers:
        """The readings of the entry whose readings lie furthest apart in the run; they show drift."""
        run = self.run
        names = (text or name for text, name in zip(run.pattern_hex, run.pattern_id, strict=True))
        keys = list(zip(names, *run.variables.values(), strict=True))
        first, counts = {key: n for n, key in reversed(list(enumerate(keys)))}, Counter(keys)
        last = max(range(len(keys)), key=lambda n: (n - first[keys[n]]) * counts[keys[n]], default=None)
        return np.array([n for n, key in enumerate(keys) if last is not None and key == keys[last]], int)
