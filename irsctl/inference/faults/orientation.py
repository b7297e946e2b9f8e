"""Which of a layout's mirror images and turns is the true one, given where the antennas stand.

The strongest path is taken for the line of sight. Its phase must then slope across the surface as the
antennas' directions say. The slope of a mirror image has another sign.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from irsctl.inference.faults.layouts import Layout, Layouts
from irsctl.inference.faults.room_fit import RoomFit, RoomFitter
from irsctl.surface.beam import End, link_gains
from irsctl.surface.geometry import Surface
from irsctl.units import Complexes, Floats, Integers

_LEAST_DOMINANCE = 0.7  # of the power, for the strongest path to pass for the line of sight
# In sums of direction cosines. Near broadside, these are 7° and 12° for both antennas together.
_MATCHING_SLOPE_ERROR = 0.12
_POSSIBLE_SLOPE_ERROR = 0.21
# The wavefront's curvature counts if the distances give it this many rad rms, which a board that bows by
# 2 mm at 5.5 GHz does not reach, and if the fit finds it within this factor.
_LEAST_CURVATURE = 0.15
_CURVATURE_TOLERANCE = 2.0
_FAR = 1e6  # metres; stands in for an antenna with no distance


class Obstacle(Enum):
    """Why the orientation cannot be told."""

    NO_POSITIONS = "no positions"
    NO_DOMINANT_PATH = "no dominant path"
    NO_MATCH = "no match"  # no image slopes as the positions say
    REVERSED_PHASE = "reversed phase"  # the wavefront curves the wrong way


@dataclass(frozen=True, eq=False)
class OrientationFinding:
    """The images of a layout that agree with the positions, the likeliest first; or why there are none."""

    layouts: list[Layout]
    obstacle: Obstacle | None = None


def find_orientation(
    surface: Surface,
    layouts: Layouts,
    layout: Layout,
    room: RoomFit,
    fitter: RoomFitter,
    ends: tuple[End, End],
    may_be_conjugate: bool,
) -> OrientationFinding:
    """Test the images of `layout`, under which `room` was fitted.

    `may_be_conjugate` says that the readings fit the gains' complex conjugates as well, as powers from
    cells with two states do. The conjugate slopes as the surface would if it were turned by 180°, but it
    curves the wrong way.
    """
    if room.strongest_share < _LEAST_DOMINANCE:
        return OrientationFinding([], Obstacle.NO_DOMINANT_PATH)
    phases = fitter.aperture.wavefronts.basis @ room.paths[room.strongest, 1:].real
    expected = link_gains(surface, *ends)
    expected_curvature = _curvature(_path_phases(surface, ends), fitter)
    sign = _curvature_sign(_curvature(phases, fitter), expected_curvature, layouts.symmetries)
    if sign < 0 and not may_be_conjugate:
        return OrientationFinding([], Obstacle.REVERSED_PHASE)
    signs = [1, -1] if may_be_conjugate and not sign else [sign or 1]

    errors = {}
    for symmetry, image in layouts.images(layout):
        moved = phases[np.argsort(symmetry)]
        errors[image] = min(_slope_error(surface, np.exp(1j * each * moved), expected) for each in signs)
    if min(errors.values()) > _MATCHING_SLOPE_ERROR:
        return OrientationFinding([], Obstacle.NO_MATCH)
    possible = [image for image, error in errors.items() if error < _POSSIBLE_SLOPE_ERROR]
    # The stated layout keeps its place while it is possible. Another has to match, and not just be possible.
    if possible[0] != layouts.stated:
        possible.sort(key=lambda image: errors[image] > _MATCHING_SLOPE_ERROR)
    return OrientationFinding(possible)


def _slope_error(surface: Surface, wave: Complexes, expected: Complexes) -> float:
    """How far the slope of `wave` [controls] is from that of `expected` [rows, columns], at worst."""
    wavenumber = 2 * np.pi / surface.wavelength
    worst = 0.0
    for board, block in zip(surface.boards, surface.blocks, strict=True):
        controls = surface.controls[block]
        ratios = wave[controls] * expected[block].conj()
        errors = []
        for grid, own, pitch in ((ratios, controls, board.pitch[0]), (ratios.T, controls.T, board.pitch[1])):
            steps = (grid[:, 1:] * grid[:, :-1].conj())[own[:, 1:] != own[:, :-1]]
            errors.append(np.angle(steps.sum()) / (wavenumber * pitch))
        worst = max(worst, float(np.hypot(*errors)))
    return worst


def _path_phases(surface: Surface, ends: tuple[End, End]) -> Floats:
    """[controls], the phase of the line of sight, not wrapped."""
    lengths = np.zeros(surface.shape)
    for end in ends:
        antenna = min(end.distance, _FAR) * end.unit
        lengths += np.linalg.norm(surface.positions - antenna, axis=-1) - np.linalg.norm(antenna)
    controls = surface.controls[surface.controls >= 0]
    means = np.bincount(controls, lengths[surface.controls >= 0]) / np.bincount(controls)
    return -2 * np.pi * means / surface.wavelength


def _curvature(phases: Floats, fitter: RoomFitter) -> Floats:
    """[controls], what is left of `phases` without a plane and an offset for each board."""
    boards = fitter.aperture.boards
    flat = np.column_stack([fitter.aperture.positions, np.equal.outer(boards, np.unique(boards))])
    return phases - flat @ np.linalg.lstsq(flat, phases, rcond=None)[0]


def _curvature_sign(found: Floats, expected: Floats, symmetries: list[Integers]) -> int:
    """1 if the wavefront curves as expected, -1 if it does the other way, and 0 if that is not clear."""
    if expected.std() < _LEAST_CURVATURE:
        return 0
    ratio = max((found @ expected[symmetry] / (expected @ expected) for symmetry in symmetries), key=abs)
    return int(np.sign(ratio)) if 1 / _CURVATURE_TOLERANCE < abs(ratio) < _CURVATURE_TOLERANCE else 0
