"""Finding SoapySDR's Python binding, which comes from the system's packages and not from PyPI."""

import importlib
import importlib.util
import sys
from glob import glob
from importlib.machinery import PathFinder
from typing import Any

from irsctl.devices import DeviceError

SYSTEM_FOLDERS = (
    "/usr/lib/python3/dist-packages",
    "/usr/local/lib/python3*/*-packages",
    "/usr/lib*/python3*/site-packages",
    "/opt/homebrew/lib/python3*/site-packages",
    "C:/Program Files/PothosSDR/lib/python3*/site-packages",
)
_MODULES = ("_SoapySDR", "SoapySDR")
_INSTALL = (
    "on Debian or Ubuntu: sudo apt install python3-soapysdr soapysdr-module-all;"
    " elsewhere: conda install -c conda-forge soapysdr"
)


def load_binding() -> Any:
    """The SoapySDR module, borrowed from the system's Python if this environment has none."""
    try:
        return importlib.import_module("SoapySDR")
    except ImportError:
        folders = [folder for pattern in SYSTEM_FOLDERS for folder in sorted(glob(pattern))]
    folders = [folder for folder in folders if PathFinder.find_spec("SoapySDR", [folder])]
    if not folders:
        raise DeviceError("SoapySDR's Python binding is not installed", _INSTALL)
    for folder in folders:
        try:
            return _borrow(folder)
        except ImportError as error:
            cause = error
    version = f"{sys.version_info.major}.{sys.version_info.minor}"
    raise DeviceError(
        f"the SoapySDR binding in {folder} does not load in Python {version}: {cause}",
        "install irsctl in an environment made by the system's Python: /usr/bin/python3 -m venv",
    )


def _borrow(folder: str) -> Any:
    """Load these two modules only. With the folder on sys.path, its other packages would come too."""
    for name in _MODULES:
        spec = PathFinder.find_spec(name, [folder])
        if spec is None or spec.loader is None:
            raise ImportError("it was built for another version")
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        sys.modules[name] = module
    return module
