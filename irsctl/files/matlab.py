"""The variables of a MAT file of any version, with its structs and cell arrays unpacked.

A struct's field becomes a variable with a dotted name, such as `codebook.patterns`. A cell array becomes a
list in MATLAB's own order, column by column, and so does each field of a struct array. Text becomes a
string, or a list of strings if it has several rows.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from irsctl.errors import InputError
from irsctl.files.text import check_unpacked_size, read_bytes

# These four are from MathWorks' "MAT-File Format".
_HEADER_BYTES = 128
_TAG_BYTES = 8
_COMPRESSED = 15
_VERSION_7_3 = (b"\x00\x02IM", b"\x02\x00MI")  # the header's last bytes, in either byte order
_NOT_NUMERIC = ("cell", "struct", "object", "char")
_BYTES_PER_VALUE = 16  # of the widest kind, a complex double


def is_numeric(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biufc"


def read_mat(path: Path, limit: int, nested: bool) -> dict[str, Any]:
    """The numeric variables or, with `nested`, all. They may unpack to at most `limit` bytes."""
    data = read_bytes(path, limit)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the libraries warn of objects, which are passed over here anyway
        if data[_HEADER_BYTES - 4 : _HEADER_BYTES] not in _VERSION_7_3:
            return _read_before_7_3(data, path, limit, nested)
        variables = _read_7_3(path, limit)
    return variables if nested else {name: value for name, value in variables.items() if "." not in name}


def _read_before_7_3(data: bytes, path: Path, limit: int, nested: bool) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    wanted = {name: shape for name, shape, kind in whosmat(io.BytesIO(data)) if kind not in _NOT_NUMERIC}
    check_unpacked_size(sum(_BYTES_PER_VALUE * math.prod(shape) for shape in wanted.values()), path, limit)
    if nested:
        check_unpacked_size(sum(_unpacked_sizes(data)), path, limit)
    loaded = loadmat(io.BytesIO(data), variable_names=None if nested else list(wanted))
    return _flattened({name: _plain(value) for name, value in loaded.items() if not name.startswith("__")})


def _unpacked_sizes(data: bytes) -> Iterator[int]:
    """The size of each compressed variable, from the tag with which its data begins."""
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])  # version 4 has neither
    start = _HEADER_BYTES
    while order and start + _TAG_BYTES <= len(data):
        kind, size = struct.unpack_from(order + "II", data, start)
        start += _TAG_BYTES
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(memoryview(data)[start : start + size], _TAG_BYTES)
            yield struct.unpack(order + "II", tag)[1]
        start += size


def _plain(value: Any) -> Any:
    """One of SciPy's values as dictionaries, lists, strings and numeric arrays."""
    if hasattr(value, "toarray") and math.prod(value.shape) < 2**24:  # a sparse matrix of a sensible size
        return value.toarray()
    if type(value) is not np.ndarray:
        return None  # an object or a function
    items = value.ravel(order="F")
    if value.dtype.names and value.size == 1:
        return {name: _plain(items[0][name]) for name in value.dtype.names}
    if value.dtype.names:
        return {name: [_plain(item[name]) for item in items] for name in value.dtype.names}
    if value.dtype.kind == "O":
        return [_plain(item) for item in items]
    if value.dtype.kind == "U":
        return items.tolist() if value.size > 1 else "".join(items.tolist())
    return value


def _read_7_3(path: Path, limit: int) -> dict[str, Any]:
    try:
        import h5py
        from pymatreader import read_mat as read_with_pymatreader
    except ImportError:
        hint = "pip install pymatreader, or save the file with save(..., '-v7')"
        raise InputError(f"{path} is a version 7.3 MAT file, which needs pymatreader", hint) from None
    shapes: dict[str, tuple[int, ...]] = {}

    def note_shape(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            shapes[name.replace("/", ".")] = item.shape[::-1]  # HDF5 lists the axes the other way round

    with h5py.File(path, "r") as file:
        file.visititems(note_shape)
    check_unpacked_size(sum(_BYTES_PER_VALUE * math.prod(shape) for shape in shapes.values()), path, limit)
    variables = _flattened(read_with_pymatreader(path, ignore_fields=["#subsystem#"]))
    # pymatreader drops every axis of length 1, and then nobody could tell one user from one antenna.
    for name, value in variables.items():
        is_numbers = is_numeric(value) or isinstance(value, int | float | complex)
        if is_numbers and name in shapes and np.size(value) == math.prod(shapes[name]):
            variables[name] = np.reshape(value, shapes[name])
    return variables


def _flattened(variables: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in sorted(variables.items()):
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            # A cell array of structs is as good as a struct array.
            fields = dict.fromkeys(field for item in value for field in item)
            value = {field: [item.get(field) for item in value] for field in fields}
        if isinstance(value, dict):
            flat |= _flattened(value, f"{prefix}{name}.")
        else:
            flat[prefix + name] = value
    return flat
