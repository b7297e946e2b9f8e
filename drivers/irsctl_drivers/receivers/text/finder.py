"""Finding the number in a device's text."""

import re
import warnings

from irsctl.devices import IrsctlWarning, LinkError
from irsctl_drivers.receivers.text.settings import TextReceiverSettings

_NUMBER = r"[+−-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")  # as many logs have them
_SHOWN_CHARACTERS = 120
# What is left of a number before and after the brackets. A dash after a digit, as in 0.0-2.0, is no sign.
_START_OF_NUMBER = re.compile(r"(?:(?<![0-9])[−-]|[0-9]\.?)\Z")
_REST_OF_NUMBER = re.compile(r"[0-9]|\.0*[1-9]|[eE][+-]?[0-9]")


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
        self._warned_of: set[str] = set()

    def is_in(self, text: str) -> bool:
        return bool(self._regex.search(text))

    def value_in(self, text: str, origin: str) -> float:
        """The number in one line, reply or output. `origin` names what gave it."""
        matches = list(self._regex.finditer(text))
        found = [(match[self._regex.groups] or "").strip() for match in matches]
        if not found:
            cause = f"{origin} gave {excerpt(text) if text.strip() else 'nothing'}, but not {self.wanted}"
            raise NoValueError(cause, "check `match`; --trace shows the text", kind="no-match")
        if len(set(found)) > 1 and not self._settings.pick:
            advice = "narrow `match`, or say which counts with `pick`"
            message = f"{origin} gave {len(found)} matches at once, and the first is taken; {advice}"
            self._warn_once("several", message)
        chosen = -1 if self._settings.pick == "last" else 0
        value = self._checked(found[chosen], origin)
        if _cuts_a_number(matches[chosen], self._regex.groups):
            message = f"{origin} gave {excerpt(text)}, and `match` takes only {found[chosen]} of its number"
            self._warn_once("cut", f"{message}; its brackets must hold the sign and all the digits")
        return value

    def warn_of_further_lines(self, lines: list[str], origin: str) -> None:
        """`lines` all match, and came in reply to one query whose first match counts."""
        if len(set(lines)) > 1 and self._settings.pick != "first":
            advice = "narrow `match`, or name the reply's last line as `end` and choose with `pick`"
            self._warn_once(
                "several", f"{origin} gave several lines that match; the first is taken; {advice}"
            )

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned_of:
            self._warned_of.add(topic)
            warnings.warn(message, IrsctlWarning, stacklevel=3)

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


def _cuts_a_number(match: re.Match[str], group: int) -> bool:
    """Whether the group lacks the sign or some digits of its number, as (\\d+) does in -50.7."""
    start, end = match.span(group)
    taken, before, after = match[group], match.string[max(start - 2, 0) : start], match.string[end:]
    lacks_start = taken[0] in ".0123456789" and _START_OF_NUMBER.search(before)
    lacks_end = taken[-1].isdigit() and _REST_OF_NUMBER.match(after)
    return bool(lacks_start or lacks_end)
