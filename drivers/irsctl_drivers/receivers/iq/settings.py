"""The bench-file keys of a receiver that delivers IQ samples."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, model_validator

from irsctl.devices import AnyCase, Count, Dbm, Hertz, InputError, Number, Seconds, Settings, format_frequency
from irsctl_drivers.receivers.iq.sync import FEWEST_PERIODS, pilot_period
from irsctl_drivers.receivers.iq.tone import DC_BINS


class IqSettings(Settings):
    sample_rate: Hertz = Field(1e6, gt=0, description="Complex samples per second")
    samples: Count = Field(4096, ge=256, le=1 << 22, description="Samples in one reading")
    signal: Annotated[Literal["tone", "pilots"], AnyCase] = Field(
        "tone", description="What the transmitter sends. A tone gives power; pilots give the channel too"
    )
    tone_offset: Hertz = Field(1e5, description="Where the tone lies, from the receiver's centre frequency")
    antennas: Count = Field(1, le=64, description="Transmit antennas that send pilots")
    frequency_error: Hertz | None = Field(
        None,
        ge=0,
        description="How far the two radios may differ. By default half of tone_offset, or with pilots a"
        " twentieth of sample_rate",
    )
    shared_clock: bool = Field(
        False, description="Both radios run from one clock, so the pilots' phase holds"
    )
    latency: Seconds | None = Field(
        None,
        ge=0,
        le=60,
        description="Longest steady delay from the antenna to this computer. By default 20 ms, or 16384"
        " samples if that is longer",
    )
    full_scale: Number = Field(1.0, gt=0, description="The value of I or Q at which the receiver clips")
    full_scale_dbm: Dbm | None = Field(
        None, description="Input power of a full-scale tone, if calibrated. Without it, powers are relative"
    )
    transmit_dbm: Dbm = Field(0.0, description="Power of each antenna's pilot, to scale the channel")
    save_iq: Path | None = Field(None, description="Folder in which each reading's samples are kept as SigMF")
    timeout: Seconds = Field(2.0, gt=0, le=600, description="Longest silence to wait through")

    @model_validator(mode="after")
    def _check_signal(self) -> "IqSettings":
        if self.signal == "pilots":
            if self.samples < (fewest := FEWEST_PERIODS * pilot_period(self.antennas)):
                raise InputError(f"pilots from {self.antennas} antennas need `samples` of at least {fewest}")
            if self.tolerance > 0.2 * self.sample_rate:
                raise InputError("`frequency_error` must be within a fifth of `sample_rate` for pilots")
        elif self.antennas > 1:
            raise InputError("several `antennas` need `signal: pilots`")
        elif abs(self.tone_offset) >= self.sample_rate / 2:
            raise InputError("`tone_offset` must be under half of `sample_rate`")
        elif abs(self.tone_offset) < (least := 2 * DC_BINS * self.sample_rate / self.samples):
            raise InputError(f"`tone_offset` must be at least {format_frequency(least)} to clear the DC spur")
        return self

    @property
    def tolerance(self) -> float:
        """The frequency error to search over, in hertz."""
        if self.signal == "pilots" and self.shared_clock:
            return 0
        if self.frequency_error is not None:
            return self.frequency_error
        return abs(self.tone_offset) / 2 if self.signal == "tone" else self.sample_rate / 20

    @property
    def delay(self) -> float:
        return max(0.02, 16384 / self.sample_rate) if self.latency is None else self.latency

    def centre(self, frequency: float) -> float:
        """Where to tune, so that the signal lies at the bench's `frequency`."""
        return frequency - (self.tone_offset if self.signal == "tone" else 0)
