"""An Arduino sketch of the reference firmware, for one board's model."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from irsctl.arguments import in_order, number, optional, refusal, switch, whole
from irsctl.config.model_file import load_model
from irsctl.errors import InputError, warn
from irsctl.exchange.sketch_figures import LTC2688_SPANS, DacFigures, check_model, dac_figures, header_text
from irsctl.files.output import check_outputs, write_text
from irsctl.files.paths import File, as_path
from irsctl.files.shipped import shipped_path
from irsctl.surface.board import BoardModel

_COMMON_SOURCES = (
    *("core/irs_board.c", "core/irs_board.h", "core/irs_frame.c", "core/irs_frame.h"),
    *("cells/cells.h", "cells/boot_check.cpp"),
)
_SKETCH_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,62}")  # what the Arduino IDE takes
_MODEL_NAME_CHARACTERS = 50  # in the default folder's name, which leaves room for its ending
_MOST_DAC_BITS = 16
_DAC_CHANNELS = 16  # of one LTC2688
_REGISTER_PINS = 8  # of one 74HC595


@dataclass(frozen=True)
class Sketch:
    """A sketch folder that `write_firmware` wrote.

    Attributes:
        folder: The folder.
        file: The .ino file in it, which is the one to open in the Arduino IDE.
        understood: What hardware the sketch is for, and for a DAC which volts it allows, in a few lines.
    """

    folder: Path
    file: Path
    understood: tuple[str, ...]


def write_firmware(
    model: File,
    output: File | None = None,
    *,
    gain: float = 1,
    dac_bits: int | None = None,
    dac_range: tuple[float, float] | None = None,
    overwrite: bool = False,
) -> Sketch:
    """Write an Arduino sketch that drives the board of a model file, with all its figures filled in.

    Cells with `pins` are driven through 74HC595 shift registers, and cells with `dac` codes through
    LTC2688 DACs. The board boots with every cell in state 0, and refuses a code outside the cell table's
    limits. firmware_specs/README.md and the top of the sketch give the wiring.

    Args:
        model: The path of a model file, or the name of a shipped model. Its driver must be irs-wire.
        output: The folder to write. By default it is the model's name followed by "-firmware".
        gain: The voltage gain of an amplifier between each DAC channel and its cells. An inverting one
            has a negative gain.
        dac_bits: The width of the DAC codes, for a cell table that does not give it.
        dac_range: The biases in volts at code 0 and at the highest code, for such a table.
        overwrite: Whether to write into a folder that is not empty. Files of the sketch are then
            replaced, and any others are kept.

    Returns:
        A `Sketch`, with the `file` to open and what was `understood` about the hardware.

    Raises:
        InputError: The model or an argument is wrong, an LTC2688 cannot give the volts that the cell
            table is for, or the folder is not empty.

    Example:
        >>> from irsctl.exchange.sketch import write_firmware
        >>> write_firmware("generic-pin-2bit", "my-sketch").file.name
        'my-sketch.ino'
    """
    as_path("model", model)
    gain, overwrite = number("gain", gain), switch("overwrite", overwrite)
    dac_bits, dac_range = optional(whole(1))("dac_bits", dac_bits), optional(_volts)("dac_range", dac_range)
    if gain == 0:
        raise refusal("gain", gain, "a number other than 0")
    if dac_bits and dac_bits > _MOST_DAC_BITS:
        raise refusal("dac_bits", dac_bits, f"1 to {_MOST_DAC_BITS}")

    board = load_model(model if isinstance(model, str) else Path(model))
    check_model(board)
    dac = dac_figures(board, gain, dac_bits, dac_range)
    folder = _default_folder(board.name) if output is None else as_path("output", output)
    name = Path(os.path.abspath(folder)).name  # the IDE wants the .ino file named after its folder
    texts = {f"{name}.ino": _source("arduino/sketch.ino"), **_other_files(board, dac)}

    _make_folder(folder, overwrite)
    check_outputs([folder / file for file in texts], overwrite=True)
    for file, text in texts.items():
        write_text(folder / file, text)
    if not _SKETCH_NAME.fullmatch(name):
        warn(f"the Arduino IDE may refuse the name '{name}'; it takes up to 63 of A-Z, a-z, 0-9, _, . and -")
    return Sketch(folder, folder / f"{name}.ino", _understood(board, dac))


def _volts(name: str, value: Any) -> tuple[float, float]:
    parts = value.split(",") if isinstance(value, str) else value
    first, second = in_order(name, parts, [2], "two numbers in V")
    return number(name, first, "V"), number(name, second, "V")


def _default_folder(model_name: str) -> Path:
    plain = re.sub(r"[^A-Za-z0-9_]+", "-", model_name[:_MODEL_NAME_CHARACTERS]).strip("-")
    return Path(f"{plain or 'board'}-firmware")


def _source(name: str) -> str:
    return shipped_path(name).read_text("utf-8")


def _other_files(model: BoardModel, dac: DacFigures | None) -> dict[str, str]:
    """The IDE compiles all that it finds. Both drivers go by one name, so that neither is left behind."""
    return {
        **{Path(name).name: _source(name) for name in _COMMON_SOURCES},
        "cells.c": _source("cells/ltc2688.c" if dac else "cells/shift_registers.c"),
        "irs_figures.h": header_text(model, dac),
    }


def _make_folder(folder: Path, overwrite: bool) -> None:
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, not a folder", "choose another name")
        if folder.is_dir() and any(folder.iterdir()) and not overwrite:
            raise InputError(f"{folder} already exists", "choose another name, or add --force")
        if not folder.parent.is_dir():
            raise InputError(f"the folder {folder.parent} does not exist")
        folder.mkdir(exist_ok=True)
    except OSError as error:  # such as a name that is too long
        raise InputError(f"cannot write {folder}: {error.strerror}") from None


def _understood(model: BoardModel, dac: DacFigures | None) -> tuple[str, ...]:
    if dac is None:
        pins = model.control_count * model.cell_table.word_bits
        registers = math.ceil(pins / _REGISTER_PINS)
        return (f"{model.name}: {pins} pins on {registers} × 74HC595. Every cell boots in state 0.",)
    chips = math.ceil(model.control_count / _DAC_CHANNELS)
    low, high = LTC2688_SPANS[dac.span]
    link = "wired straight to the cells" if dac.gain == 1 else f"amplified by {dac.gain:g}"
    least, most = sorted(dac.scale.volts(code) for code in (dac.floor, dac.limit))
    boot = dac.scale.volts(model.cell_table.states[0].word)
    return (
        f"{model.name}: {model.control_count} channels on {chips} × LTC2688, at {low} to {high} V, {link}.",
        f"The cells can be given {least:.2f} to {most:.2f} V, and boot in state 0, at {boot:.2f} V.",
    )
