"""What `import` takes from one file, before that is joined with the others."""

from dataclasses import dataclass, field
from pathlib import Path

from irsctl.files.trace import Trace
from irsctl.units import Floats

NO_PATTERN = "none"  # the ID of a reading that has no pattern, no ID and no label


@dataclass(eq=False)
class Measurements:
    """One file's readings as columns, each with an entry for every reading.

    The steps of an import fill them in, one after another.
    """

    source: Path
    power_dbm: Floats
    ids: list[str]  # empty where the file gives none
    hexes: list[str] | None = None  # empty where a row has no pattern
    labels: list[str] | None = None
    variables: dict[str, Floats] = field(default_factory=dict)
    relative: bool = False  # the powers are in dB on an unknown scale
    plain_unit: str | None = None  # of a plain figure, of which the powers are then 10·log10
    simulated: bool = False
    trace: Trace | None = None  # of the one reading, if the file is an analyser's
    trace_frequency: float | None = None  # in Hz, at which the trace gave its power
    understood: list[str] = field(default_factory=list)  # how the file was read, in sentences

    def __len__(self) -> int:
        return len(self.power_dbm)
