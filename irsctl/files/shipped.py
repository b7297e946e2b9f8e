"""Where the board models, starter configs and firmware sources that ship with irsctl are found."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
# The wheel has each of these under irsctl/shipped, as pyproject.toml says.
_IN_CHECKOUT = {
    "models": "firmware_specs/models",
    "configs": "configs",
    "arduino": "firmware_specs/arduino",
    "cells": "firmware_specs/cells",
    "core": "firmware_specs/core",
}


def shipped_path(name: str) -> Path:
    """A shipped file or folder, such as `core/irs_board.c`, in an installed irsctl or in a checkout."""
    top, _, rest = name.partition("/")
    root = _PACKAGE / "shipped" / top
    if not root.is_dir():
        root = _PACKAGE.parent / _IN_CHECKOUT[top]
    return root / rest


def shipped(folder: str) -> dict[str, Path]:
    """The YAML files of `models`, `configs/benches` or `configs/studies`, by name."""
    return {path.stem: path for path in sorted(shipped_path(folder).glob("*.yaml"))}
