"""Finding the number in a device's text."""

import re
import warnings

from irsctl.devices import IrsctlWarning, LinkError
from irsctl_drivers.receivers.text.settings import TextReceiverSettings

_NUMBER = r"[+−-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")  # as many logs have them
_SHOWN_CHARACTERS = 120


class NoValueError(LinkError):
    """The source is there, but has no measurement to give, as when a radio link is down."""


def decoded(data: bytes) -> str:
    """Text with plain line ends and no colours."""
    return re.sub(r"\r\n?", "\n", _COLOUR.sub("", data.decode("utf-8-sig", errors="replace")))


def excerpt(text: str) -> str:
    """The start of `text`, for a message."""
    text = text.strip()
    return repr(text[:_SHOWN_CHARACTERS]) + ("..." if len(text) > _SHOWN_CHARACTERS else "")


class NumberFinder:
    """`wanted` says in words what it looks for."""

    def __init__(self, settings: TextReceiverSettings) -> None:
        self._settings = settings
        self._unit = settings.unit or "dBm"
        number_with_unit = rf"({_NUMBER})[ \t]*(?i:{re.escape(self._unit)})?"
        self._number = re.compile(number_with_unit)
        self._regex = re.compile(settings.match or rf"^[ \t]*{number_with_unit}[ \t]*$", re.MULTILINE)
        self.wanted = f"a match for '{settings.match}'" if settings.match else "a number alone on a line"
        self._has_warned = False

    def is_in(self, text: str) -> bool:
        return bool(self._regex.search(text))

    def value_in(self, text: str, origin: str) -> float:
        """The number in one line, reply or output. `origin` names what gave it."""
        found = [(match[self._regex.groups] or "").strip() for match in self._regex.finditer(text)]
        if not found:
            cause = f"{origin} gave {excerpt(text) if text.strip() else 'nothing'}, but not {self.wanted}"
            raise NoValueError(cause, "check `match`; --trace shows the text", kind="no-match")
        if len(set(found)) > 1 and not self._settings.pick and not self._has_warned:
            self._has_warned = True
            advice = "narrow `match`, or say which counts with `pick`"
            message = f"{origin} gave {len(found)} matches at once, and the first is taken; {advice}"
            warnings.warn(message, IrsctlWarning, stacklevel=2)
        return self._checked(found[-1 if self._settings.pick == "last" else 0], origin)

    def _checked(self, text: str, origin: str) -> float:
        if not (number := self._number.fullmatch(text)):
            raise NoValueError(
                f"{origin} gave {excerpt(text)}, which is not a number in {self._unit}",
                "the brackets of `match` must hold the number alone, and its decimal mark must be a point",
                kind="corrupt",
            )
        value = float(number[1].replace("−", "-"))
        valid = self._settings.valid
        if valid and not valid[0] <= value <= valid[1]:
            cause = f"{origin} gave {value:g}, which is outside `valid`, {valid[0]:g} to {valid[1]:g}"
            raise NoValueError(cause, "it may have no signal", kind="invalid")
        return value
