"""`irsctl size`: how many cells a link needs."""

import click

from irsctl.cli.common import Numbers, emit, json_option
from irsctl.errors import InputError

_LENGTH = Numbers("length", "m")


@click.command("size")
@click.option("--frequency", type=Numbers("frequency", "Hz"), required=True, help="Such as 5GHz.")
@click.option("--direct", type=_LENGTH, required=True, help="From transmitter to receiver, in metres.")
@click.option("--incident", type=_LENGTH, required=True, help="From transmitter to surface.")
@click.option("--reflected", type=_LENGTH, required=True, help="From surface to receiver.")
@click.option("--cell-size", type=_LENGTH, help="The side of a cell.  [default: half a wavelength]")
@click.option("--blockage-db", type=Numbers("db", "dB"), default=0.0, help="Further loss on the direct link.")
@json_option
def command(
    frequency: float,
    direct: float,
    incident: float,
    reflected: float,
    cell_size: float | None,
    blockage_db: float,
    as_json: bool,
) -> None:
    """Say how large a surface must be to match the direct link.

    The answer is the least size: lossless cells, normal incidence and reflection, and the far field.

    \b
    Example:
      irsctl size --frequency 5GHz --direct 200m --incident 100m --reflected 100m
    """
    from irsctl.surface.sizing import least_surface

    if not 1e6 <= frequency <= 1e15:
        raise InputError(
            f"the frequency is {frequency:g} Hz, not from 1 MHz to 1000 THz", "give a unit: 5GHz"
        )
    if not 0 <= blockage_db <= 300:
        raise InputError("--blockage-db is a loss, from 0 to 300 dB")
    lengths = {"direct": direct, "incident": incident, "reflected": reflected, "cell-size": cell_size}
    for name, length in lengths.items():
        if length is not None and not 1e-9 <= length <= 1e12:
            raise InputError(f"--{name} is {length:g} m, but must be from 1 nm to 1e12 m")
    least = least_surface(
        frequency, direct, incident, reflected, cell_size=cell_size, blockage_db=blockage_db
    )
    side = least.cells_per_side
    emit(
        as_json,
        {
            "cells": least.cells,
            "cells_per_side": side,
            "area_m2": least.area,
            "path_loss_db": least.path_loss_db,
        },
        f"At least {least.cells} cells ({side}×{side} if square), with {least.area:.3g} m² of cell area,",
        f"match the direct link's path loss of {least.path_loss_db:.1f} dB.",
    )
