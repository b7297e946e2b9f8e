"""What `optimize` returns."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from irsctl.surface.geometry import Surface
from irsctl.surface.hexcode import to_hex
from irsctl.units import Complexes, Floats, Integers, Pattern


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    run: Path
    method: str
    measurements: int
    pattern: Pattern  # left on the surface
    power_dbm: float  # a fresh reading of it, as the objective counts it
    baseline_dbm: float  # that of the starting pattern
    improved: bool  # False: nothing better was found, and the starting pattern is back
    relative: bool  # powers have an unknown constant offset
    # Only from a mode selection:
    modes: Integers | None = None  # [tiles]; None where the pattern is not made of modes
    precoder: Complexes | None = None  # [antennas, users]
    transmit_dbm: float | None = None  # that the SINR targets need
    no_surface_dbm: float | None = None  # that they would need if no cell reflected anything
    sinr_db: Floats | None = None  # [users], from fresh readings with that precoder
    error_db: float | None = None  # of the estimated channels

    @property
    def gain_db(self) -> float:
        return self.power_dbm - self.baseline_dbm


def summarise(result: Result, surface: Surface) -> dict[str, Any]:
    """The result as JSON can hold it."""
    data = {f.name: value for f in fields(result) if (value := getattr(result, f.name)) is not None}
    if result.precoder is not None:
        data["precoder"] = complex_pairs(result.precoder)
    pattern_hex = to_hex(data.pop("pattern"), surface.state_count)
    return data | {"run": str(result.run), "pattern_hex": pattern_hex, "gain_db": result.gain_db}


def complex_pairs(values: Complexes) -> Floats:
    return np.stack([values.real, values.imag], axis=-1)
