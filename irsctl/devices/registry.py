"""Finding drivers and emulators by name. Ours register through entry points like anyone else's."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Literal

from irsctl.devices.driver_file import FileDriver, split_driver
from irsctl.errors import DeviceError, InputError, suggest

Group = Literal[
    "boards",
    "receivers",
    "generators",
    "axes",
    "board_emulators",
    "receiver_emulators",
    "generator_emulators",
    "axis_emulators",
]


_all_points = cache(entry_points)  # each call reads every installed distribution


def installed(group: Group) -> dict[str, EntryPoint]:
    return {point.name: point for point in _all_points().select(group=f"irsctl.{group}")}


def load(group: Group, name: str) -> Any:
    """The class registered as `name`. A driver's name such as `lab.py:Meter` executes that file."""
    is_emulator = group.endswith("_emulators")
    if not is_emulator and (parts := split_driver(name)):
        return FileDriver(group, Path(parts[0]), parts[1])
    points = installed(group)
    singular = "axis" if group == "axes" else group[:-1].replace("_", " ")
    what = singular if is_emulator else f"{singular} driver"
    if name not in points:
        raise InputError(f"there is no {what} named '{name}'", suggest(name, points))
    try:
        return points[name].load()
    except Exception as error:  # somebody else's module can fail in any way
        raise DeviceError(f"the {what} '{name}' cannot be loaded: {error}") from error
