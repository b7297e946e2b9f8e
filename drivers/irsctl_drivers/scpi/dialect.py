"""The form in which an instrument family's commands are written down.

In a command, `{name}` is a value from the bench file, and the command is left out where that is not given.
In an undo command, `<QUERY?>` is what the instrument answered before anything was changed.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from string import Formatter
from typing import TypeVar

from irsctl.devices import DeviceError

SAVED = re.compile(r"<([^>]+)>")


@dataclass(frozen=True)
class SetupCommand:
    """One step of setting an instrument up, with the commands that undo it on exit."""

    command: str
    undo: tuple[str, ...] = ()
    optional: bool = False  # not every model has it: left out unless its queries are answered
    unless: tuple[str, ...] = ()  # (query, text): left out when the answer holds the text

    def filled(self, values: Mapping[str, float | str | None]) -> "SetupCommand | None":
        if any(name and values[name] is None for _, name, _, _ in Formatter().parse(self.command)):
            return None
        texts = {key: f"{value:.15g}" if isinstance(value, float) else value for key, value in values.items()}
        return replace(
            self,
            command=self.command.format_map(texts),
            undo=tuple(command.format_map(texts) for command in self.undo),
            unless=tuple(part.format_map(texts) for part in self.unless),
        )


def put(header: str, value: str, *coupled: str, optional: bool = False) -> SetupCommand:
    """Set `header`. Undoing it also restores the `coupled` settings that this changes in passing."""
    return SetupCommand(f"{header} {value}", tuple(f"{h} <{h}?>" for h in (header, *coupled)), optional)


@dataclass(frozen=True)
class Dialect:
    identity: str  # regular expression, searched for in the answer to *IDN?


_D = TypeVar("_D", bound=Dialect)


def recognise(identity: str, dialects: Mapping[str, _D]) -> _D:
    for dialect in dialects.values():
        if re.search(dialect.identity, identity, re.IGNORECASE):
            return dialect
    raise DeviceError(
        f"no dialect is known for the instrument '{identity}'",
        f"check `driver`, or set `dialect` to the nearest of: {', '.join(dialects)}",
    )
