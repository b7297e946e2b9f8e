"""The receive stream of a SoapySDR device: starting it, and reading past what it holds from before.

The binding takes only Python's own floats and ints, checks no buffer's type, and reports stream errors as
negative counts.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from irsctl.devices import LinkError
from irsctl_drivers.receivers.iq.capture import BURST, Block, Source
from irsctl_drivers.receivers.iq.settings import IqSettings
from irsctl_drivers.units import Complexes

_LONGEST_DRAIN = 1.0  # seconds
_LONGEST_READ = 0.2  # seconds; Ctrl-C has to wait for a read to end
# Seconds from asking for a timed start until that start. The longer ones are for a computer that was held up.
_START_LEADS = (0.1, 0.4, 1.6)
_LONGEST_START = 1.0  # seconds for a stream to bring its first buffer, before it is stopped regardless

# SoapyRTLSDR takes the size of its buffers, in bytes. Its own is 262,144, which lasts 0.13 s at 1 MS/s.
_RTL_BYTES_PER_SAMPLE = 2
_RTL_BUFFER_STEP = 16384  # librtlsdr's header asks for a multiple of this
_RTL_BUFFER_TIME = 0.008  # seconds; with 15 transfers under way, the computer may still stall for 0.1 s
_RTL_QUEUE_BYTES = 15 * 262144  # all of the module's own buffers together


class ReceiveStream:
    """`channels` are those of the users, followed by any that only the radio needs, which are dropped."""

    def __init__(
        self, soapy: Any, device: Any, name: str, settings: IqSettings, channels: list[int], users: int
    ) -> None:
        self._soapy, self._device, self._name, self._settings = soapy, device, name, settings
        self._width, self._users = len(channels), users
        self._handle = device.setupStream(
            soapy.SOAPY_SDR_RX, soapy.SOAPY_SDR_CF32, channels, self._short_buffers(channels[0])
        )
        self._is_active = False
        self._is_timed = False  # it was started at a time of the radio's clock
        self._has_delivered = False  # since it was last started
        self._runs_empty: bool | None = None  # False: its reads always wait for samples, or make them
        self._last_stamp_ns = 0
        self._fresh_count = 0  # of the samples at the end of the next buffer

    def start(self) -> None:
        """Start several channels at one tick of the radio's clock, without which UHD refuses them."""
        if self._width > 1 and self._device.hasHardwareTime():
            self._is_timed = self._start_by_time()
        if not self._is_timed:
            self._start_now()

    def close(self) -> None:
        try:
            self._stop()
        finally:
            self._device.closeStream(self._handle)

    @contextmanager
    def from_now(self) -> Iterator[Source]:
        """The blocks to come, for one capture."""
        # A restart empties the radio's own queues. But it may move the phase that a shared clock would keep,
        # and a timed one would cost its lead at every reading.
        restarts = not (self._settings.shared_clock or self._is_timed)
        if restarts:
            self._stop()
            self._start_now()
        now_ns = self._device.getHardwareTime() if self._device.hasHardwareTime() else None
        self._empty_queue()
        self._fresh_count = self._sit_out_first_buffer() if restarts else 0
        yield partial(self._next, now_ns)

    def _short_buffers(self, channel: int) -> dict[str, str]:
        """Stream arguments for buffers that fill quickly, where the module offers a choice."""
        offered = self._device.getStreamArgsInfo(self._soapy.SOAPY_SDR_RX, channel)
        if not any(argument.key == "bufflen" and argument.units == "bytes" for argument in offered):
            return {}
        wanted = _RTL_BUFFER_TIME * self._settings.sample_rate * _RTL_BYTES_PER_SAMPLE
        size = _RTL_BUFFER_STEP * math.ceil(wanted / _RTL_BUFFER_STEP)
        return {"bufflen": str(size), "buffers": str(math.ceil(_RTL_QUEUE_BYTES / size))}

    def _activate(self, *flags_and_time: int) -> int:
        code = self._device.activateStream(self._handle, *flags_and_time)
        self._is_active, self._has_delivered = code == 0, False
        return code

    def _start_now(self) -> None:
        if code := self._activate():
            raise RuntimeError(f"its stream does not start ({self._soapy.errToStr(code)})")

    def _start_by_time(self) -> bool:
        """False if the module has a clock, but cannot start by it."""
        for lead in _START_LEADS:
            start_ns = self._device.getHardwareTime() + round(1e9 * lead)
            if self._activate(self._soapy.SOAPY_SDR_HAS_TIME, start_ns) != 0:
                return False
            was_late = False
            try:
                if self._await_samples(lead + self._settings.timeout):
                    return True
            except RuntimeError:  # the first read is where a module reports that the time had passed
                was_late = True
            self._deactivate()
            if not was_late:
                break
        return False

    def _stop(self) -> None:
        if not self._is_active:
            return
        # librtlsdr misses a stop that comes before its thread is running, and then waits for that thread
        # for ever. A buffer proves that the thread runs, where no pause could on a busy computer.
        with suppress(RuntimeError):
            self._await_samples(_LONGEST_START)
        self._deactivate()

    def _deactivate(self) -> None:
        self._is_active = False
        self._device.deactivateStream(self._handle)

    def _await_samples(self, timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while not self._has_delivered and (left := deadline - time.monotonic()) > 0:
            self._read(min(left, _LONGEST_READ))
        return self._has_delivered

    def _empty_queue(self) -> None:
        """Read until nothing waits. On a busy computer, pace alone could take a backlog for a live stream."""
        deadline = time.monotonic() + _LONGEST_DRAIN
        while self._runs_empty is not False:
            if self._is_empty():
                self._runs_empty = True
                return
            if time.monotonic() > deadline:
                if self._runs_empty:
                    message = f"{self._name} sends samples faster than this computer takes them"
                    raise LinkError(message, "lower `sample_rate`", kind="overflow")
                self._runs_empty = False

    def _is_empty(self) -> bool:
        return self._read(0)[0].ret in (0, self._soapy.SOAPY_SDR_TIMEOUT)

    def _sit_out_first_buffer(self) -> int:
        """How many samples at the end of a restarted stream's first buffer are known to be fresh.

        A HackRF's buffers are far longer than a reading, so dropping whole ones is slow. If nothing has come
        after most of a buffer's time, that buffer is no backlog, and its last sample is younger than the
        silence, less the latency. A computer that is held up cannot fake that silence, but only miss it.
        """
        rate = self._settings.sample_rate
        silence = self._buffer_size() / rate / BURST
        fresh_count = int((silence - self._settings.delay) * rate)
        if self._has_delivered or not self._runs_empty or fresh_count < self._settings.samples:
            return 0
        time.sleep(silence)
        return fresh_count if self._is_empty() else 0

    def _next(self, not_before_ns: int | None) -> Block | None:
        """One of the radio's own buffers, skipping those that it stamped as too old."""
        gap, deadline = False, time.monotonic() + self._settings.timeout
        fresh_count, self._fresh_count = self._fresh_count, 0
        while (left := deadline - time.monotonic()) > 0:
            result, samples = self._read(min(left, _LONGEST_READ))
            if result.ret > 0 and not self._is_stamped_before(result, not_before_ns):
                is_whole = result.ret == samples.shape[1] and not gap
                return Block(samples[: self._users, : result.ret], gap, fresh_count if is_whole else 0)
            gap |= result.ret < 0 and result.ret != self._soapy.SOAPY_SDR_TIMEOUT
        return None

    def _is_stamped_before(self, result: Any, time_ns: int | None) -> bool:
        if time_ns is None or not result.flags & self._soapy.SOAPY_SDR_HAS_TIME:
            return False
        # A stamp that stands still is none. SoapyBladeRF gives every buffer of two channels the time 0.
        stands_still = result.timeNs in (0, self._last_stamp_ns)
        self._last_stamp_ns = result.timeNs
        return not stands_still and result.timeNs < time_ns

    def _buffer_size(self) -> int:
        return int(self._device.getStreamMTU(self._handle))

    def _read(self, timeout: float) -> tuple[Any, Complexes]:
        soapy, size = self._soapy, self._buffer_size()
        samples = np.empty((self._width, size), np.complex64)
        result = self._device.readStream(self._handle, list(samples), size, timeoutUs=int(1e6 * timeout))
        passing = (soapy.SOAPY_SDR_TIMEOUT, soapy.SOAPY_SDR_OVERFLOW, soapy.SOAPY_SDR_CORRUPTION)
        if result.ret < 0 and result.ret not in passing:
            raise RuntimeError(f"its stream reports {soapy.errToStr(result.ret)}")
        self._has_delivered |= result.ret > 0
        return result, samples
