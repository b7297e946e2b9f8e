"""Wildcards in file names, which the shells of Windows leave to the program."""

import glob
import os
from pathlib import Path

import click


def expand_wildcards(
    ctx: click.Context, parameter: click.Parameter, paths: tuple[Path, ...]
) -> tuple[Path, ...]:
    """A callback for an argument that takes several paths. Each gives way to its matches, in order of name.

    click's own expansion is not used, since it would also take the `*` in an option such as `--name`.
    """
    return tuple(match for path in paths for match in _matches(path))


def _matches(path: Path) -> list[Path]:
    """A path that exists, or that matches nothing, stays as it is."""
    if os.path.lexists(path):
        return [path]
    # Only * and ? are wildcards on Windows. A bracket is an ordinary character, as in "scan [2].csv".
    pattern = str(path).replace("[", "[[]")
    return [Path(name) for name in sorted(glob.glob(pattern))] or [path]
