"""Sending the tone or the pilots, over and over, from a SoapySDR device."""

import threading
from typing import Any

import numpy as np

from irsctl.devices import LinkError, pilot_waveform
from irsctl_drivers.receivers.iq.settings import IqSettings
from irsctl_drivers.units import Complexes

_PEAK = 0.7  # of full scale, which leaves room for the radio's interpolation filters
_LENGTH = 1 << 15
_WRITE_TIMEOUT_US = 100_000


def waveform(settings: IqSettings, sample_rate: float) -> Complexes:
    """Samples [antennas, count] whose end joins their beginning."""
    if settings.signal == "tone":
        cycles = round(settings.tone_offset / sample_rate * _LENGTH)
        period = np.exp(2j * np.pi * cycles * np.arange(_LENGTH) / _LENGTH)[None]
    else:
        period = pilot_waveform(settings.antennas)
    repeated = np.tile(period * _PEAK / np.abs(period).max(), _LENGTH // period.shape[1])
    return repeated.astype(np.complex64, order="C")


class Transmitter:
    def __init__(self, soapy: Any, device: Any, stream: Any, samples: Complexes) -> None:
        self._soapy, self._device, self._stream, self._samples = soapy, device, stream, samples
        self._failure: str | None = None
        self._stopping = threading.Event()
        self._started = threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()

    def check(self, timeout: float) -> None:
        """Raise unless the signal is on the air."""
        if not self._started.wait(timeout) or self._failure:
            cause = self._failure or "it takes no samples"
            raise LinkError(f"the radio is not transmitting: {cause}", kind="disconnected")

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _send(self) -> None:
        position, length = 0, self._samples.shape[1]
        passing = (self._soapy.SOAPY_SDR_TIMEOUT, self._soapy.SOAPY_SDR_UNDERFLOW)
        try:
            while not self._stopping.is_set():
                rows = list(self._samples[:, position:])
                sent = self._device.writeStream(
                    self._stream, rows, length - position, timeoutUs=_WRITE_TIMEOUT_US
                ).ret
                if sent > 0:
                    position = (position + sent) % length
                    self._started.set()
                elif sent < 0 and sent not in passing:
                    raise RuntimeError(self._soapy.errToStr(sent))
        except RuntimeError as error:
            self._failure = str(error)
            self._started.set()
