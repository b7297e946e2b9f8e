"""Learn what all controls have in common: the error of the cell table, and the coupling between neighbours."""

from collections.abc import Sequence

import numpy as np

from irsctl.inference.aperture import entries
from irsctl.inference.channel_model import COUPLING_STD, TABLE_ERROR_STD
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
    derivatives = [directions.T @ _field_through_each_state(design, fit.mean().gains) for fit in fits]
    estimate = _learnt_terms(fits, derivatives, directions.conj().T @ design.table_error, TABLE_ERROR_STD)
    return design.aperture.no_table_error if estimate is None else directions @ estimate


def learnt_coupling(design: Design, fit: PathFit) -> Complexes:
    """[kinds of neighbour] after one Gauss-Newton step, or empty unless the evidence speaks for coupling."""
    aperture, gains = design.aperture, fit.mean().gains
    kind_count = len(aperture.neighbours)
    if not kind_count or not fit.path_count:
        return np.zeros(0, complex)
    by_block = []
    for rows in row_blocks(len(design)):
        states = design.states[rows]
        by_block.append((aperture.neighbour_reflections(states) * entries(design.table, states)) @ gains.T)
    derivatives = np.concatenate(by_block, axis=1).transpose(2, 0, 1)  # [components, kinds, readings]
    present = design.coupling if design.coupling.size else np.zeros(kind_count, complex)
    estimate = _learnt_terms([fit], [derivatives], present, COUPLING_STD)
    return np.zeros(0, complex) if estimate is None else estimate


def _learnt_terms(
    fits: Sequence[PathFit], derivatives: Sequence[Complexes], present: Complexes, prior_std: float
) -> Complexes | None:
    """[terms], or None unless the evidence speaks for them.

    Args:
        fits: One for each receiver.
        derivatives: For each fit [components, terms, readings], those of the fields by the terms.
        present: [terms], the values with which the fits were made.
        prior_std: Of the real and of the imaginary part of each term.
    """
    prior_precision = np.eye(len(present)) / (2 * prior_std**2)  # the variance of both parts
    information = np.zeros_like(prior_precision, complex)
    matched = np.zeros(len(information), complex)
    for fit, own in zip(fits, derivatives, strict=True):
        regression = fit.regression
        responses = own @ regression.combinations.matrix.T
        information += regression.information(responses).sum(axis=0)
        matched += (responses.conj() @ regression.weighted_errors[..., None]).sum(axis=(0, 2))

    matched += information @ present  # as if the terms had been 0
    estimate = np.linalg.solve(information + prior_precision, matched)
    complexity = np.linalg.slogdet(np.eye(len(information)) + information @ np.linalg.inv(prior_precision))
    log_bayes_factor = np.vdot(matched, estimate).real - complexity.logabsdet
    return estimate if log_bayes_factor > 0 else None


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
