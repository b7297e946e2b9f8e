"""Learn how far the cells' states are from the cell table, from all receivers together."""

from collections.abc import Sequence

import numpy as np

from irsctl.inference.channel_model import TABLE_ERROR_STD
from irsctl.inference.coherent.design import Design, row_blocks
from irsctl.inference.coherent.path_fit import PathFit
from irsctl.units import Complexes


def learnt_table_error(design: Design, fits: Sequence[PathFit]) -> Complexes:
    """[states] or empty, after one Gauss-Newton step. It is 0 unless the evidence speaks for an error.

    The derivatives are those of equation 8 of docs/inference.md.
    """
    if not design.table_error.size:
        return design.table_error
    directions = _visible_errors(design)
    prior_precision = np.eye(directions.shape[1]) / (2 * TABLE_ERROR_STD**2)  # the variance of both parts
    information = np.zeros_like(prior_precision, complex)
    matched = np.zeros(len(information), complex)
    for fit in fits:
        regression = fit.regression
        by_state = _field_through_each_state(design, fit.mean().gains)
        responses = directions.T @ by_state @ regression.combinations.matrix.T
        information += regression.information(responses).sum(axis=0)
        matched += (responses.conj() @ regression.weighted_errors[..., None]).sum(axis=(0, 2))

    matched += information @ (directions.conj().T @ design.table_error)  # as if no error had been assumed
    estimate = np.linalg.solve(information + prior_precision, matched)
    complexity = np.linalg.slogdet(np.eye(len(information)) + information @ np.linalg.inv(prior_precision))
    log_bayes_factor = np.vdot(matched, estimate).real - complexity.logabsdet
    return directions @ estimate if log_bayes_factor > 0 else design.aperture.no_table_error


def _visible_errors(design: Design) -> Complexes:
    """[states, states - 2], orthonormal. A shift or a scaling of the table passes for another channel."""
    table = design.aperture.table
    typical_row = table[design.aperture.table_rms.argmax()]
    absorbed = np.column_stack([np.ones(len(typical_row)), typical_row])
    return np.linalg.svd(absorbed).U[:, absorbed.shape[1] :]


def _field_through_each_state(design: Design, gains: Complexes) -> Complexes:
    """[components, states, readings], the sum of `gains` [components, controls] over those in each state."""
    scaled = np.ascontiguousarray((gains * design.aperture.table_rms).T, np.complex64)
    sums = np.empty((design.table_error.size, len(design), len(gains)), np.complex64)
    for rows in row_blocks(len(design)):
        for state in range(len(sums)):
            # Real and imaginary parts lie side by side, so that this is a product of real matrices.
            is_in_state = (design.states[rows] == state).astype(np.float32)
            sums[state, rows] = (is_in_state @ scaled.view(np.float32)).view(np.complex64)
    return sums.transpose(2, 0, 1)
