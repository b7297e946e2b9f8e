"""Opening a SoapySDR device without a search of the network.

SoapySDR always runs a module's search before it opens one of its devices. What the arguments must hold for
that search to stay off the network is taken from UHD's `*_find` functions, SoapyRemote's `Registration.cpp`
and SoapyPlutoSDR's `PlutoSDR_Registration.cpp`.
"""

import os
import re
from typing import Any

from irsctl.devices import DeviceError, LinkError

# In the environment and not in the bench file, since a run is resumed only with the bench that began it.
SEARCH_VARIABLE = "IRSCTL_SEARCH_NETWORK"
_OR_ALLOW = f"or allow the search with the environment variable {SEARCH_VARIABLE}=1"
_USB_USRPS = ("b200", "b100", "usrp1")  # UHD's types; "b200" stands for the whole B200 series
_CHECK_IT = "`SoapySDRUtil --info` lists the installed modules; check the cable and `device`"
_NO_PLUTO_MODULE = "Debian 12 has no module for the Pluto, so build SoapyPlutoSDR there"


def open_device(soapy: Any, text: str, name: str) -> Any:
    """The device with the arguments `text`. `name` is what messages call it."""
    arguments = dict(soapy.KwargsFromString(text))
    if os.environ.get(SEARCH_VARIABLE) != "1":
        text = _without_search(soapy, text, arguments, name)
    try:
        return soapy.Device(text)
    except RuntimeError as error:
        hint = f"{_CHECK_IT}; {_NO_PLUTO_MODULE}" if arguments.get("driver") == "plutosdr" else _CHECK_IT
        raise LinkError(f"{name} cannot be opened: {error}", hint, kind="disconnected") from error


def _without_search(soapy: Any, text: str, arguments: dict[str, str], name: str) -> str:
    """Arguments for the same device, with which its module leaves the network alone."""
    driver = arguments.get("driver")
    refusal = f"opening {name} would search the network"
    if driver == "plutosdr":
        hint = f"its module does so even with a `uri`; read it with GNU Radio and `driver: zmq`, {_OR_ALLOW}"
        raise DeviceError(refusal, f"{hint}; {_NO_PLUTO_MODULE}")
    if driver == "remote" and "remote" not in arguments:
        raise DeviceError(refusal, f"add remote=HOST to `device`, {_OR_ALLOW}")
    if driver != "uhd" or _is_located(arguments):
        return text
    hint = f"for a USRP on the network, add addr=ADDRESS to `device`, {_OR_ALLOW}"
    if "type" in arguments:
        raise DeviceError(refusal, hint)
    for kind in _USB_USRPS:
        if soapy.Device.enumerate(on_usb := f"{text},type={kind}"):
            return on_usb
    raise LinkError(f"{name} cannot be opened: it is not on USB", f"{_CHECK_IT}; {hint}", kind="disconnected")


def _is_located(arguments: dict[str, str]) -> bool:
    """Whether UHD knows where to look for a USRP, and so sends no broadcast."""
    kind = arguments.get("type")
    if kind in (*_USB_USRPS, "soapy") or any(re.fullmatch(r"addr\d*", key) for key in arguments):
        return True
    if kind == "x300":
        return "resource" in arguments  # on PCI Express
    # The newer types have a management address. Without a type, the older ones' searches would run as well.
    return kind not in (None, "usrp2") and "mgmt_addr" in arguments
