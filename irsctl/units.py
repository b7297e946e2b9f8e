"""Units, decibels, directions and the array types. Inside irsctl everything is SI and radians."""

import math
import re
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from irsctl.errors import InputError

Floats: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Pattern: TypeAlias = Integers  # [rows, columns] of cell states, seen from the front, row 0 on top
NO_STATE = 255  # fills the pattern of an imported reading that has none; no cell has so many states

LIGHT_SPEED = 299_792_458.0
DB_PER_NEPER = 20 / math.log(10)

_SCALES: dict[str, dict[str, float]] = {
    "Hz": {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12, "s/s": 1, "ks/s": 1e3, "ms/s": 1e6},
    "m": {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6},
    "s": {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12, "min": 60},
    "dB": {"db": 1},
    "dBm": {"dbm": 1},
    "deg": {"deg": 1, "°": 1},
    "V": {"v": 1, "mv": 1e-3},
    "": {},
}
_QUANTITY = re.compile(r"([+-]?(?:\d[\d_]*[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(\S*)")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def quantity(value: object, unit: str = "") -> float:
    """A finite number in `unit`, from a number or from text such as '5500 MHz' or '5,5 GHz'."""
    match = _QUANTITY.fullmatch(str(value).strip().replace("−", "-"))
    if not match:
        raise InputError(f"'{value}' is not a finite number" + (f" in {unit}" if unit else ""))
    digits, suffix = match[1], match[2].lower().replace("μ", "µ")
    if suffix and suffix not in _SCALES[unit]:
        raise InputError(f"'{value}' is not " + (f"in a unit of {unit}" if unit else "a plain number"))
    if _THOUSANDS.fullmatch(digits):
        raise InputError(f"the comma in '{value}' may mark decimals or thousands; write a point or nothing")
    number = float(digits.replace(",", ".").replace("_", "")) * _SCALES[unit].get(suffix, 1)
    if not math.isfinite(number):
        raise InputError(f"'{value}' is not a finite number")
    # Scaling leaves binary dust, and 5.53 GHz must equal 5530 MHz.
    return float(f"{number:.15g}") if suffix else number


def format_frequency(frequency: float) -> str:
    """Write a frequency for a message, in the largest unit from Hz to GHz that it reaches.

    Args:
        frequency: The frequency in Hz.

    Returns:
        Up to nine significant digits and the unit, such as "5.5 GHz".
    """
    for scale, name in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if abs(frequency) >= scale:
            return f"{frequency / scale:.9g} {name}"
    return f"{frequency:.9g} Hz"


def counted(count: int, one: str, several: str = "", form: str = "") -> str:
    """Such as "1 reading" or "2 entries". `several` is `one` with an s by default, and `form` a format."""
    return f"1 {one}" if count == 1 else f"{count:{form}} {several or one + 's'}"


def to_db(power: ArrayLike) -> Any:
    """Power ratio to decibels. Zero gives -300 dB, so that results stay finite."""
    return 10 * np.log10(np.maximum(power, 1e-30))


def from_db(level_db: ArrayLike) -> Any:
    return 10 ** (np.asarray(level_db) / 10)


def to_dbm(watts: ArrayLike) -> Any:
    return to_db(watts) + 30


def from_dbm(power_dbm: ArrayLike) -> Any:
    return from_db(power_dbm) * 1e-3


def direction(azimuth: ArrayLike, elevation: ArrayLike) -> Floats:
    """Unit vectors [..., 3] pointing away from the surface: x right, y up, z at the viewer."""
    az, el = np.broadcast_arrays(azimuth, elevation)
    return np.stack([np.sin(az) * np.cos(el), np.sin(el), np.cos(az) * np.cos(el)], axis=-1)


def complex_normal(rng: "np.random.Generator", shape: int | tuple[int, ...]) -> Complexes:
    """Circular Gaussian samples of unit power."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)
