"""`irsctl response`: plot how a tile scatters in one mode, or with any cell reflections."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from irsctl.cli.common import FILE, Numbers, emit, force_option, json_option
from irsctl.errors import InputError

if TYPE_CHECKING:
    from irsctl.surface.response import Tile
    from irsctl.units import Complexes, Floats

_DIRECTION = Numbers("az,el", "deg", range(2, 3))
_NUMBER = Numbers("number")
_MAX_CELLS = 256  # each way
_MAX_SIZE = 128  # wavelengths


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
def command(output: Path, force: bool, as_json: bool, **options: Any) -> None:
    """Plot a tile's response over all directions.

    \b
    Example:
      irsctl response --steer 30,10 --bits 1 -o beam.png
    """
    from irsctl.files.output import check_output
    from irsctl.report.chart import write_data
    from irsctl.report.response_map import map_response, plot_response
    from irsctl.report.style import image_format

    as_data = output.suffix.lower() == ".csv"
    if not as_data:
        image_format(output.suffix)
    check_output(output, force)
    _check_choice(options)
    reflections = _read_reflections(options["reflections"]) if options["reflections"] else None
    tile = _tile(options, reflections)
    beam = map_response(_response(tile, options, reflections), max(tile.size), options["steer"] or (0, 0))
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


def _check_choice(options: dict[str, Any]) -> None:
    if sum(options[name] is not None for name in ("mode", "steer", "reflections")) != 1:
        raise InputError("give one of --mode, --steer and --reflections", "--mode 0,0 is a mirror")
    for name, others in (
        ("continuous", ("bits", "reflections", "cell_size")),
        ("reflections", ("bits", "cells")),
    ):
        for other in others:
            if options[name] and options[other] is not None:
                raise InputError(f"--{name} does not go with --{other.replace('_', '-')}")
    for name in ("steer", "source"):
        if options[name] and max(map(abs, options[name])) >= 90:
            raise InputError(f"--{name} must be in front of the tile, with both angles between -90° and 90°")
    if options["mode"] and max(map(abs, options["mode"])) > 100:
        raise InputError("--mode is in turns, and repeats after one; give values from -0.5 to 0.5")
    if not 1e-3 <= options["tau"] <= 10:
        raise InputError("--tau must be from 0.001 to 10")


def _read_reflections(path: Path) -> "Complexes":
    from irsctl.files.arrays import read_arrays

    values, *others = read_arrays(path).values()
    if others or values.ndim != 2 or not values.size or not 0 < abs(values.astype(complex)).max() <= 100:
        raise InputError(f"{path} must hold one array [rows, columns] of finite reflections, not all zero")
    return values


def _tile(options: dict[str, Any], reflections: "Complexes | None") -> "Tile":
    from irsctl.surface.response import Tile

    shape = (options["cells"] or (20,)) if reflections is None else reflections.shape
    if not all(count == int(count) and 1 <= count <= _MAX_CELLS for count in shape):
        raise InputError(f"a tile has a whole number of rows and columns, from 1 to {_MAX_CELLS}")
    pitch, cell_size = options["pitch"], options["cell_size"]
    if pitch < 1e-3 or pitch * max(shape) > _MAX_SIZE:
        raise InputError(
            f"the pitch must be at least 0.001 and the tile at most {_MAX_SIZE} wavelengths across"
        )
    cell_size = 0.8 * pitch if cell_size is None else cell_size
    return Tile((int(shape[-1]), int(shape[0])), (pitch, pitch), cell_size, options["tau"], centred=True)


def _response(
    tile: "Tile", options: dict[str, Any], reflections: "Complexes | None"
) -> "Callable[[Floats], Complexes]":
    """The response as a function of the reflected direction."""
    import numpy as np

    from irsctl.surface import response
    from irsctl.units import direction

    source, polarisation = direction(*np.radians(options["source"])), np.radians(options["polarisation"])
    mode = np.zeros(3)
    if options["steer"]:
        mode[:2] = response.steering_slope(source, direction(*np.radians(options["steer"]))) * tile.pitch
    elif options["mode"]:
        mode[: len(options["mode"])] = options["mode"]
    if options["continuous"]:
        mode[:2] /= tile.pitch
        return partial(
            response.continuous_response, tile.size, mode, source, polarisation=polarisation, tau=tile.tau
        )
    if options["bits"]:
        reflections = response.mode_reflections(tile, mode, options["bits"])
    if reflections is None:
        return partial(response.discrete_response, tile, mode, source, polarisation=polarisation)
    return partial(response.pattern_response, tile, reflections, source, polarisation=polarisation)
