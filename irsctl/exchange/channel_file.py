"""Channel files: `direct[K, Nt]` and `tiles[N, M, K, Nt]` in an .npz or .mat file."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irsctl.codebook.modes import Codebook
from irsctl.errors import InputError
from irsctl.files.array_output import write_arrays
from irsctl.files.arrays import read_arrays, read_variables
from irsctl.files.matlab import is_numeric
from irsctl.files.versions import refuse_newer
from irsctl.inference.coherent.tile_channels import Channels

CHANNEL_VERSION = 1


def write_channels(path: Path, channels: Channels, codebook: Codebook) -> None:
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError(
            f"cannot write channels to '{path.suffix or path.name}'", "name an .npz or .mat file"
        )
    arrays = {name: value for name, value in vars(channels).items() if value is not None}
    write_arrays(path, {**arrays, "codebook": codebook.modes, "version": CHANNEL_VERSION})


def read_channels(path: Path) -> tuple[Channels, int]:
    """The channels, and how many consecutive modes differ only in β0 (1 where the file does not say)."""
    arrays = {name.lower(): array for name, array in read_arrays(path).items()}
    if not arrays.keys() >= {"direct", "tiles"}:
        arrays = _fields_beside_tiles(path) or arrays
    refuse_newer(path, np.max(arrays.get("version", 1), initial=1), CHANNEL_VERSION)
    for name in ("direct", "tiles"):
        if name not in arrays:
            raise InputError(
                f"{path} has no array `{name}`", "a channel file has direct[K, Nt] and tiles[N, M, K, Nt]"
            )
    tiles = arrays["tiles"]
    if path.suffix.lower() == ".mat":
        tiles = tiles.reshape(tiles.shape + (1,) * (4 - tiles.ndim))  # MATLAB drops trailing axes of one
    modes = arrays.get("codebook", np.empty(0))
    phases = len(np.unique(modes[:, 2])) if modes.shape == (*tiles.shape[1:2], 3) else 1
    return Channels(arrays["direct"], tiles), phases


def _fields_beside_tiles(path: Path) -> dict[str, NDArray[Any]]:
    """The numeric fields of the MATLAB struct that has the field `tiles`; empty if there is none."""
    variables = read_variables(path, nested=True)
    fields = {name.lower(): value for name, value in variables.items() if is_numeric(value)}
    structs = [name.removesuffix("tiles") for name in fields if name.endswith(".tiles")]
    if len(structs) > 1:
        names = ", ".join(struct.rstrip(".") for struct in structs)
        raise InputError(f"{path} holds several sets of channels: {names}", "save one of them alone")
    return {
        name.removeprefix(struct): value
        for struct in structs
        for name, value in fields.items()
        if name.startswith(struct)
    }
