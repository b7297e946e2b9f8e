"""Readings as they enter irsctl: checked, and those of several receivers joined into one."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from irsctl.devices import Reading
from irsctl.devices.protocols import user_powers_dbm
from irsctl.errors import DeviceError, InputError, LinkError
from irsctl.units import Complexes, from_db, to_db

_LOUDEST_DBM = 300  # SCPI instruments send 9.91e37 for "not a number"


def checked_reading(reading: Reading) -> Reading:
    """`reading` with plain floats and arrays of the documented shapes."""
    if not isinstance(reading, Reading):
        hint = "let measure() return one such as irsctl.Reading(power_dbm=-50.0)"
        raise DeviceError(f"the receiver returned {type(reading).__name__}, not a Reading", hint)
    reading = replace(
        reading,
        power_dbm=float(reading.power_dbm),
        powers_dbm=_array(reading.powers_dbm, float, axes=1),
        channel=_array(reading.channel, complex, axes=2),
        noise_dbm=_finite_or_none(reading.noise_dbm),
        frequencies=_array(reading.frequencies, float, axes=1),
        trace=_array(reading.trace, complex, axes=1),
        flags=tuple(reading.flags),
    )
    arrays = (reading.powers_dbm, reading.channel, reading.frequencies, reading.trace)
    arrays_are_finite = all(np.isfinite(array).all() for array in arrays if array is not None)
    if not (abs(reading.power_dbm) <= _LOUDEST_DBM and arrays_are_finite):
        raise LinkError("the receiver returned a value that is not a finite power", kind="corrupt")
    if _shape(reading.trace) != _shape(reading.frequencies):
        raise DeviceError("the receiver returned a trace without one frequency for each point")
    return reading


def _finite_or_none(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _array(value: Any, kind: type, axes: int) -> Any:
    return None if value is None else np.array(value, kind, ndmin=axes)


def _shape(array: Any) -> tuple[int, ...]:
    return (0,) if array is None else array.shape


def combine_readings(readings: Sequence[Reading]) -> Reading:
    """One reading with each receiver's users, one after another. Means are taken in watts."""
    if len(readings) == 1:
        return readings[0]
    if len({reading.plain_unit for reading in readings}) > 1:
        units = " and ".join(dict.fromkeys(reading.unit for reading in readings))
        raise InputError(f"the receivers read in {units}, which cannot be compared", "give them one `unit`")
    powers_dbm = np.concatenate([user_powers_dbm(reading) for reading in readings])
    traces = _stacked_traces(readings)
    return Reading(
        power_dbm=float(to_db(from_db(powers_dbm).mean())),
        powers_dbm=powers_dbm,
        channel=_stacked_channels(readings),
        noise_dbm=_mean_noise_dbm(readings),
        frequencies=None if traces is None else readings[0].frequencies,
        trace=traces,
        relative=any(reading.relative for reading in readings),
        shared_clock=all(reading.shared_clock for reading in readings),
        flags=tuple(dict.fromkeys(flag for reading in readings for flag in reading.flags)),
        plain_unit=readings[0].plain_unit,
    )


def _stacked_channels(readings: Sequence[Reading]) -> Complexes | None:
    """[users, antennas], if every receiver has phase and all see the same number of antennas."""
    channels = [reading.channel for reading in readings if reading.channel is not None]
    antenna_counts = {channel.shape[1] for channel in channels}
    if len(channels) < len(readings) or len(antenna_counts) > 1:
        return None
    return np.concatenate(channels)


def _stacked_traces(readings: Sequence[Reading]) -> Complexes | None:
    """[receivers, points], if every receiver gives a trace over the same frequencies."""
    traces = [reading.trace for reading in readings if reading.trace is not None]
    if len(traces) < len(readings):
        return None
    frequency_axes = {np.asarray(reading.frequencies).tobytes() for reading in readings}
    return np.stack(traces) if len(frequency_axes) == 1 else None


def _mean_noise_dbm(readings: Sequence[Reading]) -> float | None:
    noises_dbm = [reading.noise_dbm for reading in readings if reading.noise_dbm is not None]
    if len(noises_dbm) < len(readings):
        return None
    return float(to_db(from_db(noises_dbm).mean()))
