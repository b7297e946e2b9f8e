"""Where a pattern falls short of its request, and the geometry that is the cause."""

import itertools
from collections.abc import Iterator

import numpy as np

from irsctl.codebook.outcome import Outcome, signed_db
from irsctl.codebook.request import Region, Request
from irsctl.codebook.shaping import sum_by_control
from irsctl.surface.field import cell_gains
from irsctl.surface.geometry import Surface, working_cells
from irsctl.units import Complexes

_RATIO_MISS_DB = 1.0
_MOST_RIPPLE_DB = 3.0  # with more, part of the sector has under half of the power of another
_LEAST_DEPTH_DB = 20.0  # a pencil beam's own side lobes are 13 to 20 dB down
_HIGHEST_MIRROR_DB = -10.0
_HIGHEST_OTHER_LOBE_DB = 3.0  # a sector's own ripple may put its grating lobe almost this far over its mean
_LEAST_REACH = 0.5  # of the amplitude that cells with a control each could send
_IN_MAIN_LOBE = 0.3  # a pencil beam's amplitude there; no side lobe of a full rectangle is over 0.22
_MERGED = 0.5  # likewise; two beams this close show no dip between them


def shortfalls(surface: Surface, request: Request, outcome: Outcome) -> list[str]:
    """One sentence for each thing that the user should be warned of."""
    gains = {region: _unit_gains(surface, request, region) for region in (*request.beams, *request.nulls)}
    return [
        *_out_of_reach(surface, request, gains),
        *_merged_beams(request, gains),
        *_uneven_beams(surface, request, outcome, gains),
        *_poor_nulls(surface, request, outcome, gains),
        *_strong_lobes(surface, request, outcome),
    ]


def _unit_gains(surface: Surface, request: Request, region: Region) -> Complexes:
    """The gains [places, cells] to a region, each row with a norm of 1."""
    gains = cell_gains(surface, request.source, region.units(surface, 2), region.distance)
    return np.asarray(gains / np.linalg.norm(gains, axis=1, keepdims=True))


def _overlap(first: Complexes, second: Complexes) -> float:
    """The most amplitude, of 1, that a pencil beam to a place of one region has at a place of the other."""
    return float(np.abs(first @ second.conj().T).max())


def _are_mirrors(surface: Surface, first: Complexes, second: Complexes) -> bool:
    return surface.state_count == 2 and _overlap(first, second.conj()) > _IN_MAIN_LOBE


def _out_of_reach(surface: Surface, request: Request, gains: dict[Region, Complexes]) -> Iterator[str]:
    working = working_cells(surface).ravel()
    if not working.any():
        yield "no cell's reflection changes with its state at this frequency, so no beam can be shaped"
        return
    for beam in request.beams:
        together = np.abs(sum_by_control(surface, gains[beam].T)).sum(axis=0)
        apart = np.abs(gains[beam][:, working]).sum(axis=1)
        if (together < _LEAST_REACH * apart).any():
            yield (
                f"the surface cannot steer well to {beam}, since the cells of a row or column share a "
                "control; any other beam is weakened too, to keep to the weights"
            )


def _merged_beams(request: Request, gains: dict[Region, Complexes]) -> Iterator[str]:
    for first, second in itertools.combinations(request.beams, 2):
        if not (first.is_wide or second.is_wide) and _overlap(gains[first], gains[second]) > _MERGED:
            yield (
                f"the surface cannot tell the beams at {first} and {second} apart: "
                "each is inside the main lobe of the other, or inside a grating lobe"
            )


def _uneven_beams(
    surface: Surface, request: Request, outcome: Outcome, gains: dict[Region, Complexes]
) -> Iterator[str]:
    for beam, level in zip(request.beams, outcome.beams, strict=True):
        if abs(level.ratio_db - level.asked_ratio_db) > _RATIO_MISS_DB:
            others = [other for other in request.beams if other != beam]
            is_mirror = any(_are_mirrors(surface, gains[beam], gains[other]) for other in others)
            cause = ": with two states, it is the mirror lobe of another beam" if is_mirror else ""
            yield (
                f"the beam at {beam} has a ratio of {signed_db(level.ratio_db)}, "
                f"but the weights ask for {signed_db(level.asked_ratio_db)}{cause}"
            )
        if level.ripple_db is not None and level.ripple_db > _MOST_RIPPLE_DB:
            is_mirror = _are_mirrors(surface, gains[beam], gains[beam])
            cause = "; with two states, it overlaps its own mirror lobe" if is_mirror else ""
            yield f"the sector {beam} is not even: its level varies by {level.ripple_db:.1f} dB{cause}"


def _poor_nulls(
    surface: Surface, request: Request, outcome: Outcome, gains: dict[Region, Complexes]
) -> Iterator[str]:
    for null, depth in zip(request.nulls, outcome.nulls, strict=True):
        inside = [beam for beam in request.beams if _overlap(gains[null], gains[beam]) > _IN_MAIN_LOBE]
        if inside:
            yield (
                f"the null at {null} is inside the main lobe of the beam at {inside[0]}, or inside a "
                "grating lobe; it can only be deep if that beam is weakened and pushed aside"
            )
        if depth.depth_db < _LEAST_DEPTH_DB:
            cause = "" if inside else _cause_of_shallow_null(surface, request, null, gains)
            yield f"the null at {null} is only {depth.depth_db:.1f} dB deep{cause}"


def _cause_of_shallow_null(
    surface: Surface, request: Request, null: Region, gains: dict[Region, Complexes]
) -> str:
    for beam in request.beams:
        if _are_mirrors(surface, gains[null], gains[beam]):
            return f": with two states, it lies in the mirror lobe of the beam at {beam}"
    plate = np.full((1, surface.controls.size), (surface.controls >= 0).sum() ** -0.5, complex)
    if _overlap(gains[null], plate) > _IN_MAIN_LOBE:
        return ": it lies in the specular reflection of the board as a whole"
    return ""


def _strong_lobes(surface: Surface, request: Request, outcome: Outcome) -> Iterator[str]:
    mirror, other = outcome.mirror, outcome.other_lobe
    if request.suppress_mirror and mirror and mirror.against_beam_db > _HIGHEST_MIRROR_DB:
        level = f"the mirror lobe is still at {signed_db(mirror.against_beam_db)} against the beam"
        if surface.state_count > 2:
            yield level
        elif request.has_plane_waves:
            yield (
                f"{level}: in a plane wave, cells with two states always give an equal one; "
                "if the source is near, give its distance"
            )
        else:
            yield f"{level}: with two states, it takes a nearer source to spread it out"
    for name, lobe in (("the mirror lobe", mirror), ("a lobe that was not asked for", other)):
        if lobe and lobe.against_beam_db > _HIGHEST_OTHER_LOBE_DB:
            yield f"{name} is {lobe.against_beam_db:.1f} dB stronger than any beam"
