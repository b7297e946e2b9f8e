"""`irsctl response`: plot how a tile scatters in one mode, or with any cell reflections."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

from irsctl.cli.common import FILE, Numbers, emit, force_option, json_option
from irsctl.errors import InputError

if TYPE_CHECKING:
    from irsctl.units import Complexes

_DIRECTION = Numbers("az,el", "deg", range(2, 3))
_NUMBER = Numbers("number")
_DEFAULT_CELLS = (20, 20)  # the paper's tile
_MAX_TURNS = 100  # a mode beyond this is surely in another unit
_MAX_REFLECTION = 100  # 40 dB, the limit of a cell table too


@click.command("response")
@click.option("--mode", type=Numbers("bx,by[,b0]", "", range(2, 4)), help="The mode, in turns per cell.")
@click.option("--steer", type=_DIRECTION, help="Take the mode that sends the source this way.")
@click.option("--reflections", type=FILE, help="An .npy, .npz or .mat file of each cell's reflection.")
@click.option("--source", type=_DIRECTION, default="0,0", show_default=True, help="Where the wave is from.")
@click.option("--polarisation", type=Numbers("degrees", "deg"), default=0.0, help="Of the H field, from x.")
@click.option("--cells", type=Numbers("rows,columns", "", range(1, 3)), help="[default: 20,20]")
@click.option("--pitch", type=_NUMBER, default=0.5, show_default=True, help="In wavelengths.")
@click.option("--cell-size", type=_NUMBER, help="In wavelengths.  [default: 0.8 of the pitch]")
@click.option("--tau", type=_NUMBER, default=0.8, show_default=True, help="Amplitude of the reflection.")
@click.option("--bits", type=click.IntRange(1, 16), help="Round each cell's phase to this many bits.")
@click.option("--continuous", is_flag=True, help="A continuous tile of the same size.")
@click.option(
    "-o",
    "--output",
    type=FILE,
    default="response.png",
    show_default=True,
    help=".png, .svg, .pdf, or .csv for the cuts.",
)
@force_option
@json_option
def command(
    mode: tuple[float, ...] | None,
    steer: tuple[float, float] | None,
    reflections: Path | None,
    source: tuple[float, float],
    polarisation: float,
    cells: tuple[float, ...] | None,
    pitch: float,
    cell_size: float | None,
    tau: float,
    bits: int | None,
    continuous: bool,
    output: Path,
    force: bool,
    as_json: bool,
) -> None:
    """Plot a tile's response over all directions.

    \b
    Example:
      irsctl response --steer 30,10 --bits 1 -o beam.png
    """
    from irsctl.files.output import check_output
    from irsctl.report.chart import write_data
    from irsctl.report.response_map import map_response, plot_response
    from irsctl.report.style import image_format
    from irsctl.surface.lit_tile import LitTile, centred_tile

    as_data = output.suffix.lower() == ".csv"
    if not as_data:
        image_format(output.suffix)
    check_output(output, force)
    if sum(choice is not None for choice in (mode, steer, reflections)) != 1:
        raise InputError("give one of --mode, --steer and --reflections", "--mode 0,0 is a mirror")
    if continuous:
        _refuse_with("--continuous", {"--bits": bits, "--reflections": reflections, "--cell-size": cell_size})
    if reflections:
        _refuse_with("--reflections", {"--bits": bits, "--cells": cells})
    _check_in_front("--steer", steer)
    _check_in_front("--source", source)
    if mode and max(map(abs, mode)) > _MAX_TURNS:
        raise InputError("--mode is in turns, and repeats after one; give values from -0.5 to 0.5")
    if not 1e-3 <= tau <= 10:
        raise InputError("--tau must be from 0.001 to 10")

    if reflections:
        values = _read_reflections(reflections)
        tile = centred_tile(values.shape, pitch, cell_size, tau)
        response = LitTile(tile, source, polarisation).with_reflections(values)
    else:
        tile = centred_tile(cells or _DEFAULT_CELLS, pitch, cell_size, tau)
        lit = LitTile(tile, source, polarisation)
        if steer:
            mode = lit.mode_towards(steer)
        assert mode is not None
        response = lit.continuous_in_mode(mode) if continuous else lit.in_mode(mode, bits)
    beam = map_response(response, max(tile.size), steer or (0, 0))

    if as_data:
        write_data(output, [beam.cuts])
    else:
        plot_response(output, beam)
    azimuth, elevation = beam.peak_deg
    emit(
        as_json,
        {"peak_db": beam.peak_db, "azimuth_deg": azimuth, "elevation_deg": elevation, "output": output},
        f"|g/λ|² peaks at {beam.peak_db:.2f} dB, at azimuth {azimuth:.2f}°, elevation {elevation:.2f}°.",
        f"Wrote {output}",
    )


def _refuse_with(flag: str, other_flags: Mapping[str, object]) -> None:
    """Refuse any of the other flags that was given a value."""
    for other, value in other_flags.items():
        if value is not None:
            raise InputError(f"{flag} does not go with {other}")


def _check_in_front(flag: str, angles_deg: tuple[float, float] | None) -> None:
    if angles_deg and max(map(abs, angles_deg)) >= 90:
        raise InputError(f"{flag} must be in front of the tile, with both angles between -90° and 90°")


def _read_reflections(path: Path) -> "Complexes":
    from irsctl.files.arrays import read_arrays

    values, *others = read_arrays(path).values()
    is_one_grid = not others and values.ndim == 2 and values.size > 0
    # NaN fails the comparison too.
    if not (is_one_grid and 0 < abs(values.astype(complex)).max() <= _MAX_REFLECTION):
        raise InputError(f"{path} must hold one array [rows, columns] of finite reflections, not all zero")
    return values
