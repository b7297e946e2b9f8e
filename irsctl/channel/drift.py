"""Phase drift between radios that share no clock, tracked by reading one reference pattern in between."""

import numpy as np

from irsctl.errors import DeviceError
from irsctl.units import Complexes, Flags, Floats, Integers

TRUSTED_ERROR_DEG = 20.0  # phases that are drawn afresh for each reading give 52°


class PhaseError(DeviceError):
    """The phase moves too fast between readings to be tracked."""


def phases_of(channels: Complexes) -> Floats:
    """The common phase [n, users] of repeated readings [n, users, antennas] of one pattern."""
    phases = np.angle(np.sum(channels * channels[0].conj(), axis=-1))
    template = np.mean(channels * np.exp(-1j * phases)[..., None], axis=0)
    return np.angle(np.sum(channels * template.conj(), axis=-1))


def tracking_error_deg(phases: Floats, segments: Integers | None = None) -> float:
    """How far, rms, each of evenly spaced `phases` lies from the mean of its neighbours; the worst user's."""
    bends = np.angle(np.exp(1j * np.diff(phases, 2, axis=0))) / 2
    if segments is not None:
        bends = bends[segments[2:] == segments[:-2]]
    return float(np.degrees(np.sqrt(np.mean(bends**2, axis=0)).max())) if len(bends) else 0.0


def is_trackable(references: Complexes, segments: Integers) -> bool:
    """Whether `remove_drift` could follow the phase of these `references` [n, users, antennas]."""
    return tracking_error_deg(phases_of(references), segments) <= TRUSTED_ERROR_DEG


def remove_drift(channels: Complexes, is_reference: Flags, segments: Integers) -> Complexes:
    """`channels` [n, users, antennas], every second one a reference, turned to a common phase.

    The phase may jump between `segments`. A segment with no reference in it comes back as NaN.
    """
    places = np.flatnonzero(is_reference)
    phases, within = phases_of(channels[places]), segments[places]
    if (error := tracking_error_deg(phases, within)) > TRUSTED_ERROR_DEG:
        raise PhaseError(
            f"the phase cannot be trusted: it strays by {error:.0f}° rms between reference readings",
            "lock the radios to one clock, or work from power with `optimize --method auto`",
        )
    # A steady rate is taken out first, so that unwrapping never has to guess at a step near half a turn.
    rate = np.angle(np.exp(1j * np.diff(phases, axis=0))[np.diff(within) == 0].sum(axis=0)) / 2
    turn = np.full(channels.shape[:2], np.nan)
    for segment in np.unique(within):
        known, wanted = places[within == segment], np.flatnonzero(segments == segment)
        rest = np.unwrap(phases[within == segment] - rate * known[:, None], axis=0)
        turn[wanted] = (
            np.stack([np.interp(wanted, known, user) for user in rest.T], 1) + rate * wanted[:, None]
        )
    return channels * (np.cos(turn) - 1j * np.sin(turn))[..., None]
