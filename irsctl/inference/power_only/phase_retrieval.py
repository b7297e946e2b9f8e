"""Quick tests of many candidate paths at once against the amplitudes.

A candidate's *responses* are the fields that it would give at unit gain, one for each reading. If it is
the only path, the amplitudes are |static + gain · responses|.
"""

import numpy as np

from irsctl.units import Complexes, Floats

# Both are empirical. The path starts at these multiples of the static term, once weaker and once stronger,
# since the projections do not find their way from the one case to the other.
_STARTING_GAINS = (0.3, 2)
# Enough to rank the candidates. More take longer, and Gauss-Newton refines the winners anyway.
_PROJECTIONS = 12

# These stand in for a divisor of zero, in single and in double precision.
_TINY_SINGLE = 1e-9
_TINY = 1e-12


def explained_variance(responses: Complexes, amplitudes: Floats) -> Floats:
    """How much of the powers' variance follows each candidate: equation 19 of docs/inference.md.

    The power is |static|² + 2 Re(conj(static) · gain · response) + |gain · response|². So the powers are
    regressed on the responses, for the cross term, and separately on their squared magnitudes.

    Args:
        responses: [readings, ...], for any array of candidates.
        amplitudes: [readings].

    Returns:
        [...], a score for each candidate.
    """
    # A strong reading's power is the noisier, and would otherwise decide the score alone.
    powers = amplitudes**2
    weights = 1 / (powers + np.median(amplitudes) ** 2)
    weights = (weights / weights.sum()).astype(np.float32)
    # A product with this is a weighted covariance with the powers.
    centred_powers = (weights * (powers - weights @ powers)).astype(np.float32)

    flat = responses.reshape(len(responses), -1)  # [readings, candidates]
    squares = flat.real**2 + flat.imag**2
    mean_square = weights @ squares

    response_variance = np.abs(mean_square - np.abs(weights @ flat) ** 2)
    cross_term = 2 * np.abs(centred_powers @ flat) ** 2 / (response_variance + _TINY_SINGLE)

    # The factor |gain|² cannot be negative, so a negative covariance counts for nothing.
    square_variance = np.abs(weights @ squares**2 - mean_square**2)
    square_term = np.maximum(centred_powers @ squares, 0) ** 2 / (square_variance + _TINY_SINGLE)
    return (cross_term + square_term).reshape(responses.shape[1:])


def fit_static_and_gain(responses: Complexes, amplitudes: Floats) -> tuple[Complexes, Complexes, Floats]:
    """Fit |static + gain · responses| to the amplitudes, by alternating projections (Gerchberg-Saxton).

    Args:
        responses: [candidates, readings].
        amplitudes: [readings].

    Returns:
        Each candidate's static term, gain and rms error, each of shape [candidates].
    """
    # A product with `pseudo_inverse` gives the least-squares gain of a straight-line fit.
    mean_response = responses.mean(axis=1, keepdims=True)
    centred = responses - mean_response
    pseudo_inverse = centred.conj() / ((np.abs(centred) ** 2).sum(axis=1, keepdims=True) + _TINY)

    # The cross term in the powers tells the phase of the gain against the static term.
    gain_phasors = np.exp(1j * np.angle(pseudo_inverse @ amplitudes**2))[:, None]
    typical = np.median(amplitudes)
    gains = typical * np.array(_STARTING_GAINS)[:, None, None] * gain_phasors  # [starts, candidates, 1]
    fields = gains * responses + typical  # [starts, candidates, readings]

    for _ in range(_PROJECTIONS):
        # Keep the phases and take the amplitudes that were read; then fit the two terms to those fields.
        fields *= amplitudes / (np.abs(fields) + _TINY)
        gains = np.einsum("smn,mn->sm", fields, pseudo_inverse)[..., None]
        statics = fields.mean(axis=-1, keepdims=True) - gains * mean_response
        fields = statics + gains * responses

    rms_errors = np.sqrt(((np.abs(fields) - amplitudes) ** 2).mean(axis=-1))  # [starts, candidates]
    better_start = rms_errors.argmin(axis=0), np.arange(len(responses))
    return statics[..., 0][better_start], gains[..., 0][better_start], rms_errors[better_start]
