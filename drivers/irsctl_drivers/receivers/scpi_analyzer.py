"""A spectrum analyser over VISA: one triggered sweep, then marker or channel power."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from irsctl.devices import AnyCase, Context, Dbm, Hertz, InputError, LinkError, Reading, Seconds
from irsctl_drivers.receivers.scpi_analyzer_dialects import DIALECTS
from irsctl_drivers.scpi.dialect import recognise
from irsctl_drivers.scpi.session import Session, VisaSettings
from irsctl_drivers.units import to_db

_SPAN = 1e6  # holds a source that is 90 ppm off at 5.5 GHz


class AnalyzerSettings(VisaSettings):
    dialect: Annotated[Literal["rs-fs", "keysight-x"] | None, AnyCase] = Field(
        None, description="Command set. By default it is recognised from *IDN?"
    )
    measurement: Annotated[Literal["peak", "centre", "channel-power"], AnyCase] = Field(
        "peak",
        description="A marker on the highest peak, a marker on the bench's frequency, or channel power",
    )
    channel_bandwidth: Hertz | None = Field(None, gt=0, description="Width that channel-power integrates")
    span: Hertz | None = Field(
        None, ge=0, description="Width of the sweep. By default 1 MHz, or 1.5 times channel_bandwidth"
    )
    resolution_bandwidth: Hertz | None = Field(None, gt=0, description="By default as set on the instrument")
    sweep_time: Seconds | None = Field(None, gt=0, description="By default as set on the instrument")
    reference_dbm: Dbm | None = Field(None, description="Reference level. By default as on the instrument")

    @model_validator(mode="after")
    def _check_channel(self) -> "AnalyzerSettings":
        if (self.measurement == "channel-power") != (self.channel_bandwidth is not None):
            raise InputError("`measurement: channel-power` and `channel_bandwidth` go together")
        if self.span is not None and self.span < (self.channel_bandwidth or 0):
            raise InputError("`span` is narrower than `channel_bandwidth`")
        return self


class ScpiAnalyzer:
    Settings = AnalyzerSettings

    def __init__(self, settings: AnalyzerSettings, context: Context) -> None:
        span = settings.span
        if span is None:
            span = 1.5 * settings.channel_bandwidth if settings.channel_bandwidth else _SPAN
        self._session = session = Session(settings, context)
        with session.opening() as identity:
            dialect = DIALECTS[settings.dialect] if settings.dialect else recognise(identity, DIALECTS)
            self._measurement = dialect.measurements[settings.measurement]
            values = {**dict(settings), "frequency": context.frequency, "span": span}
            session.configure(self._measurement.setup, values)
            self._timeout = settings.timeout + 2 * (session.probe_number(self._measurement.sweep_time) or 0)
        self._trace_query = self._measurement.trace if span else None
        self._noise_dbm: float | None = None

    def measure(self) -> Reading:
        answers = self._session.read(self._measurement.read, self._timeout)
        if not answers:
            raise self._session.link.garbled(b"")
        power_dbm = float(self._session.numbers(answers[-1])[0])
        if not -400 < power_dbm < 100:
            raise LinkError(f"{self._session.link.resource} reads {power_dbm:g} dBm", kind="invalid")
        if self._trace_query:  # the floor does not depend on the pattern, so the first sweep serves for all
            self._noise_dbm = _floor_dbm(self._session.probe(self._trace_query))
            self._trace_query = None
        return Reading(power_dbm, noise_dbm=self._noise_dbm)

    def close(self) -> None:
        self._session.close()


def _floor_dbm(trace: str | None) -> float | None:
    """Mean noise power in the resolution bandwidth, unless the signal fills the sweep."""
    try:
        levels = np.array((trace or "").split(","), float)
    except ValueError:
        return None
    median = np.median(levels)
    if len(levels) < 32 or not (abs(median) < 400 and levels.max() - median > 6):
        return None
    return float(median - to_db(math.log(2)))  # noise power is exponential: its median is ln 2 of its mean
