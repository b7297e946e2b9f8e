"""Numeric arrays from .npy, .npz and .mat files. Nothing is unpickled."""

import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irsctl.errors import InputError
from irsctl.files.matlab import is_numeric, read_mat
from irsctl.files.text import check_unpacked_size, read_bytes

ARRAY_SUFFIXES = (".npy", ".npz", ".mat")
MAX_ARRAY_BYTES = 1 << 30  # unpacked


def read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """The file's numeric arrays by name; that of an .npy file is named after the file."""
    numeric = _numeric(read_variables(path)) or _numeric(read_variables(path, nested=True))
    if not numeric:
        raise InputError(f"{path} holds no numeric array")
    return numeric


def read_variables(path: Path, nested: bool = False) -> dict[str, Any]:
    """The file's arrays by name. With `nested`, also the text, cells and fields of a MAT file."""
    try:
        if path.suffix.lower() == ".mat":
            return read_mat(path, MAX_ARRAY_BYTES, nested)
        return _read_numpy(io.BytesIO(read_bytes(path, MAX_ARRAY_BYTES)), path)
    except InputError:
        raise
    except Exception as error:  # the parsers raise a dozen kinds of error on a damaged file
        cause = "it holds pickled objects" if "pickle" in str(error).lower() else error
        raise InputError(f"{path} is not a file of plain arrays: {cause}") from None


def _numeric(variables: dict[str, Any]) -> dict[str, NDArray[Any]]:
    return {name: value for name, value in variables.items() if is_numeric(value)}


def _read_numpy(data: io.BytesIO, path: Path) -> dict[str, Any]:
    if not data.getvalue().startswith((b"PK", b"\x93NUMPY")):
        raise InputError(f"{path} is not a NumPy file")
    if data.getvalue().startswith(b"PK"):
        size = sum(member.file_size for member in zipfile.ZipFile(data).infolist())
        check_unpacked_size(size, path, MAX_ARRAY_BYTES)
        data.seek(0)
    loaded = np.load(data, allow_pickle=False)
    return {path.stem: loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
