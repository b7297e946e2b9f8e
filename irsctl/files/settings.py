"""The base class and field types of everything that users write in YAML.

The YAML reader leaves every scalar as text, so each field's type decides what `0110` or `5.8e9` means.
"""

import re
from functools import partial
from typing import Annotated, Any, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    WithJsonSchema,
    model_validator,
)

from irsctl.errors import InputError
from irsctl.units import quantity


class UnknownKeyError(InputError):
    def __init__(self, key: str, known: list[str]) -> None:
        super().__init__(f"unknown key '{key}'")
        self.key, self.known = key, known


def fold_key(key: object) -> str:
    return str(key).strip().lower().replace("-", "_").replace(" ", "_")


class Settings(BaseModel):
    """A mapping in a YAML file. Keys match in any letter case; unknown keys, NaN and infinity are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = {field.alias or name: field.annotation for name, field in cls.model_fields.items()}
        folded = {}
        for key, value in data.items():
            if (name := fold_key(key)) in folded:
                raise InputError(f"the key '{name}' is given twice")
            if name not in known and cls.model_config["extra"] == "forbid":
                raise UnknownKeyError(str(key), list(known))
            folded[name] = value
        # A key left blank is a key left out.
        blank = [k for k in known if folded.get(k, 0) is None and type(None) not in get_args(known[k])]
        return {name: value for name, value in folded.items() if name not in blank}


def _integer(value: object) -> object:
    """Decimal unless marked 0x or 0b; a leading zero does not mean octal."""
    if isinstance(value, str) and re.fullmatch(r"0[xX][0-9a-fA-F_]+|0[bB][01_]+", value.strip()):
        return int(value, 0)
    if isinstance(value, str) and not value.strip().lstrip("+-").isdecimal():
        return quantity(value)
    return value


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _unit(unit: str) -> Any:
    return BeforeValidator(partial(quantity, unit=unit))


_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})

Number = Annotated[float, _unit(""), _OR_TEXT]
Integer = Annotated[int, BeforeValidator(_integer)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_integer)]
Hertz = Annotated[float, _unit("Hz"), _OR_TEXT]
Metres = Annotated[float, _unit("m"), _OR_TEXT]
Seconds = Annotated[float, _unit("s"), _OR_TEXT]
Volts = Annotated[float, _unit("V"), _OR_TEXT]
Decibels = Annotated[float, _unit("dB"), _OR_TEXT]
Dbm = Annotated[float, _unit("dBm"), _OR_TEXT]
Degrees = Annotated[float, _unit("deg"), _OR_TEXT]
AnyCase = BeforeValidator(_lower)  # for Annotated[Literal[...], AnyCase]

VERSION = 1  # of every kind of YAML file
Version = Annotated[Count, Field(le=VERSION)]
