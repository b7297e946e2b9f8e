"""Which family's commands an instrument takes, judged by its answer to *IDN?."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from irsctl.devices import DeviceError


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
        "give the instrument's own commands to `driver: text` (see docs/text-receiver.md),"
        f" or set `dialect` to the nearest of: {', '.join(dialects)}",
    )
