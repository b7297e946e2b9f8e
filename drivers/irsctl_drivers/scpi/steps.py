"""The form in which an instrument's set-up is written down.

A set-up is a sequence of stages, and a stage is a sequence of steps. All that a stage changes is saved
before its first step, because one setting may move another. A setting that changes what others mean, such as
the mode or the unit of levels, therefore goes in an earlier stage than they do. Undoing runs in reverse.

In a command, `{name}` is a value from the bench file, and the step is left out where that is not given.
In an undo command, `<QUERY?>` is what the instrument answered when its settings were saved.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from string import Formatter
from typing import TypeAlias

SAVED = re.compile(r"<([^>]+)>")
_KEYWORD = re.compile(r"([A-Z]+)[a-z]+")  # as manuals write it: the capitals are the short form
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?) *[A-Z]*")  # a unit may follow
_SWITCH = {"ON": "1", "OFF": "0"}

Values: TypeAlias = Mapping[str, float | str | None]


class Need(Enum):
    """What follows if an instrument does not take a command."""

    REQUIRED = auto()  # a refusal is an error, and another value in its place gets a warning
    EXACT = auto()  # another value in its place is an error too
    PREFERRED = auto()  # either gets a warning
    IF_PRESENT = auto()  # the same, but a model that does not know the command has nothing to set


@dataclass(frozen=True)
class Tolerance:
    """How far a number that is read back may lie from the one that was sent."""

    relative: float = 1e-5  # some instruments answer with only six digits
    absolute: float = 0


LEVEL = Tolerance(absolute=0.06)  # dB; the coarsest instruments set levels in steps of 0.1 dB
STEPPED = Tolerance(relative=0.1)  # bandwidths and times come in steps, of 10 % on the finest instruments
_FINE = Tolerance()


@dataclass(frozen=True)
class Listing:
    """A command has done its work when the answer to `query` holds `name`, or for a deletion lacks it."""

    query: str
    name: str
    is_deletion: bool = False

    def shows_done(self, answer: str) -> bool:
        return (self.name.lower() in answer.lower()) != self.is_deletion


@dataclass(frozen=True)
class Command:
    """One command, and how to tell that it took effect."""

    header: str
    value: str = ""
    need: Need = Need.REQUIRED
    is_read_back: bool = False  # its query must then give `value`, or one of the `equivalents`
    equivalents: tuple[str, ...] = ()
    tolerance: Tolerance = _FINE
    is_overlapped: bool = False  # it goes on in the background, so *OPC? must follow
    listing: Listing | None = None  # for one that makes or deletes something, and fails if repeated
    fallback: str = ""  # for an undo command: what to send if it fails

    @property
    def text(self) -> str:
        return f"{self.header} {self.value}".strip()

    @property
    def query(self) -> str:
        return f"{self.header}?"

    def agrees_with(self, answer: str) -> bool:
        return any(agree(value, answer, self.tolerance) for value in (self.value, *self.equivalents))


@dataclass(frozen=True)
class Step:
    """One step of setting an instrument up, with the commands that undo it on exit."""

    command: Command | None  # None only saves a setting that something else will move
    undo: tuple[Command, ...] = ()  # the first puts the setting back, and any others what moves with it
    notice: str = ""  # a warning for when the step changes something that the user may have meant

    def filled(self, values: Values) -> "Step | None":
        """The step with the bench file's values in it, or None if one of them is not given."""
        wanted = self.command.text if self.command else ""
        if any(name and values[name] is None for _, name, _, _ in Formatter().parse(wanted)):
            return None
        texts = {key: f"{value:.15g}" if isinstance(value, float) else value for key, value in values.items()}

        def fill(command: Command) -> Command:
            header, value = command.header.format_map(texts), command.value.format_map(texts)
            listing = command.listing and replace(
                command.listing, name=command.listing.name.format_map(texts)
            )
            return replace(command, header=header, value=value, listing=listing)

        return replace(self, command=self.command and fill(self.command), undo=tuple(map(fill, self.undo)))


Stage: TypeAlias = tuple[Step, ...]


@dataclass(frozen=True)
class Doubt:
    """A setting that stays as it is, since the user may mean it, but that can spoil readings."""

    query: str
    harmless: str  # any other answer gets the warning
    warning: str  # it follows the instrument's name in a sentence, and `{}` is the answer
    unless: str = ""  # the name of a value which, if true, shows that the setting is meant


def put(
    header: str,
    value: str,
    need: Need = Need.REQUIRED,
    *,
    also: tuple[str, ...] = (),
    within: Tolerance = _FINE,
    has_auto: bool = False,
    is_overlapped: bool = False,
) -> Step:
    """A step that sets `header` to `value`, reads it back, and restores it on exit.

    `also` lists other answers that will do. With `has_auto`, the setting has an :AUTO switch, which setting
    it turns off, and which is restored after it.
    """
    if keyword := _KEYWORD.fullmatch(value):
        value, also = keyword[1], (value, *also)
    command = Command(header, value, need, True, also, within, is_overlapped)
    undo = [replace(restoring(header), tolerance=within, is_overlapped=is_overlapped)]
    if value.startswith('"'):  # it takes a string, which its query may give without the quotes
        undo = [replace(undo[0], value=f'"{undo[0].value}"')]
    if has_auto:
        undo.append(restoring(f"{header}:AUTO"))
    return Step(command, tuple(undo))


def put_if_present(header: str, value: str, *, also: tuple[str, ...] = (), has_auto: bool = False) -> Step:
    """As `put`, for a setting that not every model of the family has."""
    return put(header, value, Need.IF_PRESENT, also=also, has_auto=has_auto)


def switch_off(*headers: str) -> Stage:
    """Steps that turn off each of these functions that the instrument has."""
    return tuple(put_if_present(header, "OFF") for header in headers)


def keep(header: str) -> Step:
    """A step that changes nothing, and on exit tries to restore a setting that only the screen shows."""
    return Step(None, (Command(header, f"<{header}?>", Need.IF_PRESENT),))


def restoring(header: str) -> Command:
    """The undo command that gives `header` its saved value, and reads that back."""
    return Command(header, f"<{header}?>", Need.PREFERRED, is_read_back=True)


def agree(wanted: str, answer: str, tolerance: Tolerance = _FINE) -> bool:
    """Whether `answer` says the same as `wanted`. It may add fields, as `ASC,0` does to `ASC`."""
    for wanted_field, field in zip(_fields(wanted), _fields(answer), strict=False):
        wanted_number, number = _NUMBER.fullmatch(wanted_field), _NUMBER.fullmatch(field)
        if wanted_number and number:
            is_same = math.isclose(
                float(wanted_number[1]),
                float(number[1]),
                rel_tol=tolerance.relative,
                abs_tol=tolerance.absolute,
            )
        else:
            is_same = wanted_field == field
        if not is_same:
            return False
    return True


def readable(answer: str) -> str:
    """An answer for a message: +3.00000000E+001 becomes 30."""
    try:
        return f"{float(answer):.15g}"
    except ValueError:
        return answer


def _fields(text: str) -> list[str]:
    words = [field.strip(" '\"").upper() for field in text.split(",")]
    return [_SWITCH.get(word, word) for word in words]
