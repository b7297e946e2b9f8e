"""What a pattern is predicted to achieve, against what was asked of it.

It is worked out afresh from the pattern, on a finer grid than the compiler's own.
"""

from dataclasses import dataclass, replace

import numpy as np

from irsctl.codebook.compile import compile_link
from irsctl.codebook.lobes import Lobe, unwanted_lobes
from irsctl.codebook.request import Region, Request
from irsctl.codebook.shaping import compile_request
from irsctl.surface.beam import link_db
from irsctl.surface.field import cell_gains
from irsctl.surface.geometry import Surface
from irsctl.surface.spot import Spot, measure_spot
from irsctl.units import DB_PER_NEPER, Pattern, to_db

# The root-mean-square errors of single cells for which a null's depth is also given.
PHASE_ERROR_DEG = 10
LEVEL_ERROR_DB = 1


@dataclass(frozen=True)
class BeamLevel:
    """The prediction for one beam, focus or sector. A sector's level is its mean power.

    Attributes:
        name: Where it is, in words.
        level_db: Its power against that of a pencil beam from lossless cells of any phase.
        against_pencil_db: Its power against that of the best single beam of these cells, to its centre.
        ratio_db: Its power against that of the beam with the largest weight.
        asked_ratio_db: What the weights ask `ratio_db` to be.
        ripple_db: For a sector, its highest level less its lowest, edges included. Otherwise None.
        spot: For a near point, the size of the focus. Otherwise None.
    """

    name: str
    level_db: float
    against_pencil_db: float
    ratio_db: float
    asked_ratio_db: float
    ripple_db: float | None
    spot: Spot | None


@dataclass(frozen=True)
class NullDepth:
    """The prediction for one null. A wide null is judged by its shallowest place.

    Attributes:
        name: Where it is, in words.
        depth_db: How far it lies under the strongest beam, if the cell table is exact.
        depth_with_errors_db: The same for the mean power, if each cell has random errors of 10° and 1 dB.
    """

    name: str
    depth_db: float
    depth_with_errors_db: float


@dataclass(frozen=True)
class Outcome:
    """The figures of a pattern."""

    beams: tuple[BeamLevel, ...]
    nulls: tuple[NullDepth, ...]
    mirror: Lobe | None
    mirror_unsuppressed: Lobe | None
    other_lobe: Lobe | None


def predict_outcome(surface: Surface, request: Request, pattern: Pattern) -> Outcome:
    beams = _beam_levels(surface, request, pattern)
    strongest_db = max(beam.level_db for beam in beams)
    nulls = tuple(_null_depth(surface, request, pattern, null, strongest_db) for null in request.nulls)
    mirror, other_lobe = unwanted_lobes(surface, request, pattern)
    unsuppressed = None
    if request.suppress_mirror and mirror:
        plain = replace(request, suppress_mirror=False)
        unsuppressed, _ = unwanted_lobes(surface, request, compile_request(surface, plain))
    return Outcome(beams, nulls, mirror, unsuppressed, other_lobe)


def _beam_levels(surface: Surface, request: Request, pattern: Pattern) -> tuple[BeamLevel, ...]:
    source = request.source
    powers = [beam.powers(surface, pattern, source) for beam in request.beams]
    levels_db = [float(to_db(each.mean())) for each in powers]
    levels = []
    for beam, there, level_db, share in zip(request.beams, powers, levels_db, request.shares, strict=True):
        pencil_db = link_db(surface, compile_link(surface, source, beam.centre), source, beam.centre)
        level = BeamLevel(
            name=str(beam),
            level_db=level_db,
            against_pencil_db=level_db - pencil_db,
            ratio_db=level_db - levels_db[request.shares.argmax()],
            asked_ratio_db=float(to_db(share)),
            ripple_db=float(np.ptp(to_db(there))) if beam.is_wide else None,
            spot=measure_spot(surface, pattern, source, beam.centre) if beam.is_spot else None,
        )
        levels.append(level)
    return tuple(levels)


def _null_depth(
    surface: Surface, request: Request, pattern: Pattern, null: Region, beam_db: float
) -> NullDepth:
    """Independent errors add the sum of the cells' own powers, times the errors' variance."""
    power = null.powers(surface, pattern, request.source).max()
    [gains] = cell_gains(surface, request.source, null.centre.unit[None], null.distance)
    variance = np.radians(PHASE_ERROR_DEG) ** 2 + (LEVEL_ERROR_DB / DB_PER_NEPER) ** 2
    scattered = variance * (np.abs(gains * surface.reflect(pattern).ravel()) ** 2).sum()
    return NullDepth(str(null), beam_db - float(to_db(power)), beam_db - float(to_db(power + scattered)))


def signed_db(level_db: float) -> str:
    return f"{round(level_db, 1) + 0.0:+.1f} dB".replace("+0.0", "0.0")  # adding 0 takes the sign off a zero
