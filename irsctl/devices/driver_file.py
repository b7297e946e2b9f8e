"""Drivers in a user's own Python file, which a bench or model file names as `lab.py:Meter`.

Loading one executes that file. So only what is about to use a device may load its driver, and reading a
bench file or a run never does.
"""

import inspect
import os
import re
import sys
import traceback
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict

from irsctl.errors import DeviceError, InputError, IrsctlError, suggest, warn
from irsctl.files.settings import Settings
from irsctl.surface.board import BoardModel
from irsctl.units import Pattern

_FILE_AND_CLASS = re.compile(r"(.+\.py)\s*:\s*(\w+)", re.IGNORECASE)
_NEEDED_METHOD = {"boards": "write", "receivers": "measure", "axes": "move", "generators": "close"}


def split_driver(name: str) -> tuple[str, str] | None:
    """The file and the class that `name` gives; None for the name of an installed driver."""
    found = _FILE_AND_CLASS.fullmatch(name)
    return (found[1], found[2]) if found else None


def in_folder(name: str, folder: Path) -> str:
    """A driver's name, with its file, if it has one, looked for from `folder`."""
    if not (parts := split_driver(name)):
        return name
    return f"{(folder / Path(parts[0]).expanduser()).as_posix()}:{parts[1]}"


def _driver_name(value: object) -> object:
    if not isinstance(value, str):
        return value
    name = value.strip()
    if name.lower().endswith(".py"):
        raise InputError(f"'{name}' names a file but no class in it", f"write {name}:ClassName")
    return name if split_driver(name) else name.lower()


DriverName = Annotated[str, BeforeValidator(_driver_name)]  # letter case counts only in a file and its class


class AnyKeys(Settings):
    """The settings of a class that declares none. Each key is an attribute, and its value is text."""

    model_config = ConfigDict(extra="allow")


class FileDriver:
    """A user's class, made to look like an installed driver. It may leave out all that it does not need."""

    def __init__(self, group: str, path: Path, class_name: str) -> None:
        self._path = Path(os.path.realpath(path))  # so that two ways to one file give one module
        self._name = f"{path.name}:{class_name}"
        self._class = _class_in(self._path, class_name)
        method = _NEEDED_METHOD[group]
        if not callable(getattr(self._class, method, None)):
            raise InputError(f"{self._name} has no method {method}()", "docs/drivers.md lists what it needs")
        self.takes_settings = _takes_settings(self._class)
        self.Settings = getattr(self._class, "Settings", AnyKeys if self.takes_settings else Settings)
        if not (isinstance(self.Settings, type) and issubclass(self.Settings, Settings)):
            raise InputError(f"the `Settings` of {self._name} is no subclass of irsctl.devices.Settings")

    def __call__(self, *arguments: Any) -> "_FileDevice":
        with _explaining(self._path):
            device = self._class(*arguments) if self.takes_settings else self._class()
        return _FileDevice(device, self._path)

    def encode(self, model: BoardModel, settings: Settings, pattern: Pattern) -> bytes:
        if not hasattr(self._class, "encode"):
            warn(f"{self._name} has no encode(), so the wire bytes are only those that the board latches")
            return model.pack(pattern)
        with _explaining(self._path):
            if not isinstance(settings, self.Settings):  # those of a simulated board are not checked
                settings = self.Settings.model_validate(dict(settings))
            return self._class.encode(model, settings, pattern)


class _FileDevice:
    """An object of a user's class. What goes wrong in it becomes an error that names the line."""

    def __init__(self, device: Any, path: Path) -> None:
        self._device = device
        self._path = path

    def _call(self, method: str, *arguments: Any) -> Any:
        with _explaining(self._path):
            return getattr(self._device, method)(*arguments) if hasattr(self._device, method) else None

    def write(self, pattern: Pattern) -> None:
        self._call("write", pattern.copy())  # the run is to store what was asked, whatever becomes of this

    def read(self) -> Any:
        return self._call("read")

    def measure(self) -> Any:
        return self._call("measure")

    @property
    def limits(self) -> Any:
        with _explaining(self._path):
            return getattr(self._device, "limits", None)

    def move(self, position: float) -> Any:
        return self._call("move", position)

    def stop(self) -> None:
        if not hasattr(self._device, "stop"):
            raise DeviceError(f"its class in {self._path.name} has no method stop()")
        self._call("stop")

    def close(self) -> None:
        try:
            self._call("close")
        except IrsctlError as error:  # the other devices still have to be closed
            warn(f"a device was not closed: {error}")


def _takes_settings(driver: type) -> bool:
    """Whether the class is built as an installed driver is. If not, it is built with no arguments."""
    try:
        parameters = inspect.signature(driver).parameters.values()
    except ValueError:  # it inherits its constructor from a class written in C
        return False
    if hasattr(driver, "Settings"):
        return bool(parameters)
    return any(each.default is each.empty or each.name == "settings" for each in parameters)


def _class_in(path: Path, class_name: str) -> type:
    try:
        source = path.read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        hint = "its path starts in the folder of the bench or model file that names it"
        raise InputError(f"cannot read the driver file {path}: {cause}", hint) from None
    classes = {name: value for name, value in vars(_module(path, source)).items() if isinstance(value, type)}
    if class_name not in classes:
        nearest = suggest(class_name, classes) if classes else None
        raise InputError(f"{path.name} has no class '{class_name}'", nearest)
    return classes[class_name]


@cache  # the classes of one file share its variables, and an edited file is executed anew
def _module(path: Path, source: bytes) -> ModuleType:
    module = ModuleType(f"irsctl_driver_file_{zlib.crc32(bytes(path) + source):08x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and pydantic look a class's module up
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # last, so that its neighbours hide no installed module
    with _explaining(path, InputError):
        exec(compile(source, str(path), "exec"), vars(module))
    return module


@contextmanager
def _explaining(path: Path, kind: type[IrsctlError] = DeviceError) -> Iterator[None]:
    """Turn any failure of the code in `path` into one line that says where it happened."""
    try:
        yield
    except IrsctlError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        where = f"{path.name}, line {lines[-1]}" if lines else path.name
        raise kind(f"{where}: {type(error).__name__}: {error}") from error
