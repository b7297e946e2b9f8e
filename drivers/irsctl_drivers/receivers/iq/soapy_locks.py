"""Asking a SoapySDR device whether its oscillators are locked. Only some have the sensors."""

import time
import warnings
from collections.abc import Callable
from typing import Any

from irsctl.devices import DeviceError, IrsctlWarning

_POLL = 0.005  # seconds
_CHECK_REFERENCE = "check the reference's cable and level, or raise `timeout` if it locks slowly"


def await_oscillator(device: Any, name: str, way: int, channel: int, timeout: float) -> None:
    """Wait for a channel's local oscillator to settle after tuning."""
    has_sensor = "lo_locked" in device.listSensors(way, channel)
    if has_sensor and not _comes_true(lambda: device.readSensor(way, channel, "lo_locked"), timeout):
        raise DeviceError(f"the oscillator of {name} does not lock", "check `clock_source`")


class Reference:
    """The radio's frequency reference, which is selected here.

    `holds_phase` says that readings will claim a steady phase on the strength of this reference alone.
    """

    def __init__(self, device: Any, name: str, source: str | None, holds_phase: bool) -> None:
        self._device, self._name, self._holds_phase = device, name, holds_phase
        if source:
            device.setClockSource(source)
        self._was_chosen = bool(source)
        self._source = source or device.getClockSource()  # the device's arguments can select one too
        self._has_sensor = "ref_locked" in device.listSensors()
        # On its own oscillator a B210 reports no lock, which is no fault.
        self._can_be_lost = self._has_sensor and self._source not in ("", "internal")

    def await_lock(self, timeout: float) -> None:
        if self._can_be_lost and not _comes_true(self._read_sensor, timeout):
            cause = f"{self._name} does not lock to its reference '{self._source}'"
            if self._holds_phase:
                raise DeviceError(f"{cause}, which `shared_clock` needs", _CHECK_REFERENCE)
            warnings.warn(f"{cause}, and runs free; {_CHECK_REFERENCE}", IrsctlWarning, stacklevel=2)
        elif self._holds_phase and self._has_sensor and not (self._can_be_lost or self._was_chosen):
            message = (
                f"`shared_clock` is set, but {self._name} runs on its own oscillator; set `clock_source` to"
                " external, or to internal if the transmitter takes its reference from this radio"
            )
            warnings.warn(message, IrsctlWarning, stacklevel=2)

    def check(self) -> None:
        """Raise if the lock is gone. Trying again would not help, since it comes back with another phase."""
        if self._holds_phase and self._can_be_lost and self._read_sensor() != "true":
            cause = f"{self._name} has lost its reference '{self._source}', which `shared_clock` needs"
            raise DeviceError(cause, "check the reference's cable and level")

    def _read_sensor(self) -> str:
        return self._device.readSensor("ref_locked")


def _comes_true(read_sensor: Callable[[], str], timeout: float) -> bool:
    deadline = time.monotonic() + timeout
    while read_sensor() != "true":
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL)
    return True
