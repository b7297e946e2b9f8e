"""File names as the public functions take them."""

import io
import os
from collections.abc import Sequence
from pathlib import Path

from irsctl.arguments import one_or_more, refusal
from irsctl.errors import InputError

File = str | os.PathLike[str]


def as_path(name: str, value: object) -> Path:
    """The check for an argument that names a file or a folder."""
    if isinstance(value, str | bytes | os.PathLike) and (text := os.fsdecode(value)) and "\0" not in text:
        return Path(text)
    raise refusal(name, value, "a path")


def as_paths(files: File | Sequence[File]) -> list[Path]:
    """The check for the argument `sources`: one file, or several."""
    if isinstance(files, io.IOBase):  # whose lines would be taken for names
        raise refusal("sources", files, "a path", "give the file's name, not the open file")
    paths = [as_path("sources", file) for file in one_or_more(files)]
    if not paths:
        raise InputError("no file was given as sources")
    return paths
