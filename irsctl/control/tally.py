"""The latest and the best reading of a run so far, for whoever shows its progress."""

from contextlib import suppress

from irsctl.analysis.scoring import reading_dbm
from irsctl.devices import Reading
from irsctl.devices.scale import Scale
from irsctl.errors import InputError
from irsctl.runs.job import ForeignObjective, Job, OptimizeJob, TrackJob
from irsctl.runs.run import Run, job_of, records_of


class Tally:
    """It counts each reading as the job's objective does, so the best of a null is its lowest power.

    With nulled receivers, it counts the power at the boosted ones.

    Attributes:
        latest_dbm: None before the first reading.
        best_dbm: The best single reading, which noise flatters. A job's result is a fresh reading.
        scale: What the two are in.
    """

    def __init__(self, job: Job) -> None:
        self.latest_dbm: float | None = None
        self.best_dbm: float | None = None
        self.scale = Scale()
        self._search = job if isinstance(job, OptimizeJob | TrackJob) else None
        self._better = min if self._search and self._search.objective.minimize else max

    @classmethod
    def of(cls, run: Run) -> "Tally":
        """The tally of the readings that `run` holds."""
        tally = cls(job_of(run))
        if tally._search and (tally._search.band or run.powers_dbm is not None):
            for record in records_of(run):
                tally.add(record.reading)
        elif len(run):  # there is nothing to combine, so a long run needs no object for each reading
            powers_dbm = run.power_dbm.tolist()
            tally.latest_dbm, tally.best_dbm = powers_dbm[-1], tally._better(powers_dbm)
            tally.scale = Scale.of(run)
        return tally

    def add(self, reading: Reading) -> float:
        """Returns the reading's power in dBm, as it was counted."""
        latest = self.latest_dbm = self._counted_dbm(reading)
        self.best_dbm = latest if self.best_dbm is None else self._better(self.best_dbm, latest)
        self.scale = Scale.of(reading)
        return latest

    def in_words(self) -> str:
        """Such as "latest -61.5 dBm, best -48.0 dBm"; empty before the first reading."""
        if self.latest_dbm is None or self.best_dbm is None:
            return ""
        latest, best = (self.scale.number(level) for level in (self.latest_dbm, self.best_dbm))
        return f"latest {latest} {self.scale.unit}, best {best} {self.scale.unit}"

    def _counted_dbm(self, reading: Reading) -> float:
        """The plain power stands in where a run cannot hold the objective, or a trace misses the band."""
        if self._search and not isinstance(self._search.objective, ForeignObjective):
            with suppress(InputError):
                return reading_dbm(self._search, reading)
        return reading.power_dbm
