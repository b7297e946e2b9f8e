"""A software radio in the simulated room that publishes its samples in real time, as GNU Radio would."""

import threading
import time
from typing import Any

import numpy as np

from irsctl.devices import Air, Faults, InputError, pilot_waveform, suggest
from irsctl_drivers.units import Complexes, complex_normal, from_db

_FAULTS = ("lost", "late", "corrupt", "drop")
_SIGNALS = ("tone", "pilots")
_RATE = 1e6
_TONE = 1e5
_BLOCK = 1024
_SAMPLES = 4096
_LATENCY = 2e-3
_SPUR = 10  # times the noise amplitude in one sample
_FREQUENCY_ERROR = 1234.5


class ZmqStreamEmulator:
    """A tone reaches the first user from the first antenna; pilots reach every user from every antenna.

    It has a DC spur, a frequency error unless `shared_clock`, and clips at the transmitted power.
    A fault strikes one subscription. "drop" ends its stream after two blocks.
    With `hold_late_replies` set, a late stream does not start before its listener has given up.
    """

    def __init__(
        self,
        air: Air,
        *,
        faults: Faults | None = None,
        sweep_time: float = 0,
        seed: int = 0,
        fault_time: float = 0.2,
        signal: str = "tone",
        shared_clock: bool = False,
    ) -> None:
        import zmq

        if signal not in _SIGNALS:
            raise InputError(f"there is no signal '{signal}'", suggest(signal, _SIGNALS))
        self.faults = faults or Faults()
        self.hold_late_replies = False
        self._air, self._lateness = air, 1.5 * fault_time
        self._rng = np.random.default_rng(seed)
        self._samples = max(_SAMPLES, round(sweep_time * _RATE))
        self._error = 0 if shared_clock else _FREQUENCY_ERROR
        self._users, antennas = (
            air.channel(np.array([air.frequency])).shape[1:] if signal == "pilots" else (1, 1)
        )
        tone = np.exp(2j * np.pi * _TONE / _RATE * np.arange(round(_RATE / _TONE)))[None]
        self._waveform = pilot_waveform(antennas) if signal == "pilots" else tone
        self._closed = threading.Event()
        self._zmq = zmq.Context()
        self._socket = self._zmq.socket(zmq.XPUB)  # a PUB socket that also tells who is listening
        self._socket.setsockopt(zmq.XPUB_VERBOSE, 1)
        self._settings: dict[str, Any] = {
            "driver": "zmq",
            "address": f"tcp://127.0.0.1:{self._socket.bind_to_random_port('tcp://127.0.0.1')}",
            "sample_rate": _RATE,
            "samples": self._samples,
            "latency": _LATENCY,
            **({"timeout": fault_time} if faults else {}),
        }
        if signal == "pilots":
            self._settings.update(
                signal=signal, users=self._users, antennas=antennas, shared_clock=shared_clock
            )
        else:
            self._settings.update(tone_offset=_TONE)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self._settings)

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self._zmq.destroy(linger=0)

    def _serve(self) -> None:
        while not self._closed.is_set():
            if self._socket.poll(50) and self._socket.recv()[0] == 1:
                self._stream(self.faults.draw(_FAULTS))

    def _stream(self, fault: str | None) -> None:
        """Publish until someone subscribes or the last listener leaves."""
        if fault == "late" and self.hold_late_replies:
            return
        pause = self._lateness if fault == "late" else 0
        if fault == "lost" or self._socket.poll(round(1e3 * pause)):
            return
        began = time.perf_counter()
        first = position = int(began * _RATE)
        while not (self._closed.is_set() or self._socket.poll(0)):
            if fault == "drop" and position - first >= 2 * _BLOCK:
                return
            data = self._block(position).T.astype("<c8").tobytes()
            position += _BLOCK
            time.sleep(max(began + (position - first) / _RATE - time.perf_counter(), 0))
            self._socket.send(data[:-3] if fault == "corrupt" else data)

    def _block(self, position: int) -> Complexes:
        air, times = self._air, position + np.arange(_BLOCK)
        antennas, period = self._waveform.shape
        channel = air.channel(np.array([air.frequency]))[0, : self._users, :antennas]
        signal = (
            channel @ self._waveform[:, times % period] * np.exp(2j * np.pi * self._error / _RATE * times)
        )
        # A reading averages its samples, and is left with the room's noise.
        level = np.sqrt(from_db(air.noise_dbm - air.transmit_dbm) * self._samples)
        samples = signal + level * complex_normal(self._rng, signal.shape) + min(_SPUR * level, 0.05)
        return np.clip(samples.real, -1, 1) + 1j * np.clip(samples.imag, -1, 1)
