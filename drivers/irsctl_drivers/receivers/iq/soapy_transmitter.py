"""Sending the tone or the pilots, over and over, from a SoapySDR device."""

import threading
import time
from typing import Any

import numpy as np

from irsctl.devices import LinkError, pilot_waveform
from irsctl_drivers.receivers.iq.settings import IqSettings
from irsctl_drivers.units import Complexes

_PEAK = 0.7  # of full scale, which leaves room for the radio's interpolation filters
_LENGTH = 1 << 15
_WRITE_TIMEOUT_US = 100_000
_START_LEAD = 0.1  # seconds from handing over the first samples until a timed start


def waveform(settings: IqSettings, sample_rate: float, channels: int) -> Complexes:
    """Samples [channels, count] whose end joins their beginning. Channels beyond `antennas` get zeros."""
    if settings.signal == "tone":
        cycles = round(settings.tone_offset / sample_rate * _LENGTH)
        period = np.exp(2j * np.pi * cycles * np.arange(_LENGTH) / _LENGTH)[None]
    else:
        period = pilot_waveform(settings.antennas)
    repeated = np.tile(period * _PEAK / np.abs(period).max(), _LENGTH // period.shape[1])
    padded = np.pad(repeated, [(0, channels - len(repeated)), (0, 0)])
    return padded.astype(np.complex64, order="C")


class Transmitter:
    def __init__(self, soapy: Any, device: Any, stream: Any, samples: Complexes) -> None:
        self._soapy, self._device, self._stream, self._samples = soapy, device, stream, samples
        self._failure: str | None = None
        self._lead = 0.0  # seconds that `check` has yet to wait, once the radio has taken samples
        self._stopping = threading.Event()
        self._started = threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()

    def check(self, timeout: float) -> None:
        """Raise unless the signal is on the air."""
        if not self._started.wait(timeout) or self._failure:
            cause = self._failure or "it takes no samples"
            raise LinkError(f"the radio is not transmitting: {cause}", kind="disconnected")
        time.sleep(self._lead)
        self._lead = 0.0

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _send(self) -> None:
        position, length = 0, self._samples.shape[1]
        passing = (self._soapy.SOAPY_SDR_TIMEOUT, self._soapy.SOAPY_SDR_UNDERFLOW)
        try:
            # Antennas that started apart would shift their pilots against each other.
            if len(self._samples) > 1 and self._device.hasHardwareTime():
                position = self._start_by_time()
            while not self._stopping.is_set():
                sent = self._write(position)
                if sent > 0:
                    position = (position + sent) % length
                    self._started.set()
                elif sent < 0 and sent not in passing:
                    raise RuntimeError(self._soapy.errToStr(sent))
        except RuntimeError as error:
            self._failure = str(error)
            self._started.set()

    def _start_by_time(self) -> int:
        """The position after the samples that were taken: 0 if the module cannot start by time."""
        start_ns = self._device.getHardwareTime() + round(1e9 * _START_LEAD)
        sent = self._write(0, self._soapy.SOAPY_SDR_HAS_TIME, start_ns)
        if sent <= 0:
            return 0
        self._lead = _START_LEAD
        return sent % self._samples.shape[1]

    def _write(self, position: int, flags: int = 0, time_ns: int = 0) -> int:
        """Offer the samples from `position` on. Returns how many were taken, or an error's code."""
        rows = list(self._samples[:, position:])
        return self._device.writeStream(
            self._stream, rows, len(rows[0]), flags, time_ns, _WRITE_TIMEOUT_US
        ).ret
