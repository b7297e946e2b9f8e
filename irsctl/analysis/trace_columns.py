"""Which points of a network analyser's trace a coherent search fits, and their complex values."""

from collections.abc import Sequence

import numpy as np

from irsctl.devices import Reading
from irsctl.inference.aperture import Aperture
from irsctl.runs.record import Record
from irsctl.surface.geometry import Surface
from irsctl.units import Complexes, Integers

# All are empirical.
# A path's slope grows with the frequency. A point counts as a neighbour of the working frequency while
# that tilts a path from the side by less than this, in rad rms, and the cells still behave alike.
_MOST_SQUINT = 0.15
_LEAST_TABLE_CORRELATION = 0.995
_MOST_NEIGHBOURS = 15  # more cost time, and need more readings before their components can be told apart


def neighbouring_points(reading: Reading, surface: Surface, aperture: Aperture) -> Integers:
    """The indices of trace points that see the same wavefronts as the working frequency; often none.

    Each has noise of its own, and echoes of different length turn differently from one to the next. So
    they serve the fit as further antennas would. `aperture` is the surface's at its working frequency.
    """
    if reading.frequencies is None or reading.trace is None:
        return np.zeros(0, int)
    offsets = np.abs(reading.frequencies / surface.frequency - 1)
    squints = offsets * aperture.wavenumber * np.linalg.norm(aperture.positions.std(axis=0))
    is_near = squints < _MOST_SQUINT
    is_near[offsets.argmin()] = False  # the reading's channel was taken from that point
    near = np.flatnonzero(is_near)
    if not near.size:
        return near
    spread = np.unique(near[np.linspace(0, near.size - 1, _MOST_NEIGHBOURS).round().astype(int)])
    frequencies = reading.frequencies[spread].tolist()
    tables = [Aperture.of_live_controls(surface, frequency).table for frequency in frequencies]
    correlations = np.array([abs(np.vdot(table, aperture.table)) for table in tables]) / surface.state_count
    return spread[correlations > _LEAST_TABLE_CORRELATION]


def steady_traces(records: Sequence[Record], steady: Complexes, points: Integers) -> Complexes:
    """[readings, receivers, points], corrected as the channels `steady` of the first antenna were."""
    as_read = np.array([record.reading.channel for record in records])[..., :1]
    corrections = np.divide(steady[..., :1], as_read, out=np.ones_like(as_read, complex), where=as_read != 0)
    traces = np.array([np.atleast_2d(np.asarray(record.reading.trace))[:, points] for record in records])
    return traces * corrections
