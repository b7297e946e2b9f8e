"""What a run holds for each reading and for each fault."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum

from irsctl.devices import Reading


class Role(Enum):
    """Why a reading was taken. The values are stored in runs, so they never change."""

    PATTERN = "pattern"  # an entry of a list of patterns
    MODE = "mode"  # one mode on all tiles, for its power

    BASELINE = "baseline"  # the starting pattern
    SEARCH = "search"  # a pattern that a search asked for
    CHECK = "check"  # a result, read afresh
    HOLD = "hold"  # the pattern that `track` holds
    COMPARE = "compare"  # a pattern that `track` weighs against another, before it changes over
    LEVEL = "level"  # a strong pattern read again after a break, to see how the bench's gain has changed

    PROBE = "probe"  # a pattern whose complex reading the `coherent` method fits
    SCAN = "scan"  # a slope on each tile, in the first stage of a mode sweep
    JOINT = "joint"  # a pre-selected mode on each tile, in its second stage
    TILE = "tile"  # one mode on one tile, in a full sweep
    REFERENCE = "reference"  # the phase reference, between radios that share no clock

    SURVEY = "survey"  # a pattern from which `diagnose` learns each control's effect

    @classmethod
    def _missing_(cls, value: object) -> "Role":
        """A role that a later irsctl or another program stored is kept as it is, so that the run opens."""
        role = object.__new__(cls)
        role._name_ = role._value_ = str(value)
        return role


@dataclass(frozen=True, eq=False)
class Record:
    """A reading, with what it was a reading of."""

    role: Role
    pattern_id: str
    pattern_hex: str  # empty where an imported table gives no patterns
    reading: Reading
    label: str = ""
    modes: tuple[int, ...] | None = None  # per tile; -1 is the reference state
    variables: Mapping[str, float] = field(default_factory=dict)
    verified: bool = False  # the pattern was read back from every board
    time: float | None = None  # seconds since 1970


def in_unit(record: Record, plain_unit: str | None) -> Record:
    """A stored record with its run's unit, which the run holds once and not in each row."""
    if plain_unit is None:
        return record
    return replace(record, reading=replace(record.reading, plain_unit=plain_unit))


@dataclass(frozen=True)
class Fault:
    """An exchange with a device that went wrong.

    Attributes:
        reading: The number, from 0, of the reading that was under way.
        time: When it happened, in seconds since 1970.
        device: Which device it was, such as "the board" or "receiver 2".
        kind: What went wrong, such as "timeout", "corrupt" or "mismatch".
        detail: The driver's own message.
    """

    reading: int
    time: float
    device: str
    kind: str
    detail: str
