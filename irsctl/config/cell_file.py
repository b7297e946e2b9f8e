"""A cell table as users write it: in YAML, or as a CSV with one row per state and frequency."""

from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from irsctl.errors import InputError
from irsctl.files.settings import Count, Decibels, Degrees, Hertz, Integer, Settings, Version, Volts
from irsctl.files.yaml_text import read_settings
from irsctl.surface.cells import CellState, CellTable, DacScale, ideal_cells

MAX_STATES = 16
_DAC_WORD_BITS = 16
_MOST_VOLTS = 1e6  # irs-wire carries millivolts in 32 bits


def _pins(value: object) -> str:
    levels = str(value).upper().replace("H", "1").replace("L", "0").replace(" ", "").removeprefix("0B")
    if not 0 < len(levels) <= 32 or set(levels) - {"0", "1"}:
        raise InputError(f"'{value}' is not a row of pin levels such as 0110 or LHHL")
    return levels


Pins = Annotated[str, BeforeValidator(_pins), WithJsonSchema({"type": ["string", "integer"]})]
DacCode = Annotated[Integer, Field(ge=0, lt=2**_DAC_WORD_BITS)]
DacVolts = Annotated[Volts, Field(ge=-_MOST_VOLTS, le=_MOST_VOLTS)]


class StateEntry(Settings):
    pins: Pins | None = Field(default=None, description="Pin levels, the first sent on the left")
    dac: DacCode | None = Field(default=None, description="DAC code, for a cell set by a voltage")
    bias: Volts | None = Field(default=None, description="The voltage that the code has to give")
    reflection: list[tuple[Hertz, Decibels, Degrees]] = Field(
        min_length=1, description="Rows of [frequency, dB, degrees]"
    )

    @model_validator(mode="after")
    def _check(self) -> "StateEntry":
        if (self.pins is None) == (self.dac is None):
            raise InputError("a state has either `pins` or `dac`")
        if len({row[0] for row in self.reflection}) < len(self.reflection):
            raise InputError("a state gives one frequency twice")
        if min(row[0] for row in self.reflection) < 1e6:
            raise InputError("a frequency is under 1 MHz", "give it a unit, such as 5.5 GHz")
        if max(row[1] for row in self.reflection) > 40:
            raise InputError("a reflection is above 40 dB", "the order is [frequency, dB, degrees]")
        return self

    def build(self) -> CellState:
        frequency, level_db, phase_deg = np.array(sorted(self.reflection)).T
        word = int(self.pins, 2) if self.pins else self.dac or 0
        reflection = 10 ** (level_db / 20) * np.exp(1j * np.radians(phase_deg))
        return CellState(word, frequency, reflection, self.bias)


class CellFile(Settings):
    version: Version = 1
    band: tuple[Hertz, Hertz] | None = Field(
        default=None, description="Where the cells work; default: the table's span"
    )
    states: list[StateEntry] = Field(default=[], max_length=MAX_STATES)
    dac_limit: DacCode | None = Field(
        default=None, description="The highest safe DAC code; default: the highest used"
    )
    dac_floor: DacCode | None = Field(
        default=None, description="The lowest safe DAC code; default: the lowest used"
    )
    dac_bits: Annotated[Count, Field(le=_DAC_WORD_BITS)] | None = Field(
        default=None, description="The width of the DAC codes"
    )
    dac_range: tuple[DacVolts, DacVolts] | None = Field(
        default=None, description="The bias at code 0 and at the top code, after any amplifier"
    )
    ideal_bits: Annotated[Count, Field(le=4)] | None = Field(
        default=None, description="In place of `states`: lossless cells with evenly spaced phases"
    )

    @model_validator(mode="after")
    def _check(self) -> "CellFile":
        if self.band and self.band[0] > self.band[1]:
            raise InputError("`band` is [lowest, highest]")
        describes_dac = (self.dac_floor, self.dac_bits, self.dac_range) != (None, None, None)
        if describes_dac and (self.ideal_bits or any(state.pins for state in self.states)):
            raise InputError("`dac_floor`, `dac_bits` and `dac_range` go with states that have a `dac` code")
        if self.ideal_bits:
            if self.states:
                raise InputError("give `states` or `ideal_bits`, not both")
            return self
        if len(self.states) < 2:
            raise InputError("a cell needs at least two states")
        if len({len(state.pins or "") for state in self.states}) > 1:
            raise InputError(
                "every state needs the same number of pins, or every state a DAC code",
                "a spreadsheet drops leading zeros; LHHL is safe",
            )
        if len({(state.pins, state.dac) for state in self.states}) < len(self.states):
            raise InputError("two states have the same pins or DAC code")
        highest = max(state.dac or 0 for state in self.states)
        if self.dac_limit is not None and highest > self.dac_limit:
            raise InputError(f"the DAC code {highest} is above dac_limit, {self.dac_limit}")
        if describes_dac:
            self._check_dac()
        return self

    def _check_dac(self) -> None:
        lowest = min(state.dac or 0 for state in self.states)
        if self.dac_floor is not None and lowest < self.dac_floor:
            raise InputError(f"the DAC code {lowest} is below dac_floor, {self.dac_floor}")
        if (self.dac_bits is None) != (self.dac_range is None):
            raise InputError("give `dac_bits` and `dac_range` together")
        if self.dac_range and self.dac_range[0] == self.dac_range[1]:
            raise InputError("the two ends of `dac_range` are the same")
        table = self.build()
        if table.dac_scale and (misfit := table.misfit(table.dac_scale)):
            raise InputError(misfit, "another DAC needs other codes; `irsctl calibrate` works them out")

    def build(self) -> CellTable:
        if self.ideal_bits:
            return ideal_cells(self.ideal_bits)
        states = tuple(state.build() for state in self.states)
        if pins := self.states[0].pins:
            return CellTable(states, len(pins))
        limit = self.dac_limit or max(state.word for state in states)
        scale = DacScale(self.dac_bits, *self.dac_range) if self.dac_bits and self.dac_range else None
        return CellTable(states, _DAC_WORD_BITS, limit, self.dac_floor, scale)

    def working_band(self) -> tuple[float, float] | None:
        if self.band or self.ideal_bits:
            return self.band
        spans = [[row[0] for row in state.reflection] for state in self.states]
        return max(map(min, spans)), min(map(max, spans))


def read_cell_file(path: Path) -> CellFile:
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        return read_settings(path, CellFile)
    from irsctl.config.cell_csv import read_cell_csv

    document = read_cell_csv(path)
    return document.validate(CellFile, document.data)
