"""What the network analysers share: the sweep's settings, and from swept traces to a reading."""

import math

import numpy as np
from pydantic import Field, model_validator

from irsctl.devices import Count, Hertz, InputError, Reading, Settings, format_frequency
from irsctl_drivers.units import Complexes, Floats, to_db

_HALF_SPAN = 50e6
_FEWEST_FOR_NOISE = 32


class SweepSettings(Settings):
    start: Hertz | None = Field(None, gt=0, description="By default 50 MHz under the bench's frequency")
    stop: Hertz | None = Field(None, gt=0, description="By default 50 MHz over the bench's frequency")
    points: Count = Field(51, le=100_001, description="Frequencies in the trace")
    averages: Count = Field(1, le=64, description="Sweeps per reading, averaged as complex values")

    @model_validator(mode="after")
    def _check_ends(self) -> "SweepSettings":
        if (self.start is None) != (self.stop is None):
            raise InputError("`start` and `stop` go together")
        if self.points == 1 and self.start != self.stop:
            raise InputError("a sweep of one point cannot reach from `start` to `stop`")
        return self

    def ends(self, frequency: float) -> tuple[float, float]:
        if self.start is None or self.stop is None:
            half = min(_HALF_SPAN, frequency / 2) if self.points > 1 else 0
            return frequency - half, frequency + half
        if not self.start <= frequency <= self.stop:
            sweep = f"{format_frequency(self.start)} to {format_frequency(self.stop)}"
            raise InputError(f"the sweep from {sweep} leaves out the bench's {format_frequency(frequency)}")
        return self.start, self.stop


def trace_reading(
    frequencies: Floats, sweeps: Complexes, frequency: float, transmit_dbm: float, relative: bool = False
) -> Reading:
    """The reading at `frequency` from `sweeps` [sweeps, points] of the transmission."""
    trace = sweeps.mean(axis=0)
    gain = _at(frequencies, trace, frequency)
    noise = float(sweeps.var(axis=0, ddof=1).mean() / len(sweeps)) if len(sweeps) > 1 else _floor(trace)
    return Reading(
        float(transmit_dbm + to_db(abs(gain) ** 2)),
        channel=np.array([[gain]]),
        noise_dbm=None if noise is None else float(transmit_dbm + to_db(noise)),
        frequencies=frequencies,
        trace=trace,
        relative=relative,
    )


def _at(frequencies: Floats, trace: Complexes, frequency: float) -> complex:
    """Cables turn the phase from point to point, and a chord across that turn would lose power."""
    if frequencies[0] == frequencies[-1]:
        return complex(trace[len(trace) // 2])
    points = np.arange(len(trace))
    place = np.interp(frequency, frequencies, points)
    turn = np.angle(np.vdot(trace[:-1], trace[1:]))
    return complex(np.interp(place, points, trace * np.exp(-1j * turn * (points - place))))


def _floor(trace: Complexes) -> float | None:
    """Noise power per point, from the delays at which nothing arrives. Those must be most of them."""
    if len(trace) < _FEWEST_FOR_NOISE:
        return None
    window = np.kaiser(len(trace), 12)  # side lobes at -90 dB
    profile = np.abs(np.fft.fft(trace * window)) ** 2 / np.sum(window**2)
    return float(profile[profile <= 4 * np.median(profile) / math.log(2)].mean())
