"""The states that serve an objective which is known only through its score."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irsctl.search.objectives import score_slopes
from irsctl.search.predictor import FieldPredictor
from irsctl.units import Complexes, Floats, Integers, from_db, to_db

# All are empirical, and more of any takes longer.
# A score may be a slow function of the user's, so a step works it out only for this many changes, which are
# the best ones to first order.
_SCORED_CHANGES = 6
_CLIMBED_BEAMS = 2  # they differ in their phase, on which the cost of a null depends
_CHANGES_WITH_COUPLING = 4  # before the fields are worked out anew; a null is lost sooner than a beam


@dataclass(frozen=True, eq=False)
class ScoredPredictor(FieldPredictor):
    """Beams go to the powers that the score wants high, and a local search then digs its nulls.

    Attributes:
        unit_dbm: The power of a field of 1.
        noise_powers: [receivers, frequencies], on the fields' scale. No reading shows a null under these,
            so none is worth any power elsewhere.
    """

    unit_dbm: float
    noise_powers: Floats

    def linear_score(self, states: Integers) -> float:
        """The objective's own score for `states` [controls]."""
        return self.objective.score(self._powers_dbm(self.fields(states)))

    def shares(self, fields: Complexes) -> Floats:
        """Only the powers that are to be high count. Near a null, no gradient holds for a single control."""
        rising = np.maximum(score_slopes(self.objective, self._powers_dbm(fields)), 0)
        if not rising.any():
            rising += 1
        return rising / rising.sum()

    def served_ratio(self, probes: Sequence[Integers], best: Integers) -> float:
        best_fields = self.fields(best)
        changes_db = [self._powers_dbm(self.fields(each)) - self._powers_dbm(best_fields) for each in probes]
        return float(from_db((changes_db * self.shares(best_fields)).sum(axis=(1, 2))).mean())

    def proposal(self, start: Integers, rng: np.random.Generator) -> Integers:
        distinct = {states.tobytes(): states for states in self.beams(start, rng)}
        beams = sorted(distinct.values(), key=self.linear_score)[-_CLIMBED_BEAMS:]
        return max((self.local_search(states) for states in (start, *beams)), key=self.linear_score)

    def improved(self, states: Integers) -> Integers:
        return self._climb(states, _CHANGES_WITH_COUPLING)

    def local_search(self, start: Integers) -> Integers:
        return self._climb(start, self.most_changes)

    def _climb(self, start: Integers, most_changes: int) -> Integers:
        states, score = start.copy(), self.linear_score(start)
        controls = np.arange(len(states))
        for _ in range(most_changes):
            slopes = score_slopes(self.objective, self._powers_dbm(self.fields(states)))
            powers_dbm = self._powers_dbm(self.fields_after_one_change(states))
            promises = (powers_dbm * slopes).sum(axis=(2, 3))
            promises[controls, states] = -np.inf

            shortlist = np.argsort(-promises, axis=None, kind="stable")[:_SCORED_CHANGES]
            changes = list(zip(*np.unravel_index(shortlist, promises.shape), strict=True))
            scores = [self.objective.score(powers_dbm[change]) for change in changes]
            if max(scores) <= score:
                break
            control, state = changes[np.argmax(scores)]
            states[control], score = state, max(scores)
        return states

    def _powers_dbm(self, fields: Complexes) -> Floats:
        return to_db(fields.real**2 + fields.imag**2 + self.noise_powers) + self.unit_dbm
