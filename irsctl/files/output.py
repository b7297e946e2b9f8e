"""Writing files without losing what was there."""

import csv
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from irsctl.errors import InputError, RunError

# Of the output's name, in its scratch file's. A longer one could pass the limit of 255 bytes for a name.
_MOST_SCRATCH_CHARACTERS = 40
# Windows denies access to a file that a program such as Excel holds open, and does not say why.
_CLOSE_IT = "if it is open in another program, such as Excel, close it there; or choose another name"


def check_output(path: Path, overwrite: bool, hint: str = "choose another name, or add --force") -> None:
    """Refuse, before any work is done, a path that exists or cannot be made."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a device or a pipe, not a file")
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists", hint)
        if not path.parent.is_dir():
            raise InputError(f"the folder {path.parent} does not exist")
        if sys.platform == "win32" and path.exists():
            path.open("r+b").close()  # changes nothing, but fails if another program holds the file
    except OSError as error:  # such as a name that is too long
        raise InputError(f"cannot write {path}: {error.strerror}", _hint_for(error, path)) from None


def _hint_for(error: OSError, path: Path) -> str | None:
    return _CLOSE_IT if isinstance(error, PermissionError) and os.path.isfile(path) else None


def check_outputs(paths: Sequence[Path], overwrite: bool, inputs: Sequence[Path] = ()) -> None:
    """`check_output` for all that one command writes. No two may be one file, and none may be an input."""
    seen = set()
    for path in paths:
        refuse_input_as_output(path, inputs)
        if (identity := _identity(path)) in seen:
            raise InputError(f"{path} is named for two outputs", "give each output a name of its own")
        seen.add(identity)
    for path in paths:
        check_output(path, overwrite)


def refuse_input_as_output(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse to write over what the output is made from, even where overwriting is allowed."""
    if os.path.isfile(output) and _identity(output) in map(_identity, inputs):
        cause = "is the run itself" if output.suffix == ".run" else "already exists as an input"
        raise InputError(f"{output} {cause}, so it cannot be an output", "choose another name")


def _identity(path: Path) -> object:
    """What all spellings of one file have in common, whether it exists yet or not."""
    if os.path.exists(path) and (status := path.stat()).st_ino:  # some network shares number no files
        return status.st_dev, status.st_ino
    real_name = os.path.realpath(path)
    return real_name.casefold() if sys.platform in ("win32", "darwin") else real_name


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path with the same suffix, which takes `path`'s place only once it is whole."""
    scratch = path.with_name(f".{path.stem[:_MOST_SCRATCH_CHARACTERS]}.{os.getpid()}.part{path.suffix}")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}", _hint_for(error, path)) from None
    finally:
        if scratch.is_file():
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_spreadsheet_csv(path: Path, rows: Iterable[Iterable[object]], texts: Iterable[str]) -> None:
    """`texts` are all the users' texts in `rows`. They choose the encoding, so that `rows` is read once."""
    # Excel takes a file without a byte-order mark for cp1252; plain ASCII is right either way.
    encoding = "utf-8" if all(map(str.isascii, texts)) else "utf-8-sig"
    with replacing(path) as scratch, scratch.open("w", encoding=encoding, newline="") as file:
        csv.writer(file).writerows(rows)
