"""The keys that every axis of a bench file has, and the unit that an axis's name implies."""

import re
from typing import Annotated, Any

from pydantic import ConfigDict, Field, model_validator

from irsctl.devices.driver_file import DriverName
from irsctl.errors import InputError
from irsctl.files.settings import Number, Seconds, Settings, fold_key
from irsctl.units import quantity

_UNITS = {"hz": "Hz", "deg": "deg", "m": "m", "s": "s", "db": "dB", "dbm": "dBm", "v": "V"}  # by ending


def unit_of(name: str) -> str:
    """The unit in which a variable such as `frequency_hz` is stored; empty if it takes plain numbers."""
    _, underscore, ending = name.lower().rpartition("_")
    return _UNITS.get(ending, "") if underscore else ""


class AxisEntry(Settings):
    """Further keys belong to the driver."""

    model_config = ConfigDict(extra="allow")
    driver: DriverName
    limits: tuple[Number, Number] | None = Field(
        default=None, description="[lowest, highest] value to which a scan may go"
    )
    settle: Annotated[Seconds, Field(ge=0, le=3600)] = Field(default=0, description="Wait after each move")
    scale: Number = Field(default=1, description="The device's units for one of the axis's; may be negative")
    offset: Number = Field(default=0, description="The device's position where the axis's value is 0")

    @model_validator(mode="after")
    def _check(self) -> "AxisEntry":
        if self.limits and self.limits[0] > self.limits[1]:
            raise InputError("`limits` are [lowest, highest]")
        if self.scale == 0:
            raise InputError("with a `scale` of 0 the axis would never move")
        return self


def with_plain_limits(axes: Any) -> Any:
    """The bench file's `axes`, with their names checked and their limits in the unit of each name."""
    if not isinstance(axes, dict):
        return axes
    return {name: _with_plain_limits(str(name), keys) for name, keys in axes.items()}


def _with_plain_limits(name: str, keys: Any) -> Any:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name):
        raise InputError(f"'{name}' cannot name an axis", "use letters, digits and _, as in angle_deg")
    if not isinstance(keys, dict):
        return keys
    converted = dict(keys)
    for key, value in keys.items():
        if fold_key(key) == "limits" and isinstance(value, list):
            try:
                converted[key] = [quantity(limit, unit_of(name)) for limit in value]
            except InputError as error:
                raise InputError(f"the limits of {name}: {error}") from None
    return converted
