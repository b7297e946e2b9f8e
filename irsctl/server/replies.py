"""What the server answers. The keys are those of the commands' `--json`, and /docs describes them."""

from typing import Any, Literal

from pydantic import BaseModel, Field

_HEX = "Cells in reading order, the top left in the highest bit; null if the pattern is not known."
_VERIFIED = "Whether every board read the pattern back."


class Failure(BaseModel):
    error: str = Field(description="One line that names the cause.")
    hint: str | None = Field(description="What to do about it.")


class Applied(BaseModel):
    pattern_hex: str
    verified: bool = Field(description=_VERIFIED)
    simulated: bool


class Reading(BaseModel):
    number: int = Field(description="It counts all of this server's readings, from 1.")
    time: float = Field(description="Seconds since 1970.")
    pattern_hex: str | None = Field(description=f"What this is a reading of. {_HEX}")
    verified: bool = Field(description=_VERIFIED)
    role: str | None = Field(description="Why a job took it; null if a client asked for it.")
    power_dbm: float = Field(description="With several receivers, their mean, taken in watts.")
    powers_dbm: list[float] | None = Field(description="One for each receiver, where there are several.")
    noise_dbm: float | None
    relative: bool = Field(description="Whether the powers have an unknown constant offset.")
    value: float = Field(description="In `unit`. It differs from `power_dbm` only for a plain figure.")
    unit: str
    flags: list[str] = Field(description="What was wrong with it, such as `clipped`.")
    simulated: bool


class Measurement(Reading):
    """A reading with the arrays that the stream leaves out. A complex number is [real, imaginary]."""

    channel: list[Any] | None = Field(description="[users, antennas], where the receiver has phase.")
    frequencies: list[float] | None = Field(description="Those of `trace`, in Hz.")
    trace: list[Any] | None = Field(description="Complex transmission, where the receiver sweeps.")


class Readings(BaseModel):
    readings: list[Reading]


class Job(BaseModel):
    kind: str
    status: Literal["running", "stopping", "done", "stopped", "failed"]
    run: str | None = Field(
        default=None, description="The file that holds its readings, on the server's computer."
    )
    measurements: int = 0
    planned: int | None = None
    best_dbm: float | None = Field(
        default=None, description="The best single reading, as the objective counts it."
    )
    best_value: float | None = Field(default=None, description="The same in the readings' unit.")
    result: dict[str, Any] | None = Field(default=None, description="What `optimize --json` prints.")
    summary: list[str] = Field(default=[], description="That result in sentences.")
    error: str | None = None
    hint: str | None = None

    @property
    def is_active(self) -> bool:
        return self.status in ("running", "stopping")


class State(BaseModel):
    pattern_hex: str | None = Field(description=_HEX)
    pattern: list[list[int]] | None = Field(description="The same as states [rows, columns].")
    verified: bool = Field(description=_VERIFIED)
    reading: Reading | None = Field(description="The last one. It may be of an earlier pattern.")
    job: Job | None = Field(description="The one that is running, or else the last.")
    simulated: bool


class Bench(BaseModel):
    rows: int
    columns: int
    state_count: int
    frequency_hz: float
    controls: list[list[int]] = Field(description="Cells with one number are set as one; -1 is no cell.")
    source: list[float] = Field(description="Where the transmitter is, unless a request says otherwise.")
    has_receiver: bool
    methods: list[str] = Field(description="Those of the job `optimize`.")
    simulated: bool


class NamedPattern(BaseModel):
    id: str
    label: str
    pattern_hex: str


class NamedPatterns(BaseModel):
    patterns: list[NamedPattern]


class Beam(BaseModel):
    pattern_hex: str
    source: list[float]
    angles_deg: list[float] = Field(description="Of both azimuth and elevation.")
    level_db: list[list[float]] = Field(description="[elevation, azimuth], against ideal cells.")
