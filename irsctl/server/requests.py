"""What a client may ask. The keys are the flags of the commands, and none of them names a file."""

import json
import re
from contextlib import suppress
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, SkipValidation, model_validator

from irsctl.arguments import Check, list_of, number, refusal, whole
from irsctl.bench.arguments import not_negative, sinr_targets
from irsctl.errors import InputError, suggest
from irsctl.exchange.pattern_library import pattern_name
from irsctl.surface.beam import End

_LONGEST_INTERVAL = 10  # seconds. A job can be stopped only at a reading, so it must not pause for long.
_LARGEST_COUNT = 10**9  # readings or passes: years of measuring
_PATTERN_KEYS = ("hex", "id", "steer", "focus", "modes", "pattern")


def _by(check: Check) -> BeforeValidator:
    """One of irsctl's own checks, so that a slip gets the words that it would get in Python."""
    return BeforeValidator(lambda value, info: check(info.field_name, value))


def _listed(value: Any) -> Any:
    """A form has only text, so there a list is "30,0", or "[30 0]" as MATLAB's `mat2str` writes it."""
    if isinstance(value, str):
        return re.split(r"\s*[,;]\s*" if re.search("[,;]", value) else r"\s+", value.strip("[]() "))
    return value


def direction(name: str, value: Any) -> list[float]:
    """The check for an azimuth and an elevation in degrees, and for a near point its distance."""
    return numbers_of(End.of(_listed(value), name))


def numbers_of(end: End) -> list[float]:
    is_near = end.distance < float("inf")
    return [end.azimuth_deg, end.elevation_deg, *([end.distance] if is_near else [])]


def _numbers(unit: str) -> BeforeValidator:
    return _by(lambda name, value: list_of(partial(number, unit=unit))(name, _listed(value)))


def _count(least: int) -> BeforeValidator:
    def check(name: str, value: Any) -> int:
        if (count := whole(least)(name, value)) > _LARGEST_COUNT:
            raise refusal(name, value, f"at most {_LARGEST_COUNT}")
        return count

    return _by(check)


def _states(value: Any) -> Any:
    """In a form, the array is JSON text."""
    if isinstance(value, str) and value.lstrip().startswith("["):
        with suppress(ValueError, RecursionError):
            return json.loads(value)
    return value


Direction = Annotated[list[float], _by(direction)]
Name = Annotated[str, _by(pattern_name)]
Budget = Annotated[int, _count(1)]
Seed = Annotated[int, _by(whole(0))]
Rule = Literal["mean", "worst"]


class _Request(BaseModel):
    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, fields: Any) -> Any:
        """A misspelt key is refused, since passing it over would do something else. null is no value."""
        if not isinstance(fields, dict):
            return fields
        fields = {key: value for key, value in cls._usual_form(fields).items() if value is not None}
        for key in fields:
            if key not in cls.model_fields:
                raise InputError(f"this request has no key '{key}'", suggest(key, cls.model_fields))
        return fields

    @classmethod
    def _usual_form(cls, fields: dict[str, Any]) -> dict[str, Any]:
        return fields


class PatternRequest(_Request):
    """A pattern, by one of `hex`, `id`, `steer`, `focus`, `modes` and `pattern`."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"steer": [30, 0]}]})

    hex: str | None = Field(
        default=None, description="Cells in reading order, the top left in the highest bit."
    )
    id: Name | None = Field(default=None, description="The name of a pattern in the server's file.")
    steer: Direction | None = Field(
        default=None, description="Azimuth and elevation in degrees; then any distance."
    )
    focus: Annotated[list[float], _numbers("m")] | None = Field(
        default=None, description="x, y and z in metres."
    )
    source: Direction | None = Field(default=None, description="The transmitter, for `steer` and `focus`.")
    modes: Annotated[list[int], _numbers("")] | None = Field(
        default=None, description="One a tile, or one for all."
    )
    pattern: Annotated[SkipValidation[list[list[int]]], BeforeValidator(_states)] | None = Field(
        default=None, description="States [rows, columns], seen from the front with row 0 on top."
    )

    @classmethod
    def _usual_form(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """`pattern_hex`, as replies call it, stands for `hex`. All keys may be inside `pattern`."""
        if fields.keys() == {"pattern"} and isinstance(fields["pattern"], dict):
            fields = fields["pattern"]
        if "hex" in fields:
            return fields
        return {"hex" if key == "pattern_hex" else key: value for key, value in fields.items()}

    @model_validator(mode="after")
    def _one_pattern(self) -> "PatternRequest":
        if len(given := self.given_keys()) > 1:
            raise InputError(f"the request gives a pattern twice, as {' and as '.join(given)}")
        if self.source and not (self.steer or self.focus):
            raise InputError("source goes only with steer or focus")
        if self.focus is not None and len(self.focus) != 3:
            raise refusal("focus", self.focus, "x, y and z in metres")
        return self

    def given_keys(self) -> list[str]:
        return [key for key in _PATTERN_KEYS if getattr(self, key) is not None]


class SaveRequest(_Request):
    """A name for the pattern that is on the surface."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"id": "door"}]})

    id: Name
    label: str = Field(default="", max_length=1000, description="A description to keep with it.")
    overwrite: bool = Field(default=False, description="Replace a pattern of that name.")


Receivers = Annotated[list[int], _numbers("")]


class _SearchRequest(_Request):
    budget: Budget | None = Field(default=None, description="The most readings to take.")
    seed: Seed = 0
    minimize: bool = Field(default=False, description="Seek the least power: a null.")
    boost: Receivers | None = Field(default=None, description="Receivers to serve, counted from 1.")
    null: Receivers | None = Field(default=None, description="Receivers that are to get a null.")
    weights: Annotated[list[float], _numbers("")] | None = Field(
        default=None, description="One for each receiver."
    )
    receivers: Rule = Field(default="worst", description="How several receivers count.")
    band: Annotated[list[float], _numbers("Hz")] | None = Field(
        default=None, description="Its two ends in Hz."
    )
    over_band: Rule = Field(default="mean", description="How the band counts.")


class OptimizeRequest(_SearchRequest):
    """As `irsctl optimize`."""

    kind: Literal["optimize"]
    method: str | None = None
    start: Name | None = Field(
        default=None, description="`current`, `zeros`, the name of a pattern in the server's file, or hex."
    )
    sinr_db: Annotated[list[float], _by(lambda name, value: sinr_targets(name, _listed(value)))] | None = None
    noise_dbm: Annotated[float, _by(partial(number, unit="dBm"))] | None = None


class TrackRequest(_SearchRequest):
    """As `irsctl track`. Times are in seconds."""

    kind: Literal["track"]
    drop_db: Annotated[float, _by(not_negative("dB"))] | None = None
    interval: Annotated[float, Field(le=_LONGEST_INTERVAL), _by(not_negative("s"))] | None = None
    duration: Annotated[float, _by(not_negative("s"))] | None = None
    search_budget: Annotated[int, _count(2)] | None = None


class SweepRequest(_Request):
    """As `irsctl sweep --patterns`, through the server's named patterns."""

    kind: Literal["sweep"]
    repeats: Annotated[int, _count(1)] = 1


JobRequest = OptimizeRequest | TrackRequest | SweepRequest
