"""The cell table: per state, the reflection against frequency and the word that produces it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from irsctl.units import Complexes, Floats

# Of a DAC's range: how far a bias that was rounded, or read from a meter, may lie from its nominal value.
_BIAS_TOLERANCE = 0.005


@dataclass(frozen=True)
class DacScale:
    """The bias that each DAC code puts on a cell, after any amplifier."""

    bits: int
    zero_volts: float  # at code 0
    top_volts: float  # at the top code

    def __str__(self) -> str:
        return f"{self.bits} bits over {self.zero_volts:g} to {self.top_volts:g} V"

    @property
    def top_code(self) -> int:
        return 2**self.bits - 1

    def volts(self, code: int) -> float:
        return self.zero_volts + (self.top_volts - self.zero_volts) * code / self.top_code

    def gives(self, code: int, bias: float) -> bool:
        """Whether `code` stands for `bias`, allowing for half a step and for rounding."""
        share = 0.5 / self.top_code + _BIAS_TOLERANCE
        return abs(self.volts(code) - bias) <= share * abs(self.top_volts - self.zero_volts)


@dataclass(frozen=True, eq=False)
class CellState:
    word: int  # the pins read as a binary number, or the DAC code
    frequencies: Floats  # rising
    reflection: Complexes  # one per frequency
    bias: float | None = None  # the volts at which the state was measured, where the table gives them

    def at(self, frequency: ArrayLike) -> Complexes:
        """Interpolate level and unwrapped phase; beyond the table, hold its end values."""
        at = np.asarray(frequency, dtype=float)
        level = np.interp(at, self.frequencies, np.log(np.maximum(np.abs(self.reflection), 1e-15)))
        phase = np.interp(at, self.frequencies, np.unwrap(np.angle(self.reflection)))
        return np.exp(level + 1j * phase)


@dataclass(frozen=True, eq=False)
class CellTable:
    states: tuple[CellState, ...]
    word_bits: int  # pins per cell, or 16 for a DAC code
    dac_limit: int | None = None  # the highest safe code; None for cells driven by pins
    dac_floor: int | None = None  # the lowest safe code, where the table gives one
    dac_scale: DacScale | None = None  # what the codes were made for, where the table says so

    def at(self, frequency: ArrayLike) -> Complexes:
        """Reflection [..., states]."""
        return np.stack([state.at(frequency) for state in self.states], axis=-1)

    def misfit(self, scale: DacScale) -> str | None:
        """In words, the first reason why these codes cannot be meant for a DAC of `scale`, if any."""
        for number, state in enumerate(self.states):
            if state.word > scale.top_code:
                return f"the DAC code {state.word} does not fit in {scale.bits} bits"
            if state.bias is not None and not scale.gives(state.word, state.bias):
                return (
                    f"state {number} has a bias of {state.bias:g} V, but its code {state.word} gives "
                    f"{scale.volts(state.word):.3g} V with {scale}"
                )
        if self.dac_limit is not None and self.dac_limit > scale.top_code:
            return f"dac_limit, {self.dac_limit}, does not fit in {scale.bits} bits"
        return None


def ideal_cells(bits: int) -> CellTable:
    """Lossless cells with evenly spaced phases at every frequency."""
    phases = np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)
    return CellTable(tuple(CellState(s, np.ones(1), phases[s : s + 1]) for s in range(2**bits)), bits)
