"""How a reading is judged: by an objective, over all receivers and optionally a band."""

from dataclasses import dataclass

import numpy as np

from irsctl.devices import Reading
from irsctl.devices.protocols import user_powers_dbm
from irsctl.errors import InputError
from irsctl.runs.run import Run, records_of
from irsctl.search import Objective
from irsctl.units import Floats, format_frequency, to_db

_BAND_POINTS = 9


@dataclass(frozen=True)
class Goal:
    objective: Objective
    band: tuple[float, float] | None = None

    def columns(self, reading: Reading) -> list[int]:
        """Evenly spread points of the trace within the band."""
        if self.band is None:
            return []
        if reading.frequencies is None:
            raise InputError(
                "an objective over a band needs a receiver that gives a trace", "such as scpi-vna"
            )
        low, high = self.band
        first, last = reading.frequencies[[0, -1]]
        inside = np.flatnonzero((reading.frequencies >= low) & (reading.frequencies <= high))
        if not len(inside) or low < first or high > last:
            span = f"{format_frequency(first)} to {format_frequency(last)}"
            raise InputError(
                f"the receiver's trace, {span}, does not cover the band", "widen its span in the bench file"
            )
        return np.unique(inside[np.linspace(0, len(inside) - 1, _BAND_POINTS).round().astype(int)]).tolist()

    def frequencies(self, reading: Reading) -> tuple[float, ...]:
        return tuple(float(np.asarray(reading.frequencies)[column]) for column in self.columns(reading))

    def powers_dbm(self, reading: Reading) -> Floats:
        """[receivers, frequencies]"""
        powers = user_powers_dbm(reading)[:, None]
        if not (columns := self.columns(reading)):
            return powers
        levels = to_db(np.abs(np.atleast_2d(np.asarray(reading.trace))[:, columns]) ** 2)
        # A trace is a ratio; the channel ties it to the power at the working frequency.
        return (
            levels
            if reading.channel is None
            else levels + powers - to_db(np.abs(reading.channel[:, :1]) ** 2)
        )

    def power_dbm(self, reading: Reading) -> float:
        return self.objective.power_dbm(self.powers_dbm(reading))

    def score(self, reading: Reading) -> float:
        return self.objective.score(self.powers_dbm(reading))


def judged_dbm(run: Run) -> Floats:
    """Each reading's power as the run's own objective counts it."""
    job = run.meta["job"]
    banded = job.get("band") and run.trace is not None
    if "objective" not in job or (run.powers_dbm is None and not banded):
        return run.power_dbm
    goal = Goal(Objective(**job["objective"]), job["band"] if banded else None)
    return np.array([goal.power_dbm(record.reading) for record in records_of(run)])


def minimizes(run: Run) -> bool:
    return bool(run.meta["job"].get("objective", {}).get("minimize"))
