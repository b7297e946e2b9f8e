"""The readings of a mode sweep, live or stored, to channels."""

from collections.abc import Sequence

import numpy as np

from irsctl.channel.drift import remove_drift
from irsctl.codebook.modes import Codebook
from irsctl.devices.flags import RESTARTED
from irsctl.errors import InputError, warn
from irsctl.inference.coherent.estimation import CellFit, Channels, from_differences
from irsctl.runs.database import Record
from irsctl.runs.run import Run, codebook_of, partial_note, records_of, surface_of
from irsctl.surface.geometry import Surface
from irsctl.surface.hexcode import from_hex
from irsctl.units import Complexes, Integers

_ROLES = ("reference", "scan", "joint", "tile")


def steady_channels(records: Sequence[Record]) -> tuple[list[Record], Complexes]:
    """A mode sweep's own readings and their channels [n, K, Nt], with any phase drift taken out."""
    segments = np.cumsum([RESTARTED in record.reading.flags for record in records])
    segments = segments[[record.role in _ROLES for record in records]]
    records = [record for record in records if record.role in _ROLES]
    channels = np.array([record.reading.channel for record in records])
    is_reference = np.array([record.role == "reference" for record in records])
    if is_reference.any():
        channels = remove_drift(channels, is_reference, segments)
    keep = ~is_reference & np.isfinite(channels).all(axis=(1, 2))
    return [record for record, kept in zip(records, keep, strict=True) if kept], channels[keep]


def fit_cells(surface: Surface, records: Sequence[Record]) -> CellFit:
    records, channels = steady_channels(records)
    patterns = [from_hex(record.pattern_hex, surface.shape, surface.state_count) for record in records]
    return CellFit(surface, np.array(patterns), channels)


def joint_modes(records: Sequence[Record], codebook: Codebook) -> Integers:
    """The modes whose slopes were measured on every tile, each with all its phases."""
    phases = codebook.shape[2]
    slopes = np.unique([record.modes or () for record in records if record.role == "joint"]) // phases
    return (np.unique(slopes)[:, None] * phases + np.arange(phases)).ravel().astype(int)


def estimate_channels(run: Run) -> Channels:
    """One channel per tile and mode, from a mode sweep or an `optimize` run with a coherent receiver."""
    roles, records = set(run.role), records_of(run)
    if not roles & set(_ROLES):
        cause = "holds powers but no phases" if "mode" in roles else "is not a mode sweep"
        raise InputError(
            f"{run.path} {cause}", "channels need `irsctl sweep` without --patterns, and a coherent receiver"
        )
    surface, codebook = surface_of(run), codebook_of(run)
    if "joint" in roles:
        if note := partial_note(run):
            warn(note)
        return fit_cells(surface, records).channels(codebook, joint_modes(records, codebook))
    kept, channels = steady_channels(records)
    readings = np.full((len(surface.tiles), len(codebook), *channels.shape[1:]), np.nan, complex)
    references = []
    for record, channel in zip(kept, channels, strict=True):
        if record.role == "tile" and record.modes and max(record.modes) >= 0:
            readings[np.argmax(record.modes), max(record.modes)] = channel
        else:
            references.append(channel)
    if np.isnan(readings).any():
        raise InputError(
            partial_note(run) or f"{run.path} lacks some modes", "finish it with `sweep --resume`"
        )
    return from_differences(np.array(references), readings)
