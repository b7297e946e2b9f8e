"""The least transmit power of many channels at once, and its gradient, at unit noise.

By uplink-downlink duality, that power is the sum of the uplink powers with which MMSE receivers just meet
the targets. They depend on a channel only through its Gram matrix.
"""

import numpy as np

from irsctl.units import Complexes, Floats

RIDGE = 1e-10  # of a user's gain; gives infeasible channels a huge but finite power, so they can be ranked
# Newton's method converges quadratically, and zero-forcing starts it within a small factor.
_NEWTON_STEPS = 3


def gram(channels: Complexes) -> Complexes:
    """[..., K, K], for channels [..., K, Nt]."""
    return channels @ channels.conj().swapaxes(-1, -2)


def zero_forcing_powers(grams: Complexes, targets: Floats) -> Floats:
    """Uplink powers [..., K] that meet the targets, though not the least."""
    return targets * np.linalg.inv(grams).diagonal(0, -2, -1).real


def improved_powers(grams: Complexes, uplink: Floats, targets: Floats) -> Floats:
    """The uplink powers [..., K] that meet the targets with the MMSE beams for `uplink`; inf if none do."""
    eye = np.eye(len(targets))
    errors = _error_covariance(grams, uplink)
    own = np.clip(errors.diagonal(0, -2, -1).real, 1e-100, 1 - 1e-15)
    coupling = np.abs(errors) ** 2 * (1 - eye) / (own * (1 - own))[..., None]
    system = eye * ((1 - own) / (own * targets))[..., None] - coupling
    factors = np.linalg.solve(system, np.maximum(1 - coupling.sum(axis=-1, keepdims=True), 1e-15))[..., 0]
    return np.where((factors > 0).all(axis=-1, keepdims=True), uplink * factors, np.inf)


def uplink_powers(grams: Complexes, targets: Floats) -> Floats:
    """The least uplink powers [..., K]. Their sum is the least transmit power."""
    uplink = zero_forcing_powers(grams, targets)
    if len(targets) == 1:
        return uplink  # there is no interference to weigh against the noise
    for _ in range(_NEWTON_STEPS):
        improved = improved_powers(grams, uplink, targets)
        uplink = np.where(np.isfinite(improved), improved, uplink)
    return uplink


def saving_gradient(channels: Complexes, grams: Complexes, uplink: Floats) -> Complexes:
    """[..., K, Nt]. A small change d in a channel saves the share 2 Re Σ gradient · d of its power.

    At the least powers, each user's mean squared error is 1 / (1 + its target), whatever the channel.
    Setting the derivative of those errors to zero says how the powers must follow the Gram matrix.
    """
    eye = np.eye(uplink.shape[-1])
    errors = _error_covariance(grams, uplink)
    # How each error falls with the logarithm of each power. The ridge keeps it regular at any target.
    sensitivity = errors.real * eye * (1 + RIDGE) - np.abs(errors) ** 2
    multipliers = np.linalg.solve(sensitivity, uplink[..., None])
    scaled = errors * np.sqrt(uplink)[..., None, :]
    by_gram = scaled.conj().swapaxes(-1, -2) @ (multipliers * scaled)
    return (by_gram @ channels).conj() / uplink.sum(axis=-1)[..., None, None]


def _error_covariance(grams: Complexes, uplink: Floats) -> Complexes:
    """[..., K, K], of the users' symbols as the uplink's MMSE receivers estimate them."""
    root = np.sqrt(uplink)
    return np.linalg.inv(grams * (root[..., :, None] * root[..., None, :]) + np.eye(uplink.shape[-1]))
