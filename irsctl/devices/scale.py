"""What a receiver's numbers are in, and how every output shows them.

Inside irsctl a reading is always a level in decibels. For a plain figure, such as a data rate, the level is
10·log10 of the figure. So a mean "in watts" is the figure's own mean, and searches treat it as a power.
Whatever shows a level to a person goes through `Scale`, which gives the figure back.
"""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from irsctl.errors import InputError
from irsctl.files.unit_names import DB, Kind, unit_named
from irsctl.units import Floats, from_db, to_db

LEVEL_OF_ZERO = float(to_db(0))  # the level that stands for a figure of 0
_LOUDEST_DB = 300  # beyond it a number is a mark for "no result", as SCPI's 9.91e37 and a modem's -32768 are
_EXACT_DIGITS = 12  # of a figure, that are sure to survive the way through its logarithm
_SHOWN_DIGITS = 4  # of a figure in a sentence or a table


class HasScale(Protocol):
    """A `Reading`, a `Run` or the `Result` of a search."""

    @property
    def relative(self) -> bool: ...

    @property
    def plain_unit(self) -> str | None: ...


@dataclass(frozen=True)
class Scale:
    """True dBm, dB with an unknown offset, or a plain figure in `plain_unit`."""

    relative: bool = False
    plain_unit: str | None = None

    @classmethod
    def of(cls, source: HasScale) -> "Scale":
        return cls(bool(source.relative), source.plain_unit)

    @property
    def unit(self) -> str:
        """That of `values`: "dBm", "dB" or one such as "Mbit/s"."""
        return self.plain_unit or ("dB" if self.relative else "dBm")

    @property
    def quantity(self) -> str:
        """What a sentence or a heading calls the numbers."""
        return "value" if self.plain_unit else "power"

    @property
    def label(self) -> str:
        """For an axis that shows `values`."""
        remark = ", relative" if self.relative and not self.plain_unit else ""
        return f"{self.quantity} ({self.unit}{remark})"

    @property
    def level_unit(self) -> str:
        """That of the levels themselves, for what has to stay in decibels, as a radiation pattern does."""
        return f"dB re 1 {self.plain_unit}" if self.plain_unit else self.unit

    @property
    def level_label(self) -> str:
        """For an axis that shows the levels themselves."""
        return f"level ({self.level_unit})" if self.plain_unit else self.label

    def values(self, levels_db: ArrayLike) -> Floats:
        """Levels, such as `power_dbm`, as numbers in `unit`. NaN stays NaN."""
        levels = np.asarray(levels_db, float)
        if not self.plain_unit:
            return levels
        figures = np.where(levels <= LEVEL_OF_ZERO + 1e-6, 0, from_db(levels))
        rounded = [float(f"{figure:.{_EXACT_DIGITS}g}") for figure in figures.ravel().tolist()]
        return np.reshape(rounded, levels.shape)

    def value(self, level_db: float) -> float:
        return float(self.values(level_db))

    def number(self, level_db: float, decimals: int = 1) -> str:
        """A level as text without its unit. `decimals` is for decibels; a figure keeps four digits."""
        return _figure_text(self.value(level_db)) if self.plain_unit else f"{level_db:.{decimals}f}"

    def level(self, level_db: float) -> str:
        """Such as "-61.5 dBm", "-3.0 dB (relative)" or "93.4 Mbit/s"."""
        remark = " (relative)" if self.relative and not self.plain_unit else ""
        return f"{self.number(level_db)} {self.unit}{remark}"

    def change(self, before_db: float, after_db: float, decimals: int = 1) -> str:
        """The difference of two levels, with its sign, such as "+3.2 dB" or "-12.5 Mbit/s"."""
        sign = "-" if after_db < before_db else "+"
        return sign + self.distance(before_db, after_db, decimals)

    def distance(self, one_db: float, other_db: float, decimals: int = 1) -> str:
        """The same without a sign."""
        if not self.plain_unit:
            return f"{abs(one_db - other_db):.{decimals}f} dB"
        return f"{_figure_text(abs(self.value(one_db) - self.value(other_db)))} {self.plain_unit}"

    def json_keys(self, **levels_db: float) -> dict[str, Any]:
        """What `--json` prints beside the keys that end in `_dbm`: `unit`, and each level in that unit."""
        return {"unit": self.unit} | {key: self.value(level) for key, level in levels_db.items()}


def _figure_text(figure: float) -> str:
    """Large figures are written out in full, since 9.341e+07 bit/s is hard to read."""
    return f"{figure:.0f}" if figure >= 10 ** (_SHOWN_DIGITS - 1) else f"{figure:.{_SHOWN_DIGITS}g}"


def mean_level(values: Floats, unit: str) -> tuple[float, Scale]:
    """The level of the mean of `values`, which are in `unit`, and its scale. Decibels average as powers."""
    unit = unit.strip()
    if not unit or not unit.isprintable():
        raise InputError(f"'{unit}' is not the name of a unit", "write one such as dBm, mW or Mbit/s")
    known = unit_named(unit) or (DB if unit.lower().startswith("db") else None)
    is_level = known is not None and known.kind in (Kind.LEVEL, Kind.RELATIVE_LEVEL)
    largest = _LOUDEST_DB if is_level else from_db(_LOUDEST_DB)
    for value in values.tolist():
        if not math.isfinite(value) or abs(value) > largest:
            raise InputError(f"{value:g} {unit} is not a measured value")

    if known is not None and is_level:
        # A single value stays exact, which the way through watts would round.
        level_db = float(values[0] if len(values) == 1 else to_db(from_db(values).mean()))
        return level_db + known.offset_db, Scale(relative=known.kind is Kind.RELATIVE_LEVEL)
    is_power = known is not None and known.kind is Kind.POWER
    # Around its zero, a power meter shows noise of either sign, so only the mean of that has to be positive.
    if (lowest := values.mean() if is_power else values.min()) < 0:
        hint = "if the numbers are levels, give their unit as dBm or dB"
        raise InputError(f"{lowest:g} {unit} is below zero, which only a level in decibels can be", hint)
    if known is not None and is_power:
        return float(to_db(values.mean() * known.scale * 1e3)), Scale()
    return float(to_db(values.mean())), Scale(relative=True, plain_unit=unit)
