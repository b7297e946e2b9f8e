"""A few numbers that describe the wavefront of a path across the surface, and their prior.

The phase of a path is nearly a plane: two slopes. Antennas at a finite distance add curvature, and a
board that stands proud of the others adds an offset. These are the terms of the basis in equation 2 of
docs/inference.md.
"""

from dataclasses import dataclass

import numpy as np

from irsctl.units import Complexes, Floats, Integers, direction

SLOPE_TERMS = 2  # the first terms of the basis are the slopes in x and y
# The most that one step of a fit may change a wavefront, in rad rms. Further out, exp(jφ) is far from
# 1 + jφ and the linearisation means nothing; a lower limit takes more iterations.
TRUST_RADIUS = 0.6

# The prior. Its values are empirical: a narrower one shuts out real benches, and a wider one takes more
# readings to overcome.
# A slope is the wavenumber times the sum of two direction cosines. That sum lies between -2 and 2, and
# this is its standard deviation.
_DIRECTION_SUM_STD = 0.8
# In a lab, the antennas mostly stand at about the height of the surface. So where one link is sought, this
# share of the prior has vertical slopes that are narrower by this factor. The rest keeps all in reach.
LEVEL_SHARE = 0.7
LEVEL_NARROWING = 0.5
_LEAST_SLOPE_STD = 1e-3  # rad rms; keeps the prior from having no width along an axis with one position
_BOARD_OFFSET_STD = 0.3  # rad; boards are never mounted exactly where the bench file says
_TAPER_STD = 0.05  # nepers rms; antenna beams and near sources light the surface unevenly

# The curvature terms are learnt from random placements of the two antennas, in front of the surface.
_PLACEMENTS = 512  # they are also the curvatures that a scan can try, so fewer would leave gaps
_PLACEMENT_SEED = 0  # fixed, so that the basis depends on the surface alone
_MOST_AZIMUTH = 1.2  # rad, about 70°
_MOST_ELEVATION = 0.7  # rad, about 40°
# An antenna stands 1/u² surface diagonals away, with u uniform from this to 1. That is 1 to 100
# diagonals, and mostly near, where the curvature is strong.
_LEAST_NEARNESS = 0.1
_PLACEMENTS_FOR_COMPONENTS = 64  # a subset keeps the decomposition cheap, and shows the strong components
# Both limits are empirical. More terms slow every fit; what they leave out must be learnt as residual.
_LEAST_CURVATURE = 0.04  # rad rms
_MOST_CURVATURE_TERMS = 12

# Both are empirical.
# In rad rms. Curvatures that are closer than this lead to the same peak; a wider spacing leaves gaps.
_CURVATURE_SPACING = 0.6
# Wavefronts that correlate more than this are taken for one peak. A higher limit spends fits on
# duplicates, and a lower one drops a path that lies beside another.
_SAME_PEAK_CORRELATION = 0.6

_TINY = 1e-12  # stands in for a divisor of zero
_NO_EXTENT = 1e-8  # metres; positions that differ by less than this are one position


@dataclass(frozen=True, eq=False)
class WavefrontBasis:
    """A wavefront is exp(j · basis @ coefficients).

    The real part of a coefficient shapes the phase, in radians. Its imaginary part tapers the amplitude,
    in nepers.

    Attributes:
        basis: [controls, terms]. The two slopes and then the curvatures, each with an rms of 1; then, for
            each board but the first, a column that is 1 on that board and 0 elsewhere.
        prior_mean: [terms], of the coefficients.
        prior_std: [terms]. Its real and imaginary parts are the standard deviations of the coefficients'
            real and imaginary parts.
        curvature_samples: [samples, terms], coefficients of likely wavefronts with their slopes set to 0.
    """

    basis: Floats
    prior_mean: Floats
    prior_std: Complexes
    curvature_samples: Floats

    @classmethod
    def of(cls, positions: Floats, boards: Integers, wavenumber: float) -> "WavefrontBasis":
        """For controls at `positions` [controls, 2], in metres from their mean, on `boards` [controls]."""
        slopes = positions / rms_extent(positions)
        phases = _spherical_phases(positions, wavenumber)
        curvatures, samples = _curvature_components(phases, slopes)
        board_offsets = np.equal.outer(boards, np.unique(boards)[1:]).astype(float)
        offset_count = board_offsets.shape[1]

        slope_std = _DIRECTION_SUM_STD * wavenumber * positions.std(axis=0) + _LEAST_SLOPE_STD
        offset_std = np.full(offset_count, _BOARD_OFFSET_STD)
        phase_std = np.concatenate([slope_std, samples.std(axis=0), offset_std])
        taper_std = np.minimum(phase_std, _TAPER_STD)
        samples = np.pad(samples, ((0, 0), (SLOPE_TERMS, offset_count)))
        return cls(
            basis=np.hstack([slopes, curvatures, board_offsets]),
            prior_mean=samples.mean(axis=0),
            prior_std=phase_std + 1j * taper_std,
            curvature_samples=samples,
        )

    @property
    def term_count(self) -> int:
        return self.basis.shape[1]

    def evaluate(self, coefficients: Complexes | Floats) -> Complexes:
        """The wavefronts [..., controls] with these coefficients [..., terms]."""
        return np.exp(1j * (coefficients @ self.basis.T))

    def evaluate_fast(self, coefficients: Complexes | Floats) -> Complexes:
        """`evaluate` in single precision, for scans and fits that try many wavefronts."""
        phases = (coefficients.real @ self.basis.T).astype(np.float32)
        waves = np.cos(phases) + 1j * np.sin(phases)
        if coefficients.imag.any():
            waves *= np.exp(-(coefficients.imag @ self.basis.T).astype(np.float32))
        return waves

    def draw_curvatures(self, most: int, rng: np.random.Generator) -> Floats:
        """[curvatures, terms], likely wavefronts without slope, no two alike. A small surface has few."""
        remaining = rng.permutation(self.curvature_samples)
        kept: list[Floats] = []
        while len(remaining) and len(kept) < most:
            kept.append(remaining[0])
            distances = np.linalg.norm(remaining - remaining[0], axis=1)
            remaining = remaining[distances > _CURVATURE_SPACING]
        return np.array(kept)


def distinct_waves(waves: Complexes, count: int, conjugates_alike: bool = False) -> Integers:
    """The indices of the first `count` of `waves` [waves, controls] that are unlike those kept before."""
    waves = waves / (np.linalg.norm(waves, axis=1, keepdims=True) + _TINY)
    remaining = np.arange(len(waves))
    kept: list[int] = []
    while remaining.size and len(kept) < count:
        first, remaining = remaining[0], remaining[1:]
        kept.append(first)
        matched_filters = [waves[first].conj()]
        if conjugates_alike:
            matched_filters.append(waves[first])
        correlations = np.abs(waves[remaining] @ np.array(matched_filters).T).max(axis=1)
        remaining = remaining[correlations < _SAME_PEAK_CORRELATION]
    return np.array(kept, int)


def rms_extent(positions: Floats) -> Floats:
    """[2], the rms distance from the middle in x and y; 1 along an axis with only one position."""
    extent = positions.std(axis=0)
    return np.where(extent > _NO_EXTENT, extent, 1)


def _spherical_phases(positions: Floats, wavenumber: float) -> Floats:
    """[placements, controls], the phase of the way from a random source to a random receiver."""
    rng = np.random.default_rng(_PLACEMENT_SEED)
    diagonal = float(np.hypot(*np.ptp(positions, axis=0)))
    wavelength = 2 * np.pi / wavenumber
    nearest = max(diagonal, wavelength)
    points = np.pad(positions, ((0, 0), (0, 1)))  # [controls, 3], with z = 0
    phases = np.zeros((_PLACEMENTS, len(positions)))
    for _antenna in ("source", "receiver"):
        distances = nearest / rng.uniform(_LEAST_NEARNESS, 1, (_PLACEMENTS, 1)) ** 2
        azimuths = rng.uniform(-_MOST_AZIMUTH, _MOST_AZIMUTH, _PLACEMENTS)
        elevations = rng.uniform(-_MOST_ELEVATION, _MOST_ELEVATION, _PLACEMENTS)
        antennas = distances * direction(azimuths, elevations)  # [placements, 3]
        # The distance from antenna a to point p is the root of |a|² - 2 a·p + |p|².
        phases -= wavenumber * np.sqrt(distances**2 - 2 * antennas @ points.T + (points**2).sum(axis=1))
    return phases


def _curvature_components(phases: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """The principal components of what the phases add to a plane.

    Args:
        phases: [placements, controls]. Each one's best plane is subtracted in place.
        slopes: [controls, 2], the slope terms of the basis.

    Returns:
        The components [controls, terms], each with an rms of 1, and the coefficients [placements, terms]
        of the phases in them.
    """
    control_count = len(slopes)
    plane = np.column_stack([np.ones(control_count), slopes])
    phases -= phases @ np.linalg.pinv(plane).T @ plane.T

    subset = phases[:: _PLACEMENTS // _PLACEMENTS_FOR_COMPONENTS]
    _, singular_values, components = np.linalg.svd(subset, full_matrices=False)
    rms_phases = singular_values / np.sqrt(subset.size)
    strong = components[rms_phases > _LEAST_CURVATURE][:_MOST_CURVATURE_TERMS]
    curvatures = strong.T * np.sqrt(control_count)
    return curvatures, phases @ curvatures / control_count
