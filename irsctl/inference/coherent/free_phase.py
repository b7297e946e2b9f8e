"""Find the phase of readings that each come with a random one, as between radios that share no clock.

A receiver hears all transmit antennas in one capture, so their relative phases hold. The surface feeds only a
few directions across the antennas, and the direct channel has a part outside them that no pattern changes.
That part is the *anchor*: it gives each reading its phase. A fit then gives it more exactly.

A *turn* is the phasor by which a reading is multiplied to bring it to the common phase.
"""

import numpy as np

from irsctl.inference.coherent.noise_edge import is_over_noise
from irsctl.inference.coherent.regression import Regression
from irsctl.units import Complexes, Floats, complex_normal

# Every number in this file is empirical.
# In rad rms. Paths are found up to about this error. Readings with no anchor at all give 0.3 to 0.5.
MOST_ANCHOR_ERROR = 0.3
_READINGS_PER_DIRECTION = 5  # with fewer, some mixture of the directions has a constant size by chance
_ANCHOR_STARTS = 16
_ANCHOR_STEPS = 40
_REFINING_STEPS = 30
_TINY = 1e-100  # stands in for a divisor of zero


def anchored_turns(channels: Complexes, rng: np.random.Generator) -> tuple[Complexes, float]:
    """The turns [readings] of one receiver's `channels` [readings, antennas], and their rms error in rad.

    The anchor is the mixture of the antennas whose size varies least: equation 37 of docs/inference.md.
    """
    directions = _strong_directions(channels)
    mixtures = complex_normal(rng, (directions.shape[1], _ANCHOR_STARTS))
    for _ in range(_ANCHOR_STEPS):
        phasors = _unit(directions @ mixtures)
        mixtures = directions.conj().T @ phasors
    constancies = np.sum(np.abs(mixtures) ** 2, axis=0) / len(channels)
    best = constancies.argmax()
    # What makes the anchor's size vary turns its phase by as much.
    error = np.sqrt(max(1 / max(constancies[best], _TINY) - 1, 0))
    return phasors[:, best].conj(), float(error)


def matched_turns(fields: Complexes, expected: Complexes, variances: Floats) -> Complexes:
    """The turns [readings] that bring `fields` [components, readings] closest to the `expected` ones."""
    return _unit((1 / variances) @ (expected * fields.conj()))


def refined_turns(fields: Complexes, regression: Regression) -> Complexes:
    """Further turns [readings] that raise the evidence of a fit: equation 38 of docs/inference.md.

    Args:
        fields: [components, readings], as they were fitted, but with their median still in them.
        regression: Of those fields.
    """
    from scipy.optimize import minimize  # imported late, because scipy is slow to load

    matrix = regression.combinations.matrix
    curvatures = 2 * np.sum(np.abs(fields) ** 2 * (regression.weights @ np.abs(matrix) ** 2), axis=0)
    scales = 1 / np.sqrt(curvatures + 1)  # in which all phases matter about as much

    def misfit(scaled_phases: Floats) -> tuple[float, Floats]:
        turned = fields * np.exp(1j * scales * scaled_phases)
        observed = regression.observed + (turned - fields) @ matrix.T
        weighted_errors = regression.weights * regression.explain(observed)[1]
        slopes = -2 * np.sum((weighted_errors.conj() @ matrix) * turned, axis=0).imag
        return np.vdot(weighted_errors, observed).real, scales * slopes

    options = {"maxiter": _REFINING_STEPS}
    found = minimize(misfit, np.zeros(len(scales)), jac=True, method="L-BFGS-B", options=options)
    return np.exp(1j * scales * found.x)


def _strong_directions(channels: Complexes) -> Complexes:
    """[readings, directions], orthonormal: the readings along each direction that holds more than noise."""
    readings, sizes, _ = np.linalg.svd(channels, full_matrices=False)
    count = int(is_over_noise(sizes, min(channels.shape) / max(channels.shape)).sum())
    return readings[:, : max(min(count, len(channels) // _READINGS_PER_DIRECTION), 1)]


def _unit(values: Complexes) -> Complexes:
    return np.exp(1j * np.angle(values))
