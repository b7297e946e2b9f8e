"""Any radio that SoapySDR reaches: USRP, Pluto, Lime, HackRF, bladeRF, RTL-SDR.

The binding takes only Python's own floats and ints, and raises what a module throws as RuntimeError.
"""

import atexit
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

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
from irsctl_drivers.receivers.iq.reader import IqReader
from irsctl_drivers.receivers.iq.settings import IqSettings
from irsctl_drivers.receivers.iq.soapy_binding import load_binding
from irsctl_drivers.receivers.iq.soapy_locks import Reference, await_oscillator
from irsctl_drivers.receivers.iq.soapy_opening import open_device
from irsctl_drivers.receivers.iq.soapy_stream import ReceiveStream
from irsctl_drivers.receivers.iq.soapy_transmitter import Transmitter, waveform

# As shares of `sample_rate`. They allow for the steps of a radio's dividers, and for nothing more.
_RATE_TOLERANCE = 1e-4
_TUNING_TOLERANCE = 1e-3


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
        description="SoapySDR's device arguments, such as driver=uhd,type=b200,serial=31C92CD"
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
        self._rx, self._tx = self._soapy.SOAPY_SDR_RX, self._soapy.SOAPY_SDR_TX
        self._settings = settings
        self._centre = float(settings.centre(context.frequency))
        self._name = f"the radio '{settings.device}'"
        # By direction: the channels that are streamed. A spare one may follow those that were asked for.
        self._channels = {
            self._rx: list(settings.channels),
            self._tx: list(range(settings.antennas)) if settings.transmit else [],
        }
        self._transmitter: Transmitter | None = None
        self._device = open_device(self._soapy, settings.device, self._name)
        self._undo: list[Callable[[], object]] = [self._device.close]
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
            reading = self._reader.measure(self._receiving.from_now)
            self._reference.check()
        except RuntimeError as error:
            raise LinkError(f"{self._name} failed: {error}", kind="disconnected") from error
        return reading

    def close(self) -> None:
        while self._undo:
            with suppress(Exception):  # each module throws what its vendor's library does
                self._undo.pop()()
        atexit.unregister(self.close)

    def _set_up(self, context: Context) -> None:
        """No stream starts until all is set: on a B210, a new rate or stream disturbs those that run."""
        settings = self._settings
        self._check_abilities()
        # A radio that hears itself keeps its phase on any reference.
        holds_phase = settings.shared_clock and not settings.transmit
        self._reference = Reference(self._device, self._name, settings.clock_source, holds_phase)
        self._reference.await_lock(settings.timeout)
        for channel in self._channels[self._rx]:
            self._tune(self._rx, channel, settings.gain_db, settings.connector)
        for channel in self._channels[self._tx]:
            self._tune(self._tx, channel, settings.transmit_gain_db, settings.transmit_connector)
        try:
            sending = self._open_streams()
        except RuntimeError:
            if not self._add_spare_channel():
                raise
            sending = self._open_streams()
        rate = self._checked_rate()
        self._reader = IqReader(self._name, settings, context, rate)
        self._receiving.start()
        if settings.transmit:
            self._transmit(sending, rate)

    def _side(self, way: int) -> str:
        return "receive" if way == self._rx else "transmit"

    def _check_abilities(self) -> None:
        for way, channels in self._channels.items():
            count = self._device.getNumChannels(way)
            if missing := [channel for channel in channels if channel >= count]:
                raise DeviceError(f"{self._name} has no {self._side(way)} channel {missing[0]}")
        if not all(self._device.getFullDuplex(self._tx, channel) for channel in self._channels[self._tx]):
            raise DeviceError(
                f"{self._name} is half duplex: it cannot transmit while it receives",
                "set `transmit: false`, and send the signal from another radio or a `generator`",
            )

    def _tune(self, way: int, channel: int, gain_db: float | None, connector: str | None) -> None:
        device, side, settings = self._device, self._side(way), self._settings
        if connector:
            if connector not in (known := device.listAntennas(way, channel)):
                raise DeviceError(
                    f"{self._name} has no connector '{connector}'", f"it has: {', '.join(known)}"
                )
            device.setAntenna(way, channel, connector)
        device.setSampleRate(way, channel, float(settings.sample_rate))
        device.setFrequency(way, channel, self._centre)
        if abs(device.getFrequency(way, channel) - self._centre) > _TUNING_TOLERANCE * settings.sample_rate:
            raise DeviceError(f"{self._name} cannot {side} at {format_frequency(self._centre)}")
        if device.hasGainMode(way, channel):
            device.setGainMode(way, channel, False)  # automatic gain would level the very differences sought
        gains = device.getGainRange(way, channel)
        low, high = gains.minimum(), gains.maximum()
        if gain_db is not None and low < high and not low <= gain_db <= high:
            raise DeviceError(f"{self._name} has a {side} gain of {low:g} to {high:g} dB, not {gain_db:g}")
        device.setGain(way, channel, float((low + high) / 2 if gain_db is None else gain_db))
        await_oscillator(device, self._name, way, channel, settings.timeout)

    def _checked_rate(self) -> float:
        """The receive rate in Hz. Every channel is asked last, as one channel's rate can move another's."""
        for way, channels in self._channels.items():
            for channel in channels:
                rate = self._device.getSampleRate(way, channel)
                if abs(rate / self._settings.sample_rate - 1) > _RATE_TOLERANCE:
                    verb = "samples" if way == self._rx else "transmits"
                    cause = f"{self._name} {verb} at {rate:.9g} Hz, not at `sample_rate`"
                    raise DeviceError(cause, "ask for that rate")
        return self._device.getSampleRate(self._rx, self._settings.channels[0])

    def _open_streams(self) -> Any:
        """Set up both streams or neither. Returns the transmit stream, if one is wanted."""
        soapy, device, settings = self._soapy, self._device, self._settings
        users = len(settings.channels)
        self._receiving = ReceiveStream(soapy, device, self._name, settings, self._channels[self._rx], users)
        self._undo.append(self._receiving.close)
        if not settings.transmit:
            return None
        try:
            sending = device.setupStream(self._tx, soapy.SOAPY_SDR_CF32, self._channels[self._tx])
        except RuntimeError:
            self._undo.pop()()
            raise
        self._undo.append(partial(device.closeStream, sending))
        return sending

    def _add_spare_channel(self) -> bool:
        """A B210 forbids one channel one way with two the other way, but takes two each way.

        The spare channel has the least gain. Its samples are dropped, or it sends zeros.
        """
        if sorted(map(len, self._channels.values())) != [1, 2]:
            return False
        way = min(self._channels, key=lambda way: len(self._channels[way]))
        unused = set(range(self._device.getNumChannels(way))) - set(self._channels[way])
        if not unused:
            return False
        spare = min(unused)
        self._tune(way, spare, self._device.getGainRange(way, spare).minimum(), connector=None)
        self._channels[way].append(spare)
        return True

    def _transmit(self, stream: Any, rate: float) -> None:
        if code := self._device.activateStream(stream):
            raise RuntimeError(f"its transmit stream does not start ({self._soapy.errToStr(code)})")
        self._undo.append(partial(self._device.deactivateStream, stream))
        samples = waveform(self._settings, rate, len(self._channels[self._tx]))
        self._transmitter = Transmitter(self._soapy, self._device, stream, samples)
        self._undo.append(self._transmitter.stop)
