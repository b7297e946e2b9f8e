"""What each job was asked to do. A run stores this, and resumes only for the same request.

A class's `kind` and the names of its fields are stored in runs, so they never change. A new field needs
a default that means what the job did without it.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from typing import Any, ClassVar, TypeAlias

from irsctl.errors import InputError
from irsctl.search import Objective
from irsctl.search.objectives import Priorities, is_standard, scores_by_power

Band: TypeAlias = tuple[float, float]  # the lowest and the highest frequency, in Hz

# The starts that a job stores as a word. Any other is stored as its pattern, in hex.
CURRENT = "current"  # whatever is on the boards when the job begins
ZEROS = "zeros"  # state 0 in every cell

# The key that marks a stored objective whose code is the user's. It says which figure is the user's own.
# It is no choice of the job's, since 0.1.0 left it out, and its runs must still resume.
_OWN = "own"


@dataclass(frozen=True)
class Job:
    kind: ClassVar[str] = ""

    def options(self) -> dict[str, Any]:
        """The fields, as a run stores them."""
        options = asdict(self)
        objective = getattr(self, "objective", None)
        if objective and type(objective) is not Priorities and not is_standard(objective):
            options["objective"][_OWN] = "power" if scores_by_power(objective) else "score"
        return options

    def choices(self) -> dict[str, Any]:
        """Those of the options that are not at their default."""
        return _without(asdict(self), type(self)().options())


def _without(options: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    chosen = {
        name: value for name, value in options.items() if name not in defaults or value != defaults[name]
    }
    for name, value in chosen.items():
        if isinstance(value, dict) and isinstance(defaults.get(name), dict):
            chosen[name] = _without(value, defaults[name])
    return chosen


@dataclass(frozen=True)
class PatternSweepJob(Job):
    kind = "sweep"
    repeats: int = 1  # passes through the list at each setting of the outer variables
    over: dict[str, list[float]] = field(default_factory=dict)  # each outer variable's values


@dataclass(frozen=True)
class ModeSweepJob(Job):
    kind = "modes"
    full: bool = False  # every mode on every tile, one tile at a time
    keep: int = 4  # slopes per user that are measured on every tile
    threshold_db: float | None = None  # end the scan once each user has `keep` slopes with this gain
    error_db: float | None = None  # measure until the estimate's error is this small
    seed: int = 0
    budget: int | None = None


@dataclass(frozen=True)
class OptimizeJob(Job):
    kind = "optimize"
    method: str | None = None  # None leaves the choice to the job; a user's own search gives its name
    budget: int | None = None
    seed: int = 0
    objective: Objective = field(default_factory=Objective)
    band: Band | None = None
    sinr_db: tuple[float, ...] = (10.0,)  # one target for all users, or one each
    noise_dbm: float = -95.0
    start: str = CURRENT


@dataclass(frozen=True)
class CompareJob(Job):
    """It is stored in its folder's description. The runs in the folder are of `optimize` and `sweep`."""

    kind = "compare"
    names: tuple[str, ...] = ()  # under which the methods are shown
    methods: tuple[str, ...] = ()  # for each name, its method as `OptimizeJob` stores it
    repeats: int = 10
    budget: int = 48
    curve: tuple[int, ...] = ()  # the smaller budgets, in rising order
    start: str = ZEROS
    seed: int = 0  # of the first repeat
    objective: Objective = field(default_factory=Objective)
    band: Band | None = None


@dataclass(frozen=True)
class TrackJob(Job):
    kind = "track"
    drop_db: float = 3.0  # the loss after which it searches again
    interval: float = 0.2  # seconds between readings of the held pattern
    search_budget: int = 24  # of each search after the first
    duration: float | None = None  # seconds
    seed: int = 0
    budget: int | None = None
    objective: Objective = field(default_factory=Objective)
    band: Band | None = None


@dataclass(frozen=True)
class DiagnoseJob(Job):
    """The antennas' positions are no part of it: they choose no pattern, and may be given afterwards."""

    kind = "diagnose"
    budget: int | None = None
    seed: int = 0


@dataclass(frozen=True)
class ImportJob(Job):
    kind = "import"
    sources: tuple[str, ...] = ()  # the names of the files, without their folders


class ForeignObjective(Objective):
    """Stands for a user's subclass with rules or fields of its own. Only its direction is known."""


class ForeignScore(ForeignObjective):
    """Stands for a user's function, or a subclass with its own `score`. Not even its direction is known."""


def job_from(kind: str, options: Mapping[str, Any]) -> Job:
    """The job that a run stored. A kind or an option that only a later irsctl knows is passed over."""
    job_class = next((known for known in Job.__subclasses__() if known.kind == kind), Job)
    values = {known.name: options[known.name] for known in fields(job_class) if known.name in options}
    for name, value in values.items():
        if name == "objective":
            values[name] = _objective_from(value)
        elif isinstance(value, list):
            values[name] = tuple(value)
    return job_class(**values)


def _objective_from(stored: Mapping[str, Any]) -> Objective:
    known = Priorities if {"boost", "null", "weights"} <= stored.keys() else Objective
    with suppress(InputError, TypeError):  # an unknown rule; or an unknown field, as the mark of own code is
        return known(**stored)
    foreign = ForeignScore if stored.get(_OWN) == "score" else ForeignObjective
    return foreign(minimize=bool(stored.get("minimize")))
