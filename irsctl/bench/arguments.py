"""Checking the arguments of a bench's jobs, before any device or file is touched."""

import math
import operator
from collections.abc import Sequence

from irsctl.errors import InputError
from irsctl.units import quantity


def whole_number(name: str, value: int, least: int) -> int:
    if not hasattr(value, "__index__") or value < least:
        raise InputError(f"{name} is {value!r}, but must be a whole number of at least {least}")
    return operator.index(value)


def checked_budget(budget: int | None) -> int | None:
    return None if budget is None else whole_number("budget", budget, least=1)


def not_negative(name: str, value: float) -> float:
    if not 0 <= value < math.inf:
        raise InputError(f"{name} is {value}, but must be finite and not negative")
    return value


def optional_db(level: float | None) -> float | None:
    return None if level is None else quantity(level, "dB")


def checked_band(band: Sequence[float] | None) -> tuple[float, float] | None:
    if band is None:
        return None
    if len(band) != 2 or not quantity(band[0], "Hz") <= quantity(band[1], "Hz"):
        raise InputError("a band is its lowest and its highest frequency")
    return quantity(band[0], "Hz"), quantity(band[1], "Hz")
