"""The power of one tone in IQ samples, despite a DC spur and an unknown frequency error.

Frequencies are in cycles per sample.
"""

import math
from dataclasses import dataclass

import numpy as np

from irsctl_drivers.units import Complexes, Floats

DC_BINS = 4  # the spur's main lobe under the window, which the search keeps out of
FALSE_ALARM = 1e-4  # how often noise alone may pass for a signal
_PARTS = 16


@dataclass(frozen=True, eq=False)
class Tone:
    powers: Floats  # [users]
    noise: float  # power of the error in the tone's complex amplitude
    frequency: float
    found: bool  # False: nothing stood out of the noise, and the powers are those at the fallback


def measure_tone(
    samples: Complexes, expected: float, tolerance: float, fallback: float | None = None
) -> Tone:
    """The strongest tone within `tolerance` of `expected` in samples [users, count].

    The highest peak of mere noise stands 8 dB over its mean. So a tone too weak to find, as in a null,
    is measured at `fallback`, where it was last seen.
    """
    count = samples.shape[1]
    centred = samples - samples.mean(axis=1, keepdims=True)
    window = np.hanning(count)
    spectra = np.abs(np.fft.fft(centred * window, 2 * count)) ** 2 / np.sum(window**2)
    grid = np.fft.fftfreq(2 * count)
    distance = np.where(np.abs(grid) < DC_BINS / count, np.inf, np.abs(grid - expected))
    # Noise power per sample. Its median is ln 2 of its mean, and takes no notice of spurs.
    floor = float(np.median(spectra[:, distance <= max(tolerance, 128 / count)], axis=1).mean() / math.log(2))
    searched = np.flatnonzero(distance <= max(tolerance, 1 / count))
    peak = searched[spectra[:, searched].sum(axis=0).argmax()]
    found = stands_out(spectra[:, peak].sum(), floor, len(samples), len(searched))
    known = expected if fallback is None else fallback
    frequency = refine_peak(centred, grid[peak]) if found else known
    return Tone(_powers(centred, frequency, floor), floor / count, frequency, found)


def refine_peak(rows: Complexes, frequency: float) -> float:
    """Newton's method for the nearby peak of the summed periodograms of rows [..., count]."""
    count = rows.shape[-1]
    slope = -2j * np.pi * (np.arange(count) - (count - 1) / 2)
    moments = np.stack([np.ones(count), slope, slope**2], axis=1)
    for _ in range(4):
        value, first, second = ((rows.reshape(-1, count) * np.exp(slope * frequency)) @ moments).T
        curvature = np.vdot(first, first).real + np.vdot(value, second).real
        if curvature >= 0:
            break
        frequency -= float(np.clip(np.vdot(value, first).real / curvature, -0.25 / count, 0.25 / count))
    return float(frequency)


def stands_out(energy: float, noise: float, terms: int, trials: int) -> bool:
    """Whether a sum of `terms` powers, the best of `trials`, is more than noise (a gamma tail bound)."""
    surprise = math.log(trials / FALSE_ALARM)
    return bool(energy > noise * (terms + math.sqrt(2 * terms * surprise) + surprise))


def is_steady(parts: Complexes, noise: float) -> bool:
    """Whether amplitudes [parts, ...] of one capture, each with error power `noise`, agree."""
    return bool(parts.var(axis=0).mean() <= 3 * noise + 0.02 * np.mean(np.abs(parts) ** 2))


def _powers(centred: Complexes, frequency: float, floor: float) -> Floats:
    count = centred.shape[1]
    wave = np.exp(2j * np.pi * frequency * np.arange(count))
    # Least squares for the tone and the spur together: taking out the mean took a little of the tone.
    amplitudes = centred @ wave.conj() / (count * (1 - abs(wave.mean()) ** 2))
    mixed = (centred + amplitudes[:, None] * wave.mean()) * wave.conj()
    size = count // _PARTS
    parts = mixed[:, : size * _PARTS].reshape(len(mixed), _PARTS, size).mean(axis=2).T
    if is_steady(parts, floor / size):
        return np.abs(amplitudes) ** 2
    # Lost samples or a wandering oscillator move the phase, and a coherent sum would lose power.
    return np.median(np.abs(parts) ** 2, axis=0)
