"""The channel from pilots, between radios that are not aligned: timing and frequency recovery.

The transmitter repeats `pilot_waveform`, so its signal is a set of spectral lines. A delay, whole or
fractional, is a phase slope over those lines, and a frequency error shifts them all.
Frequencies are in cycles per sample.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from irsctl.devices import pilot_waveform
from irsctl_drivers.receivers.iq.tone import is_steady, refine_peak, stands_out
from irsctl_drivers.units import Complexes, Integers

FEWEST_PERIODS = 4


@dataclass(frozen=True, eq=False)
class Pilots:
    channel: Complexes  # [users, antennas]; the phase is that at the first sample
    noise: float  # power of the error in one coefficient
    frequency: float  # the frequency error
    found: bool  # False: nothing stood out of the noise
    steady: bool  # False: the periods disagree, as when samples were lost


@cache
def pilot_period(antennas: int) -> int:
    """Samples in one period of the waveform."""
    return pilot_waveform(antennas).shape[1]


def recover_pilots(samples: Complexes, antennas: int, tolerance: float) -> Pilots:
    """The channel from samples [users, count] that start anywhere and are up to `tolerance` off tune."""
    period = pilot_period(antennas)
    samples = samples[:, : samples.shape[1] // period * period]
    samples = samples - samples.mean(axis=1, keepdims=True)
    fraction = _fractional_frequency(samples, period) if tolerance else 0.0
    turned = samples * np.exp(-2j * np.pi * fraction * np.arange(samples.shape[1]))
    spectra = np.fft.fft(turned.reshape(len(samples), -1, period), norm="forward").swapaxes(0, 1)
    reach = math.ceil(tolerance * period)
    shift, delay = _search(spectra.mean(axis=0), antennas, reach)

    numbers = _line_numbers(period)
    kept = numbers + shift != 0  # the line nearest DC went with the spur
    received = spectra[..., (numbers + shift) % period] * kept  # [periods, users, lines]
    basis, triangle = np.linalg.qr((_lines(antennas) * kept).T)
    delay = -period * refine_peak(received.mean(axis=0)[:, None] * basis.T.conj(), -delay / period)
    aligned = received * np.exp(2j * np.pi * numbers * delay / period)

    weights = aligned @ basis.conj()  # [periods, users, antennas]
    spare = aligned[..., 0].size * (kept.sum() - antennas)
    line_noise = float(np.sum(np.abs(aligned - weights @ basis.T) ** 2) / spare)
    inverse = np.linalg.inv(triangle)
    parts = weights @ inverse.T
    part_noise = line_noise * float(np.sum(np.abs(inverse) ** 2)) / antennas
    energy = float(np.sum(np.abs(weights.mean(axis=0)) ** 2))
    trials = period * (2 * reach + 1) * len(parts)
    return Pilots(
        parts.mean(axis=0),
        part_noise / len(parts),
        fraction + shift / period,
        stands_out(energy, line_noise / len(parts), weights[0].size, trials),
        is_steady(parts, part_noise),
    )


def _line_numbers(period: int) -> Integers:
    """The bins of one period's DFT that the waveform fills: the middle half of the band."""
    return np.arange(-period // 4, period // 4)


@cache
def _lines(antennas: int) -> Complexes:
    """The complex amplitudes [antennas, lines] of the waveform's spectral lines."""
    spectrum = np.fft.fft(pilot_waveform(antennas), norm="forward")
    return spectrum[:, _line_numbers(pilot_period(antennas))]


def _fractional_frequency(samples: Complexes, period: int) -> float:
    """The frequency error up to whole line spacings, from the turn between one period and the next."""
    spectra = np.fft.fft(samples.reshape(len(samples), -1, period)).swapaxes(1, 2)
    size = 4 * spectra.shape[-1]
    powers = np.sum(np.abs(np.fft.fft(spectra, size)) ** 2, axis=(0, 1))
    return refine_peak(spectra, np.fft.fftfreq(size)[powers.argmax()]) / period


def _search(spectrum: Complexes, antennas: int, reach: int) -> tuple[int, float]:
    """The shift in lines and the delay in samples at which the pilots explain most of [users, period]."""
    period = spectrum.shape[1]
    numbers, conjugate = _line_numbers(period), _lines(antennas).conj()
    scores = np.array(
        [
            np.sum(
                np.abs(np.fft.ifft(spectrum[:, None, numbers + shift] * conjugate, 2 * period)) ** 2, (0, 1)
            )
            for shift in range(-reach, reach + 1)
        ]
    )
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    return int(row) - reach, int(column) / 2
