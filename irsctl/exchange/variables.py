"""Names of outer variables, such as a turntable's angle. They become CSV columns and MATLAB variables."""

import re
from collections.abc import Iterable, Mapping

from irsctl.errors import InputError
from irsctl.exchange.export import RESERVED_NAMES
from irsctl.units import quantity


def checked_variables(over: Mapping[str, Iterable[float]]) -> dict[str, list[float]]:
    values = {name: [quantity(value) for value in settings] for name, settings in over.items()}
    for name in values:
        if not values[name]:
            raise InputError(f"the variable '{name}' has no values")
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name):
            raise InputError(f"'{name}' cannot name a variable", "use letters, digits and _, as in angle_deg")
        if name in RESERVED_NAMES:
            raise InputError(f"'{name}' cannot name a variable, since every run has a column of that name")
    return values
