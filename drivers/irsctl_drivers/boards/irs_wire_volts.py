"""Whether an irs-wire board puts on its cells the volts that their table was made for."""

import warnings
from dataclasses import dataclass

import numpy as np

from irsctl.devices import BoardModel, DeviceError, IrsctlWarning

# Of the DAC's range: how far a bias that was rounded, or read from a meter, may lie from its nominal value.
_TOLERANCE = 0.005
_REFLASH = "flash the sketch that `irsctl firmware` writes for this model"


@dataclass(frozen=True)
class Dac:
    """What an irs-wire board says about its DAC.

    Attributes:
        bits: The width of a code.
        zero_volts: The bias on a cell at code 0, in volts, after any amplifier.
        top_volts: The bias at the top code, 2 ** bits - 1, in volts.
        floor: The lowest code that the board accepts.
        limit: The highest code that the board accepts.
    """

    bits: int
    zero_volts: float
    top_volts: float
    floor: int
    limit: int


def check_volts(board_name: str, dac: Dac | None, model: BoardModel) -> None:
    """Refuse a DAC that the model's cell table was not made for, and warn if there is no telling."""
    table = model.cell_table
    if dac:
        cause = _other_volts(dac, model) or _other_scale(dac, model) or _other_floor(dac, model)
        if cause:
            raise DeviceError(
                f"{board_name} has a DAC of {dac.bits} bits over {dac.zero_volts:g} to {dac.top_volts:g} V, "
                f"which does not fit the model {model.name}: {cause}",
                f"{_REFLASH}, with --gain if an amplifier follows the DAC; or calibrate for the board's DAC",
            )
    if table.dac_scale is None and all(not state.bias for state in table.states):  # 0 V fits any width
        doubt = f"the cell table of {model.name} does not give them; add its `dac_bits` and `dac_range`"
    elif dac is None:
        needed = f", which has to be of {table.dac_scale}" if table.dac_scale else ""
        doubt = f"its firmware does not report its DAC{needed}; measure a bias, or {_REFLASH}"
    else:
        return
    warnings.warn(f"the volts of {board_name} cannot be checked: {doubt}", IrsctlWarning, stacklevel=3)


def _sent_codes(model: BoardModel) -> list[int]:
    """Each state's code as the board receives it, which the model's `wiring` may invert or reverse."""
    states = range(len(model.cell_table.states))
    return [int.from_bytes(model.pack(np.full(model.shape, state))[:2], "big") for state in states]


def _other_volts(dac: Dac, model: BoardModel) -> str | None:
    table = model.cell_table
    span = dac.top_volts - dac.zero_volts
    step = span / (2**dac.bits - 1)
    for number, (state, code) in enumerate(zip(table.states, _sent_codes(model), strict=True)):
        wanted = table.dac_scale.volts(state.word) if table.dac_scale else state.bias
        given = dac.zero_volts + step * code
        if wanted is not None and abs(given - wanted) > abs(step) / 2 + _TOLERANCE * abs(span):
            through = "" if code == state.word else ", as `wiring` changes the bits of its code"
            return f"state {number} would get {given:.3g} V in place of {wanted:.3g} V{through}"
    return None


def _other_scale(dac: Dac, model: BoardModel) -> str | None:
    """The states' volts may agree by chance, but the limits then stand for others than the table meant."""
    scale = model.cell_table.dac_scale
    if scale is None:
        return None
    has_same_ends = scale.gives(0, dac.zero_volts) and scale.gives(scale.top_code, dac.top_volts)
    return None if has_same_ends and scale.bits == dac.bits else f"its cell table is for {scale}"


def _other_floor(dac: Dac, model: BoardModel) -> str | None:
    floor, lowest = model.cell_table.dac_floor, min(_sent_codes(model))
    if floor is not None and floor != dac.floor:
        return f"the board takes codes from {dac.floor}, and the cell table's dac_floor is {floor}"
    if lowest < dac.floor:
        return f"the board takes codes from {dac.floor}, and a state has the code {lowest}"
    return None
