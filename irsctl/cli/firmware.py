from pathlib import Path
from typing import Any

import click

from irsctl.cli.common import Numbers, emit, force_option, json_option


@click.command("firmware")
@click.argument("model")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="The sketch folder to write.  [default: NAME-firmware]",
)
@click.option(
    "--gain",
    type=Numbers("gain"),
    default="1",
    show_default=True,
    help="Of an amplifier between the DAC and the cells; negative if it inverts.",
)
@click.option("--dac-bits", type=click.IntRange(1, 16), help="The codes' width, if the cell table lacks it.")
@click.option(
    "--dac-range",
    type=Numbers("low,high", "V", range(2, 3)),
    help="Bias at code 0 and at the top code, if the cell table lacks it.",
)
@force_option
@json_option
def command(force: bool, as_json: bool, **options: Any) -> None:
    """Write an Arduino sketch for a board of your own.

    MODEL is a model file or a shipped model's name. The sketch drives 74HC595 shift registers or LTC2688
    DACs, and takes all its figures from MODEL.

    \b
    Examples:
      irsctl firmware my-board.yaml
      irsctl firmware generic-pin-2bit -o my-sketch
    """
    from irsctl.exchange.sketch import write_firmware

    sketch = write_firmware(overwrite=force, **options)
    emit(
        as_json,
        {"folder": sketch.folder, "file": sketch.file, "understood": sketch.understood},
        *sketch.understood,
        f"Wrote {sketch.folder}.",
        f"Next: open {sketch.file} in the Arduino IDE, wire the board as its first lines say, and upload it.",
    )
