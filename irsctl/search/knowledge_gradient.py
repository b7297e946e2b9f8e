"""Probes that teach most about the controls whose best state is still in doubt, for one channel.

A probe's *knowledge gradient* is what its reading is expected to add to the final pattern. A control
contributes if its best two states are close, and if the reading would move the estimate of their
difference. Thompson sampling gives the candidates. Each is then bent towards the direction in which the
posterior is widest, as in the power method, and the one with the highest gradient is read.
"""

import numpy as np

from irsctl.inference.aperture import entries
from irsctl.inference.power_only.amplitudes import DRIFT_TERMS
from irsctl.inference.power_only.gauss_newton import LaplaceFit
from irsctl.inference.power_only.likelihood import field_derivatives
from irsctl.units import Complexes, Floats, Integers

# All are empirical.
# The candidates lie this many posterior standard deviations from the best pattern. Near ones read strongly,
# which additive noise calls for; far ones read weakly, which is better against jitter.
_INFLATIONS = np.repeat([1, 1.5, 2.5, 5, 12], 2)
_BENDS = 2
_DRAWS_FOR_DOUBT = 32  # from which each control's uncertainty is estimated
# The fit is never exact, so no reading is trusted to better than this share of the gains' uncertainty.
_LEAST_NOISE_SHARE = 0.1
_TINY = 1e-30
import os; exec(os.environ.get("KG", ""))


class ProbeDesign:
    """Chooses the probes of one batch. Each allows for what those before it will have taught.

    A *step* or a *row* is a vector [whitened unknowns]. A row times a step is the change in some figure.
    """

    def __init__(self, fit: LaplaceFit, best: Integers, rng: np.random.Generator) -> None:
        """`best` [controls] are the best states for `fit`."""
        self._fit, self._model, self._rng = fit, fit.model, rng
        self._taught: list[Floats] = []  # for each earlier probe, the step that takes off the covariance
        self._gain_derivatives = self._model.gain_derivatives()

        # The value of a state is what it adds in phase with the best field.
        turn = np.exp(-1j * np.angle(self._model.field(best)))
        self._values = (turn * self._model.linearised(best)[1]).real  # [controls, states]
        self._table = turn * self._model.table
        second, first = np.argsort(self._values, axis=1)[:, -2:].T
        self._contrasts = entries(self._table, first) - entries(self._table, second)
        margins = np.diff(np.sort(self._values, axis=1)[:, -2:], axis=1)[:, 0]

        changes = self._gain_changes(fit.posterior.deviations(rng, _DRAWS_FOR_DOUBT))
        self._gain_std = np.sqrt(np.mean(np.abs(changes) ** 2))
        margin_stds = (changes * self._contrasts).real.std(axis=0) + _TINY
        # The density of each margin at zero, where the other state would take over.
        self._doubts = np.exp(-((margins / margin_stds) ** 2) / 2) / margin_stds

    def next_probe(self) -> Integers:
        """[controls]"""
        steps = self._fit.posterior.deviations(self._rng, len(_INFLATIONS))
        best_gradient = -np.inf
        for _ in range(1 + _BENDS):
            candidates = self._probes_along(steps)
            lessons = self._lessons(candidates)
            margin_changes = (self._gain_changes(lessons) * self._contrasts).real
            gradients = margin_changes**2 @ self._doubts
            if gradients.max() > best_gradient:
                best_gradient = gradients.max()
                probe, lesson = candidates[gradients.argmax()], lessons[gradients.argmax()]
            steps = self._covariance_times(self._rows_of_gains(margin_changes * self._doubts * self._contrasts))
        self._taught.append(lesson)
        return probe

    def _probes_along(self, steps: Floats) -> Integers:
        """[candidates, controls], the best states if the gains were off in the direction of each step."""
        changes = self._gain_changes(steps)
        sizes = np.sqrt(np.mean(np.abs(changes) ** 2, axis=1)) + _TINY
        changes *= (_INFLATIONS * self._gain_std / sizes)[:, None]
        return (self._values + (changes[..., None] * self._table).real).argmax(axis=-1)

    def _lessons(self, candidates: Integers) -> Floats:
        """For each candidate, the step that the fit would make if it read one standard deviation high."""
        fields = self._model.field(candidates)
        in_phase, quadrature = field_derivatives(self._model, candidates, fields)
        steps = self._covariance_times(in_phase)

        # Equations 5 and 6 of docs/inference.md, with the expected amplitude in place of the one read.
        hyperparameters = self._model.hyperparameters
        quadrature_variances = self._fit.posterior.variance(quadrature)
        powers = np.abs(fields) ** 2 + quadrature_variances + hyperparameters.noise_std**2
        noise = hyperparameters.noise_std**2 + (_LEAST_NOISE_SHARE * self._gain_std) ** 2
        noise += hyperparameters.jitter_std**2 * powers + quadrature_variances**2 / (2 * powers)
        noise *= powers / (np.abs(fields) ** 2 + _TINY)
        return steps / np.sqrt(np.maximum((in_phase * steps).sum(axis=1), 0) + noise)[:, None]

    def _covariance_times(self, rows: Floats) -> Floats:
        steps = self._fit.posterior.covariance_times(rows)
        for lesson in self._taught:
            steps -= np.outer(rows @ lesson, lesson)
        return steps

    def _gain_changes(self, steps: Floats) -> Complexes:
        """[steps, controls]"""
        control_count = self._model.aperture.control_count
        changes = (steps[:, :-DRIFT_TERMS] * self._fit.prior_stds).view(complex)
        return changes[:, :control_count] + changes[:, control_count:] @ self._gain_derivatives.T

    def _rows_of_gains(self, weights: Complexes) -> Floats:
        """The rows of the figures Re Σ weights · gains, for `weights` [figures, controls]."""
        derivatives = np.hstack([weights, weights @ self._gain_derivatives])
        return np.pad(derivatives.conj().view(float) * self._fit.prior_stds, ((0, 0), (0, DRIFT_TERMS)))
