"""Opening a SoapySDR device without a search of the network, wherever that can be done.

SoapySDR always runs a module's search before it opens one of its devices. What the arguments must hold for
that search to stay off the network is taken from UHD's `*_find` functions, SoapyRemote's `Registration.cpp`
and SoapyPlutoSDR's `PlutoSDR_Registration.cpp`.
"""

import re
import warnings
from typing import Any

from irsctl.devices import IrsctlWarning, LinkError

_USB_USRPS = ("b200", "b100", "usrp1")  # UHD's types; "b200" stands for the whole B200 series
_CHECK_IT = "`SoapySDRUtil --info` lists the installed modules; check the cable and `device`"
_NO_PLUTO_MODULE = "Debian 12 has no module for the Pluto, so build SoapyPlutoSDR there"


def open_device(soapy: Any, text: str, name: str) -> Any:
    """The device with the arguments `text`. `name` is what messages call it."""
    arguments = dict(soapy.KwargsFromString(text))
    text = _with_least_search(soapy, text, arguments, name)
    try:
        return soapy.Device(text)
    except RuntimeError as error:
        hint = f"{_CHECK_IT}; {_NO_PLUTO_MODULE}" if arguments.get("driver") == "plutosdr" else _CHECK_IT
        raise LinkError(f"{name} cannot be opened: {error}", hint, kind="disconnected") from error


def _with_least_search(soapy: Any, text: str, arguments: dict[str, str], name: str) -> str:
    """Arguments for the same device. Where its module still has to search the network, a warning says so."""
    driver = arguments.get("driver")
    if driver == "plutosdr":
        remedy = "it does so even with a `uri`"
    elif driver == "remote" and "remote" not in arguments:
        remedy = "add remote=HOST to `device` to spare that"
    elif driver == "uhd" and not _is_located(arguments):
        for kind in () if "type" in arguments else _USB_USRPS:
            if soapy.Device.enumerate(on_usb := f"{text},type={kind}"):
                return on_usb
        remedy = "for a USRP on the network, add addr=ADDRESS to `device` to spare that"
    else:
        return text
    warnings.warn(f"SoapySDR searches the network for {name}; {remedy}", IrsctlWarning, stacklevel=2)
    return text


def _is_located(arguments: dict[str, str]) -> bool:
    """Whether UHD knows where to look for a USRP, and so sends no broadcast."""
    kind = arguments.get("type")
    if kind in (*_USB_USRPS, "soapy") or any(re.fullmatch(r"addr\d*", key) for key in arguments):
        return True
    if kind == "x300":
        return "resource" in arguments  # on PCI Express
    # The newer types have a management address. Without a type, the older ones' searches would run as well.
    return kind not in (None, "usrp2") and "mgmt_addr" in arguments
