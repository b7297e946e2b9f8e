"""The figures that the reference firmware is compiled with, worked out from a board's model."""

import math
import re
from dataclasses import dataclass

import numpy as np

from irsctl.errors import InputError
from irsctl.surface.board import BoardModel
from irsctl.surface.cells import CellTable, DacScale

# The volts of an LTC2688 at code 0 and at full scale, in the order of its span setting.
LTC2688_SPANS = ((0, 5), (0, 10), (-5, 5), (-10, 10), (-15, 15))
_SPAN_TOLERANCE = 1e-3  # relative; a gain typed with four digits still finds its span
_MOST_PATTERN_BYTES = 65000  # of irs-wire
_NAME_CHARACTERS = 32  # of irs-wire
_CALIBRATE_BITS = 12  # the width that `irsctl calibrate` uses unless it is told another
_BYTES_PER_LINE = 16


@dataclass(frozen=True)
class DacFigures:
    scale: DacScale  # at the cells
    gain: float  # of an amplifier between the DAC and the cells
    span: int  # the index into LTC2688_SPANS
    floor: int
    limit: int


def check_model(model: BoardModel) -> None:
    """Refuse a model that the reference firmware cannot serve."""
    if model.driver != "irs-wire":
        raise InputError(
            f"{model.name} has the driver {model.driver}, so it keeps a firmware of its own",
            "the sketch is for models with `driver: irs-wire`",
        )
    if model.byte_count > _MOST_PATTERN_BYTES:
        raise InputError(
            f"a pattern of {model.name} has {model.byte_count} bytes, and irs-wire carries "
            f"{_MOST_PATTERN_BYTES} at most",
            "split the surface into several boards",
        )
    if model.cell_table.dac_limit is not None and (model.active_low or model.lsb_first):
        raise InputError(
            f"the wiring of {model.name} inverts or reverses the bits of its DAC codes, and so their volts",
            "leave out `active_low` and `bit_order`; an inverting amplifier has a negative --gain",
        )


def dac_figures(
    model: BoardModel, gain: float, bits: int | None, volts: tuple[float, float] | None
) -> DacFigures | None:
    """The set-up of the LTC2688s, or None for pins. `bits` and `volts` fill in what the table leaves out."""
    table = model.cell_table
    if table.dac_limit is None:
        if (gain, bits, volts) != (1, None, None):
            raise InputError(f"{model.name} is driven by pins, so it has no DAC and no amplifier to describe")
        return None
    scale = _scale(model, bits, volts)
    lowest_used = min(state.word for state in table.states)
    floor = lowest_used if table.dac_floor is None else table.dac_floor
    return DacFigures(scale, gain, _span(model.name, scale, gain), floor, table.dac_limit)


def _scale(model: BoardModel, bits: int | None, volts: tuple[float, float] | None) -> DacScale:
    table = model.cell_table
    if stated := table.dac_scale:
        if bits not in (None, stated.bits) or volts not in (None, (stated.zero_volts, stated.top_volts)):
            raise InputError(
                f"the cell table of {model.name} is for a DAC of {stated}, and the options say otherwise",
                "leave out --dac-bits and --dac-range; for another DAC, calibrate again",
            )
        return stated
    if bits is None or volts is None:
        raise InputError(
            f"the cell table of {model.name} does not say which DAC its codes are for",
            f"add `dac_bits` and `dac_range` to it, or give --dac-bits and --dac-range{_likely_scale(table)}",
        )
    scale = DacScale(bits, *volts)
    if misfit := table.misfit(scale):
        raise InputError(
            f"the cell table of {model.name} is not for that DAC: {misfit}",
            f"give the width and range that it was made for{_likely_scale(table)}",
        )
    return scale


def _likely_scale(table: CellTable) -> str:
    """For a hint only: biases cannot tell a DAC from one with a bit more and twice the range."""
    points = [(state.word, state.bias) for state in table.states if state.bias is not None]
    if len(points) < 2:
        return ""
    codes, biases = np.transpose(points)
    volts_per_code, zero_volts = np.polyfit(codes, biases, 1)
    top_volts = zero_volts + volts_per_code * (2**_CALIBRATE_BITS - 1)
    # Adding 0 turns a rounded -0 into 0.
    scale = DacScale(_CALIBRATE_BITS, round(zero_volts, 1) + 0, round(top_volts, 1) + 0)
    return "" if table.misfit(scale) else f"; its biases would fit {scale}"


def _span(name: str, scale: DacScale, gain: float) -> int:
    at_dac = scale.zero_volts / gain, scale.top_volts / gain
    for index, span in enumerate(LTC2688_SPANS):
        if all(math.isclose(*ends, rel_tol=_SPAN_TOLERANCE) for ends in zip(at_dac, span, strict=True)):
            return index
    # Adding 0 turns the -0 of a negative gain into 0.
    ranges = " or ".join(f"{low * gain + 0:g},{high * gain + 0:g}" for low, high in LTC2688_SPANS)
    amplified = "" if gain == 1 else f" with a gain of {gain:g}"
    raise InputError(
        f"the cell table of {name} is for {scale.zero_volts:g} to {scale.top_volts:g} V, "
        f"which is no span of an LTC2688{amplified}",
        f"give your amplifier's --gain, if there is one, or calibrate with --dac-range {ranges}",
    )


def header_text(model: BoardModel, dac: DacFigures | None) -> str:
    """The sketch's irs_figures.h. Of the user's text it holds only the name, as a string."""
    lines = [
        "/* Written by `irsctl firmware` from the model file. Change that file and run the command again:",
        " * the driver refuses a board whose figures differ from its model's. */",
        "#ifndef IRS_FIGURES_H",
        "#define IRS_FIGURES_H",
        "",
        f"#define IRS_BOARD_NAME {_c_string(model.name)}",
        f"#define IRS_BAUD {model.baud}UL",
        f"#define IRS_PATTERN_BYTES {model.byte_count}",
        f"#define IRS_WORD_BITS {model.cell_table.word_bits}",
        "/* State 0 in every cell. The bytes are repeated to fill the pattern. */",
        f"#define IRS_BOOT_BYTES {_c_bytes(_boot_bytes(model))}",
    ]
    if dac:
        low, high = LTC2688_SPANS[dac.span]
        lines += [
            "",
            f"#define IRS_DAC_BITS {dac.scale.bits}",
            f"#define IRS_DAC_SPAN {dac.span} /* {low} to {high} V at the DAC */",
            f"#define IRS_DAC_GAIN {dac.gain!r} /* from the DAC to the cells */",
            f"#define IRS_DAC_FLOOR {dac.floor}L /* {dac.scale.volts(dac.floor):.2f} V at the cells */",
            f"#define IRS_DAC_LIMIT {dac.limit}L /* {dac.scale.volts(dac.limit):.2f} V at the cells */",
        ]
    return "\n".join([*lines, "", "#endif", ""])


def _boot_bytes(model: BoardModel) -> bytes:
    """The shortest run of bytes that, repeated, puts every cell in state 0."""
    whole = model.pack(np.zeros(model.shape, np.int64))
    # Words repeat after `word_bits` bytes at the latest. Only padding at the start can spoil that.
    for length in range(1, model.cell_table.word_bits + 1):
        if whole[length:] == whole[:-length]:
            return whole[:length]
    return whole


def _c_bytes(data: bytes) -> str:
    rows = (data[start : start + _BYTES_PER_LINE] for start in range(0, len(data), _BYTES_PER_LINE))
    return ", \\\n    ".join(", ".join(f"0x{byte:02X}" for byte in row) for row in rows)


def _c_string(name: str) -> str:
    """A literal in printable ASCII. Punctuation is spelt in octal, so that it can end or begin nothing."""
    in_ascii = re.sub(r"[^ -~]", "?", name[:_NAME_CHARACTERS])
    escaped = re.sub(r"[^\w .-]", lambda found: f"\\{ord(found[0]):03o}", in_ascii)
    return f'"{escaped}"'
