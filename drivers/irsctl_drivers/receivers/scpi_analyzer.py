"""A spectrum analyser over VISA: one triggered sweep, then marker or channel power."""

import math
import time
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from irsctl.devices import AnyCase, Context, Dbm, DeviceError, Hertz, InputError, LinkError, Reading, Seconds
from irsctl_drivers.receivers.scpi_analyzer_dialects import DIALECTS
from irsctl_drivers.receivers.scpi_analyzer_dialects.common import AnalyzerDialect
from irsctl_drivers.scpi.dialect import recognise
from irsctl_drivers.scpi.session import Session, VisaSettings
from irsctl_drivers.units import to_db

_SPAN = 1e6  # holds a source that is 90 ppm off at 5.5 GHz
_POLL = 0.005  # seconds between questions whether a sweep has ended
_FEWEST_FOR_NOISE = 32
_LEAST_PEAK_DB = 6  # over the median; in a flatter trace the signal fills the sweep
# The quartiles of sampled noise lie 6.8 dB apart. Every other detector draws them closer than this.
_LEAST_SAMPLED_SPREAD_DB = 5.5

_DialectName = Literal["rs-fs", "keysight-x", "keysight-fieldfox", "siglent-ssa", "rigol-dsa", "rigol-rsa"]


class AnalyzerSettings(VisaSettings):
    dialect: Annotated[_DialectName | None, AnyCase] = Field(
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
    keep_offsets: bool = Field(False, description="Use the level and frequency offsets set on the instrument")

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
            if settings.measurement not in dialect.measurements:
                raise InputError(
                    f"`measurement: {settings.measurement}` is not offered for the instrument '{identity}'",
                    f"choose from: {', '.join(dialect.measurements)}",
                )
            self._measurement = dialect.measurements[settings.measurement]
            values = {
                **dict(settings),
                "frequency": context.frequency,
                "span": span,
                "marker_frequency": context.frequency if span else None,  # in zero span the axis is time
                "offset": None if settings.keep_offsets else "0",
                "is_sweep_time_meant": settings.sweep_time is not None or span == 0,
            }
            for stage in self._measurement.setup:
                session.configure(stage, values)
            session.check(self._measurement.doubts, values)
            self._reference_dbm = session.probe_number(f"{self._measurement.reference}?")
            answers = map(session.probe_number, self._measurement.sweep_times)
            sweep_times = [seconds for seconds in answers if seconds is not None]
            self._polls = self._choose_polls(dialect, has_sweep_time=bool(sweep_times))
        self._sweep_time = max(sweep_times, default=0)
        self._timeout = settings.timeout + 2 * self._sweep_time
        self._trace_query = self._measurement.trace if span else None
        self._noise_dbm: float | None = None

    def measure(self) -> Reading:
        answers = self._sweep(self._measurement.fetch)
        power_dbm = float(self._session.numbers(answers[-1])[0])
        if not -400 < power_dbm < 100:
            raise LinkError(f"{self._session.link.resource} reads {power_dbm:g} dBm", kind="invalid")
        if self._reference_dbm is not None and power_dbm > self._reference_dbm:
            self._session.warn(
                f"reads above its reference level of {self._reference_dbm:g} dBm, where it may be overloaded"
                " and read low; set a higher `reference_dbm`"
            )
        if self._trace_query:  # the floor does not depend on the pattern, so it is measured once
            query, self._trace_query = self._trace_query, None
            self._noise_dbm = self._measure_floor(query)
        return Reading(power_dbm, noise_dbm=self._noise_dbm)

    def close(self) -> None:
        self._session.close()

    def _choose_polls(self, dialect: AnalyzerDialect, has_sweep_time: bool) -> tuple[str, ...]:
        """The queries that answer 0 during a sweep. A dialect whose sweep waits by itself needs none."""
        if not dialect.is_polled:
            return ()
        if dialect.sweeps_done and self._session.probe(dialect.sweeps_done) is not None:
            return ("*OPC?", dialect.sweeps_done)
        if not has_sweep_time:
            self._session.warn("gives no sweep time to wait for, so a reading may show an earlier pattern")
        return ("*OPC?",)

    def _sweep(self, fetch: Sequence[str]) -> list[bytes]:
        """Take one sweep, and return the answers to the queries in it and in `fetch`."""
        commands = (*self._measurement.sweep, *fetch)
        if self._polls:
            self._session.read(self._measurement.sweep, self._timeout)
            self._await_sweep()
            commands = tuple(fetch)
        answers = self._session.read(commands, self._timeout)
        if len(answers) < sum("?" in command for command in commands):
            raise self._session.link.garbled(b";".join(answers))
        return answers

    def _await_sweep(self) -> None:
        """Some firmware answers *OPC? with 0 during a sweep, and some with 1. So its time must pass too."""
        link = self._session.link
        # The trigger gets no reply, and may be held up on its way. A later reply shows that it has arrived.
        link.ask(["*IDN?"], self._timeout)
        deadline = time.monotonic() + self._timeout
        time.sleep(self._sweep_time)
        while not all(self._shows_end(query) for query in self._polls):
            if time.monotonic() > deadline:
                message = f"{link.resource} did not end its sweep within {self._timeout:g} s"
                raise LinkError(message, "raise `timeout` if a sweep takes longer", kind="timeout")
            time.sleep(_POLL)

    def _shows_end(self, query: str) -> bool:
        answer = b"".join(self._session.link.ask([query], self._timeout))
        return bool(self._session.numbers(answer)[0] > 0)

    def _measure_floor(self, trace_query: str) -> float | None:
        """The noise, from a sweep with the sample detector. A peak detector shows it several dB too high."""
        session, detector = self._session, self._measurement.detector
        try:
            if not session.was_saved(detector):
                return _floor_dbm(session.probe(trace_query), is_sampled=False)
            session.read([f"{detector} SAMP"], self._timeout)
            self._sweep(())
            is_sampled = (session.probe(f"{detector}?") or "").upper().startswith("SAMP")
            trace = session.probe(trace_query)
            session.tell(f"{detector} POS")
        except DeviceError:  # the reading is sound without a floor, but the detector may be the wrong one
            session.distrust_setup()
            return None
        return _floor_dbm(trace, is_sampled)


def _floor_dbm(trace: str | None, is_sampled: bool) -> float | None:
    """Mean noise power in the resolution bandwidth, unless the signal fills the sweep.

    Unless the trace `is_sampled` for certain, it must have the spread that a sample detector gives.
    """
    try:
        levels = np.array((trace or "").strip(", ").split(","), float)
    except ValueError:
        return None
    lower, median, upper = np.percentile(levels, [25, 50, 75])
    if len(levels) < _FEWEST_FOR_NOISE or not (abs(median) < 400 and levels.max() - median > _LEAST_PEAK_DB):
        return None
    if not is_sampled and upper - lower < _LEAST_SAMPLED_SPREAD_DB:
        return None
    return float(median - to_db(math.log(2)))  # noise power is exponential: its median is ln 2 of its mean
