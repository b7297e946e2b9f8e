"""Opening a VISA resource, and what to install if that fails. pyvisa says so only in its messages."""

import re
from typing import Any

from irsctl.devices import DeviceError, InputError, LinkError

# A pattern in pyvisa's message, what is missing, and the remedy.
_MISSING = (
    (
        r"install PyUSB",
        "PyUSB",
        'pip install "irsctl[usb]", or use the vendor\'s VISA library with `backend: ivi`',
    ),
    (
        r"PyUSB does not seem|No backend available",
        "libusb, through which PyUSB works",
        "pip install libusb-package, or use the vendor's VISA library with `backend: ivi`",
    ),
    (
        r"gpib[-_]ctypes|linux-gpib",
        "gpib-ctypes and the GPIB adapter's driver",
        "pip install gpib-ctypes and install that driver, or use the vendor's VISA with `backend: ivi`",
    ),
    (
        r"Could not (open|locate a) VISA",
        "a vendor's VISA library for `backend: ivi`",
        "install NI-VISA, Keysight IO Libraries or R&S VISA, with as many bits as Python has,"
        " or use `backend: py`",
    ),
)


def open_resource(name: str, backend: str, timeout: float) -> Any:
    """A pyvisa resource whose messages end in a newline. Connecting may take `timeout` seconds."""
    import pyvisa

    if backend == "py" and "::" not in name:  # only a vendor's library knows aliases
        hint = "write TCPIP::host::5025::SOCKET or TCPIP::host::INSTR"
        raise InputError(f"'{name}' is not a VISA resource name", hint)
    try:
        manager = pyvisa.ResourceManager(f"@{backend}")
        visa: Any = manager.open_resource(name, open_timeout=round(timeout * 1e3))
        visa.read_termination = visa.write_termination = "\n"
    except Exception as error:  # pyvisa-py raises plain Exception and ValueError as well as its own
        _refuse_if_missing(name, error)
        cause = f"cannot connect to {name}: {' '.join(str(error).split())}"
        raise LinkError(cause, "check `resource` and the cable", kind="disconnected") from error
    return visa


def _refuse_if_missing(resource: str, error: Exception) -> None:
    """Raise a `DeviceError` that names the missing software, if that is what `error` is about."""
    for pattern, missing, remedy in _MISSING:
        if re.search(pattern, str(error), re.IGNORECASE):
            raise DeviceError(f"cannot open {resource} without {missing}", remedy) from error
