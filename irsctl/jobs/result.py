"""What `optimize` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from irsctl.devices.scale import Scale
from irsctl.display.card import card, simulated_or_not
from irsctl.display.pattern import picture_of, pictured
from irsctl.printable import printable
from irsctl.runs.cards import change_words, result_caveats, result_facts, scale_caveats
from irsctl.surface.geometry import Surface
from irsctl.surface.hexcode import from_hex, to_hex
from irsctl.units import Complexes, Floats, Integers, Pattern, counted


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What `Bench.optimize` found. The attributes from `modes` on are None after a search from power.

    Attributes:
        run: The file that holds the readings.
        method: The method that ran. It differs from the one asked for where that needed phase.
        measurements: How many readings were taken in all.
        pattern: The states [rows, columns] that were left on the surface.
        power_dbm: A fresh reading of that pattern in dBm, as the objective counts it.
        baseline_dbm: The same for the starting pattern.
        improved: False if nothing better was found, and the starting pattern is back.
        relative: True if the powers have an unknown constant offset. Their differences still hold.
        plain_unit: The unit of a plain figure, such as "Mbit/s"; None for a power. The two powers are then
            10·log10 of `value` and `baseline_value`.
        gain_uncertainty_db: The true gain lies within this many dB of `gain_db` 19 times in 20. None if
            nothing better was found, if the budget had no room for second readings, or if there is a `score`.
        doubt: Why the figures should be read with care, or why a gain was not believed; None if all is well.
        powers_dbm: With several receivers, each one's power [receivers] in that fresh reading, in dBm. Over
            a band it is the mean. None with one receiver.
        baseline_powers_dbm: The same for the starting pattern.
        spans_db: If there is a `score`, all powers are means of a few fresh readings. This is then the
            highest of those less the lowest [receivers], in dB. It is large for a null in the noise.
        separation_db: How far the nulled receivers read under the boosted ones; None with no nulled ones.
        score: Where patterns were compared by more than one power, the objective's score for that reading;
            else None. `power_dbm` is then the boosted receivers' power, or for a function the weakest one's.
        baseline_score: The same for the starting pattern.
        modes: Each tile's mode number; None also where the pattern is not made of modes.
        precoder: Complex weights [antennas, users], whose squared norm is the transmit power in watts.
        transmit_dbm: The transmit power in dBm that the SINR targets need.
        no_surface_dbm: The power that they would need if no cell reflected anything; None also if no
            power would do.
        sinr_db: Each user's SINR in dB with that precoder, worked out from fresh readings.
        error_db: The rms error of one estimated channel coefficient, as a gain in dB.
        coherent_saving_db: After a selection of modes for several antennas, how much less transmit power
            the method "coherent" is expected to need, in dB. It is worked out from the fit, not measured.
    """

    run: Path
    method: str
    measurements: int
    pattern: Pattern
    power_dbm: float
    baseline_dbm: float
    improved: bool
    relative: bool
    plain_unit: str | None = None
    gain_uncertainty_db: float | None = None
    doubt: str | None = None
    powers_dbm: Floats | None = None
    baseline_powers_dbm: Floats | None = None
    spans_db: Floats | None = None
    separation_db: float | None = None
    score: float | None = None
    baseline_score: float | None = None
    modes: Integers | None = None
    precoder: Complexes | None = None
    transmit_dbm: float | None = None
    no_surface_dbm: float | None = None
    sinr_db: Floats | None = None
    error_db: float | None = None
    coherent_saving_db: float | None = None
    _simulated: bool | None = None  # None until `for_the_user` has set it

    def __repr__(self) -> str:
        scale = Scale.of(self)
        outcome = change_words(_given(self), scale) if self.improved else "nothing better found"
        simulated = ", simulated" if self._simulated else ""
        doubt = f"; take care: {self.doubt}" if self.doubt else ""
        effort = f"method {self.method}, {counted(self.measurements, 'reading')}{simulated}"
        figure = f"{scale.level(self.power_dbm)} ({outcome})"
        if self.separation_db is not None:
            figure += f", separation {self.separation_db:.1f} dB"
        elif self.score is not None:
            figure = f"score {self.score:.4g} (from {self.baseline_score:.4g})"
        return printable(f"<Result: {figure}, {effort}{doubt}>")

    def _repr_html_(self) -> str:
        given, scale = _given(self), Scale.of(self)
        facts = [*result_facts(given, scale), ("Readings", f"{self.measurements:,}, in {self.run}")]
        if self._simulated is not None:
            facts.append(("Bench", simulated_or_not(self._simulated)))
        caveats = result_caveats(given) + scale_caveats(scale)
        return card("Result of the search", facts, caveats, picture_of(self.pattern))

    @property
    def gain_db(self) -> float:
        """The power over the baseline, in dB. It is negative for a null."""
        return self.power_dbm - self.baseline_dbm

    @property
    def unit(self) -> str:
        """That of `value`: "dBm", "dB" if the powers are `relative`, or the unit of a plain figure."""
        return Scale.of(self).unit

    @property
    def value(self) -> float:
        """The fresh reading in `unit`. It differs from `power_dbm` only for a plain figure."""
        return Scale.of(self).value(self.power_dbm)

    @property
    def baseline_value(self) -> float:
        """The same for the starting pattern."""
        return Scale.of(self).value(self.baseline_dbm)


def for_the_user(result: Result, surface: Surface, simulated: bool) -> Result:
    """The result with what it needs to show itself: a pattern that has a picture, and the kind of bench."""
    return replace(result, pattern=pictured(result.pattern, surface), _simulated=bool(simulated))


def _given(result: Result) -> dict[str, Any]:
    """The public attributes that are not None."""
    names = [field.name for field in fields(result) if not field.name.startswith("_")]
    return {name: value for name in names if (value := getattr(result, name)) is not None}


def summarise(result: Result, surface: Surface) -> dict[str, Any]:
    """The result as JSON can hold it."""
    data = _given(result)
    if result.precoder is not None:
        data["precoder"] = complex_pairs(result.precoder)
    data |= Scale.of(result).json_keys(value=result.power_dbm, baseline_value=result.baseline_dbm)
    pattern_hex = to_hex(data.pop("pattern"), surface.state_count)
    return data | {"run": str(result.run), "pattern_hex": pattern_hex, "gain_db": result.gain_db}


def result_from(summary: Mapping[str, Any], run: Path, surface: Surface) -> Result:
    """The result that `summarise` gave this summary of, for a run that is now at `run`."""
    data = {field.name: summary[field.name] for field in fields(Result) if field.name in summary}
    data["run"] = run
    data["pattern"] = surface.checked(from_hex(summary["pattern_hex"], surface.shape, surface.state_count))
    for name in {"modes", "sinr_db", "powers_dbm", "baseline_powers_dbm", "spans_db"} & data.keys():
        data[name] = np.array(data[name])
    if "precoder" in data:
        data["precoder"] = np.array(data["precoder"]) @ [1, 1j]
    return Result(**data)


def complex_pairs(values: Complexes) -> Floats:
    """Each number as [real, imaginary], which JSON can hold."""
    return np.stack([values.real, values.imag], axis=-1)
