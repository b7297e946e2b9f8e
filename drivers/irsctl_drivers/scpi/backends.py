"""What to install when VISA cannot reach a kind of resource. pyvisa says so only in its messages."""

import re

from irsctl.devices import DeviceError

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


def refuse_if_missing(resource: str, error: Exception) -> None:
    """Raise a `DeviceError` that names the missing software, if that is what `error` is about."""
    for pattern, missing, remedy in _MISSING:
        if re.search(pattern, str(error), re.IGNORECASE):
            raise DeviceError(f"cannot open {resource} without {missing}", remedy) from error
