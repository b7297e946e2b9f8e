"""What a fit found, in sentences."""

import numpy as np

from irsctl.analysis.scans.fitting import Fitted
from irsctl.analysis.scans.geometry import Known
from irsctl.analysis.scans.model import CELL_CORRECTIONS
from irsctl.units import to_db

_POOR_FIT_DB = 3.0  # rms; the wrong geometry or wiring leaves more than this
_FAR_METRES = 100  # no scan tells a greater distance from infinity
_READINGS_PER_UNKNOWN = 4  # with fewer, a wrong geometry can follow the readings too
_MOVES = {
    "target": "one antenna moves, taken as the target",
    "source": "one antenna moves, taken as the source",
    "both": "the surface turns between both antennas",
}


def fit_in_words(fit: Fitted, rivals: list[Fitted], known: Known) -> tuple[str, ...]:
    geometry = fit.setup.geometry()
    parts = {
        "moves": _MOVES[geometry.moves],
        "mirrored": "the axis is mirrored" if geometry.mirrored else "the axis is not mirrored",
        "zero_deg": f"the axis's zero is at {round(geometry.zero_deg, 1) + 0:g}°",
        "source": f"the source is at {_place(geometry.source)}",
        "target": f"the target is at {_place(geometry.target)}",
        "cell_exponent": f"a cell's pattern is cos^{geometry.cell_exponent:.1f}",
    }
    given = [words for name, words in parts.items() if getattr(known, name) is not None]
    fitted = [words for name, words in parts.items() if getattr(known, name) is None]
    notes = [f"Given: {'; '.join(given)}."] if given else []
    notes.append(f"Fitted to the readings: {'; '.join([*fitted, 'the level and the floor'])}.")
    if known.source is None or known.target is None:
        notes.append("The fitted positions are not measured ones: others may explain the cuts as well.")
    close = [rival.setup for rival in rivals if not fit.beats(rival)]
    if any(setup.mirrored != geometry.mirrored for setup in close):
        notes.append("The cuts do not tell whether the axis is mirrored.")
    if any(setup.moves != geometry.moves for setup in close):
        notes.append("The cuts do not tell which antennas move.")
    if fit.free >= CELL_CORRECTIONS:
        notes.append(
            "Also fitted: a specular reflection that the cell table lacks, and the coupling between "
            "neighbouring cells in different states."
        )
    if fit.background is not None:
        level_db = to_db(np.median(np.abs(fit.background) ** 2))
        notes.append(
            "Also fitted: a background that no pattern changes, such as the room's echoes, with a level and "
            f"a phase at each angle. Its median is {-level_db:.0f} dB under the highest reading."
        )
    return tuple(notes)


def _place(place: tuple[float, float, float]) -> str:
    azimuth_deg, elevation_deg, metres = place
    distance = "far" if metres >= _FAR_METRES else f"{metres:.3g} m"
    return f"{round(azimuth_deg, 1) + 0:g}°, {round(elevation_deg, 1) + 0:g}°, {distance}"


def doubts_about(fit: Fitted, rms_db: float, readings: int) -> tuple[str, ...]:
    doubts = []
    if readings < _READINGS_PER_UNKNOWN * len(fit.free):
        doubts.append(
            f"The fit has {len(fit.free)} unknowns and only {readings} readings, so its agreement with them "
            "means little. Give the geometry, or scan in finer steps."
        )
    if fit.setup.max_hold:
        doubts.append(
            "The readings fit best as the stronger of their own pattern and the one read before, as from an "
            "analyser on max hold. The measured cuts then mix two patterns, and the predicted ones do too. "
            "A held-out entry shares readings with its neighbours, so its error is a mild test."
        )
    if rms_db > _POOR_FIT_DB:
        doubts.append(
            f"The prediction misses the readings by {rms_db:.1f} dB rms, so do not rely on it or on a fitted "
            "geometry. Check the given geometry, the wiring, the cell table and the room's echoes."
        )
    return tuple(doubts)
