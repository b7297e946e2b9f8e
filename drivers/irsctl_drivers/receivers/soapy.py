"""Any radio that SoapySDR reaches: USRP, Pluto, Lime, HackRF, bladeRF, RTL-SDR.

The binding takes only Python's own floats and ints, checks no buffer's type, and reports stream errors as
negative counts.
"""

import atexit
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from irsctl.devices import (
    Context,
    Decibels,
    DeviceError,
    InputError,
    Integer,
    LinkError,
    Reading,
    format_frequency,
)
from irsctl_drivers.receivers.iq.capture import Block, Source
from irsctl_drivers.receivers.iq.reader import IqReader
from irsctl_drivers.receivers.iq.settings import IqSettings
from irsctl_drivers.receivers.iq.soapy_binding import load_binding
from irsctl_drivers.receivers.iq.soapy_transmitter import Transmitter, waveform
from irsctl_drivers.units import Complexes

_LONGEST_DRAIN = 1.0  # seconds


def _device(text: str) -> str:
    if not re.search(r"(^|,)\s*driver\s*=\s*\w", text):
        raise InputError(f"'{text}' names no driver, as in driver=uhd; SoapySDR would search the network")
    return text


_Channels = Annotated[
    tuple[Annotated[Integer, Field(ge=0)], ...],
    Field(min_length=1),
    BeforeValidator(lambda value: [value] if isinstance(value, str | int) else value),
]


class SoapySettings(IqSettings):
    device: Annotated[str, AfterValidator(_device)] = Field(
        description="SoapySDR's device arguments, such as driver=uhd,serial=31C92CD"
    )
    channels: _Channels = Field((0,), description="Receive channels, one for each user")
    gain_db: Decibels | None = Field(None, description="Receive gain. By default the middle of its range")
    connector: str | None = Field(None, description="Receive connector (SoapySDR's antenna), such as RX2")
    clock_source: str | None = Field(None, description="Frequency reference, such as external")
    transmit: bool = Field(
        False, description="Send the tone or pilots from this radio while the bench is open"
    )
    transmit_gain_db: Decibels | None = Field(None, description="Transmit gain; needed with transmit")
    transmit_connector: str | None = Field(None, description="Transmit connector, such as TX/RX")

    @model_validator(mode="after")
    def _check_transmit(self) -> "SoapySettings":
        if self.transmit and self.transmit_gain_db is None:
            raise InputError("`transmit` needs `transmit_gain_db`")
        if len(set(self.channels)) < len(self.channels):
            raise InputError("`channels` names a channel twice")
        return self


class Soapy:
    Settings = SoapySettings

    def __init__(self, settings: SoapySettings, context: Context) -> None:
        self._soapy = load_binding()
        self._settings = settings
        self._name = f"the radio '{settings.device}'"
        self._transmitter: Transmitter | None = None
        self._runs_empty: bool | None = None  # False: its reads always wait for samples, or make them
        self._undo: list[Callable[[], object]] = []
        try:
            self._device = self._soapy.Device(settings.device)
        except RuntimeError as error:
            hint = "`SoapySDRUtil --info` lists the installed modules; check the cable and `device`"
            raise LinkError(f"{self._name} cannot be opened: {error}", hint, kind="disconnected") from error
        self._undo.append(self._device.close)
        atexit.register(self.close)
        try:
            self._set_up(context)
        except BaseException as error:
            self.close()
            if isinstance(error, RuntimeError | ValueError) and not isinstance(error, InputError):
                raise DeviceError(f"{self._name} refuses its settings: {error}") from error
            raise

    def measure(self) -> Reading:
        if self._transmitter:
            self._transmitter.check(self._settings.timeout)
        try:
            return self._reader.measure(self._stream)
        except RuntimeError as error:
            raise LinkError(f"{self._name} failed: {error}", kind="disconnected") from error

    def close(self) -> None:
        while self._undo:
            with suppress(Exception):  # each module throws what its vendor's library does
                self._undo.pop()()
        atexit.unregister(self.close)

    def _set_up(self, context: Context) -> None:
        settings, device, soapy = self._settings, self._device, self._soapy
        centre = float(settings.centre(context.frequency))
        if settings.clock_source:
            device.setClockSource(settings.clock_source)
        for channel in settings.channels:
            self._tune(soapy.SOAPY_SDR_RX, channel, centre, settings.gain_db, settings.connector)
        rate = device.getSampleRate(soapy.SOAPY_SDR_RX, settings.channels[0])
        if abs(rate / settings.sample_rate - 1) > 1e-4:
            raise DeviceError(
                f"{self._name} samples at {rate:.9g} Hz, not at `sample_rate`", "ask for that rate"
            )
        self._reader = IqReader(self._name, settings, context, rate)
        self._receiving = self._open_stream(soapy.SOAPY_SDR_RX, list(settings.channels))
        if settings.transmit:
            for channel in range(settings.antennas):
                self._tune(
                    soapy.SOAPY_SDR_TX,
                    channel,
                    centre,
                    settings.transmit_gain_db,
                    settings.transmit_connector,
                )
            sending = self._open_stream(soapy.SOAPY_SDR_TX, list(range(settings.antennas)))
            self._transmitter = Transmitter(soapy, device, sending, waveform(settings, rate))
            self._undo.append(self._transmitter.stop)

    def _tune(
        self, way: int, channel: int, centre: float, gain_db: float | None, connector: str | None
    ) -> None:
        device, side = self._device, "receive" if way == self._soapy.SOAPY_SDR_RX else "transmit"
        if channel >= device.getNumChannels(way):
            raise DeviceError(f"{self._name} has no {side} channel {channel}")
        if connector:
            if connector not in (known := device.listAntennas(way, channel)):
                raise DeviceError(
                    f"{self._name} has no connector '{connector}'", f"it has: {', '.join(known)}"
                )
            device.setAntenna(way, channel, connector)
        device.setSampleRate(way, channel, float(self._settings.sample_rate))
        device.setFrequency(way, channel, centre)
        if abs(device.getFrequency(way, channel) - centre) > 1e-3 * self._settings.sample_rate:
            raise DeviceError(f"{self._name} cannot {side} at {format_frequency(centre)}")
        if device.hasGainMode(way, channel):
            device.setGainMode(way, channel, False)  # automatic gain would level the very differences sought
        gains = device.getGainRange(way, channel)
        low, high = gains.minimum(), gains.maximum()
        if gain_db is not None and low < high and not low <= gain_db <= high:
            raise DeviceError(f"{self._name} has a {side} gain of {low:g} to {high:g} dB, not {gain_db:g}")
        device.setGain(way, channel, float((low + high) / 2 if gain_db is None else gain_db))
        self._await_lock(way, channel)

    def _await_lock(self, way: int, channel: int) -> None:
        deadline = time.monotonic() + self._settings.timeout
        if "lo_locked" in self._device.listSensors(way, channel):
            while self._device.readSensor(way, channel, "lo_locked") != "true":
                if time.monotonic() > deadline:
                    raise DeviceError(f"the oscillator of {self._name} does not lock", "check `clock_source`")
                time.sleep(0.005)

    def _open_stream(self, way: int, channels: list[int]) -> Any:
        stream = self._device.setupStream(way, self._soapy.SOAPY_SDR_CF32, channels)
        self._undo.append(partial(self._device.closeStream, stream))
        self._activate(stream)
        self._undo.append(partial(self._device.deactivateStream, stream))
        return stream

    def _activate(self, stream: Any) -> None:
        if code := self._device.activateStream(stream):
            raise RuntimeError(f"its stream does not start ({self._soapy.errToStr(code)})")

    @contextmanager
    def _stream(self) -> Iterator[Source]:
        # A restart empties the radio's own queues, but may move the phase that a shared clock would keep.
        if not self._settings.shared_clock:
            self._device.deactivateStream(self._receiving)
            self._activate(self._receiving)
        now_ns = self._device.getHardwareTime() if self._device.hasHardwareTime() else None
        self._empty_queue()
        yield partial(self._next, now_ns)

    def _empty_queue(self) -> None:
        """Read until nothing waits. On a busy computer, pace alone could take a backlog for a live stream."""
        deadline = time.monotonic() + _LONGEST_DRAIN
        while self._runs_empty is not False:
            if self._read(0)[0].ret in (0, self._soapy.SOAPY_SDR_TIMEOUT):
                self._runs_empty = True
                return
            if time.monotonic() > deadline:
                if self._runs_empty:
                    message = f"{self._name} sends samples faster than this computer takes them"
                    raise LinkError(message, "lower `sample_rate`", kind="overflow")
                self._runs_empty = False

    def _next(self, not_before_ns: int | None) -> Block | None:
        """One of the radio's own buffers, skipping those that it stamped as too old."""
        gap, deadline = False, time.monotonic() + self._settings.timeout
        while (left := deadline - time.monotonic()) > 0:
            result, samples = self._read(min(left, 0.2))
            stamped = not_before_ns is not None and result.flags & self._soapy.SOAPY_SDR_HAS_TIME
            if result.ret > 0 and not (stamped and result.timeNs < not_before_ns):
                return Block(samples[:, : result.ret], gap)
            gap |= result.ret < 0 and result.ret != self._soapy.SOAPY_SDR_TIMEOUT
        return None

    def _read(self, timeout: float) -> tuple[Any, Complexes]:
        soapy, size = self._soapy, int(self._device.getStreamMTU(self._receiving))
        samples = np.empty((len(self._settings.channels), size), np.complex64)
        result = self._device.readStream(self._receiving, list(samples), size, timeoutUs=int(1e6 * timeout))
        passing = (soapy.SOAPY_SDR_TIMEOUT, soapy.SOAPY_SDR_OVERFLOW, soapy.SOAPY_SDR_CORRUPTION)
        if result.ret < 0 and result.ret not in passing:
            raise RuntimeError(f"its stream reports {soapy.errToStr(result.ret)}")
        return result, samples
