"""The fields that fitted channels predict, and the states that serve a standard objective by them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irsctl.codebook.optimum import best_states
from irsctl.search.problem import Objective
from irsctl.units import Complexes, Floats, Integers

# These are empirical.
# Where a gradient is needed, the lowest of several powers is replaced by their power mean with minus this
# exponent. A higher one jumps between receivers; a lower one neglects the worst.
_SOFT_MINIMUM_EXPONENT = 8
# With several channels the objective has local optima. More starts and more steps find a better one, and
# cost time in proportion.
_RANDOM_STARTS = 8
_ASCENT_STEPS = 16
# Step k of an ascent gives the new gradient a weight of 1 / (3 + k/2). With more weight the ascent swings
# between the receivers; with less it stays near its start.
_FIRST_AVERAGING_LENGTH = 3
_AVERAGING_GROWTH = 0.5
# Limits on a local search, which bound its time. It normally ends sooner, when no change helps.
_MOST_CHANGES_PER_CONTROL = 2
_MOST_CHANGES = 512

# These stand in for a divisor of zero.
_TINY = 1e-18
_TINY_NORM = 1e-30


@dataclass(frozen=True, eq=False)
class FieldPredictor:
    """The fields that any pattern would give at all receivers and frequencies, on one common scale.

    Attributes:
        objective: What the patterns are for.
        statics: [receivers, frequencies], the part of each field that no control changes.
        contributions: [controls, states, receivers, frequencies], what each control adds in each state.
    """

    objective: Objective
    statics: Complexes
    contributions: Complexes

    def fields(self, states: Integers) -> Complexes:
        """[receivers, frequencies], the fields for `states` [controls]."""
        controls = np.arange(len(states))
        return self.statics + self.contributions[controls, states].sum(axis=0)

    def fields_after_one_change(self, states: Integers) -> Complexes:
        """[controls, states, receivers, frequencies], the fields if that one control took that state."""
        present = self.contributions[np.arange(len(states)), states][:, None]
        return self.fields(states) + self.contributions - present

    def linear_score(self, states: Integers) -> float:
        """The objective's power for `states` [controls], negated if it is to be low."""
        return float(self._score_fields(self.fields(states)))

    def served_ratio(self, probes: Sequence[Integers], best: Integers) -> float:
        """The mean power that `probes` give where it is to be high, as a share of what `best` gives."""
        mean_power = np.mean([self.linear_score(states) for states in probes])
        return float(mean_power / (self.linear_score(best) + _TINY))

    def shares(self, fields: Complexes) -> Floats:
        """[receivers, frequencies], how much each power counts at `fields`. The shares sum to 1."""
        powers = np.abs(fields) ** 2 + _TINY
        frequency_weights, receiver_powers = _weights_and_figure(powers, self.objective.band)
        receiver_weights, _ = _weights_and_figure(receiver_powers, self.objective.receivers)
        return receiver_weights[:, None] * frequency_weights

    def gradient(self, states: Integers) -> Complexes:
        """The gradient [receivers, frequencies] of an objective that is to be high, by the fields.

        A small change d in the fields adds Re Σ gradient · d nepers: equation 22 of docs/inference.md.
        """
        fields = self.fields(states)
        return self.shares(fields) * fields.conj() / (np.abs(fields) ** 2 + _TINY)

    def state_values(self, gradient: Complexes) -> Floats:
        """[controls, states], what each state adds to the objective, to first order, in nepers."""
        by_channel = self.contributions.reshape(*self.contributions.shape[:2], -1)
        return (by_channel @ gradient.ravel()).real

    def best_along(self, gradient: Complexes) -> Integers:
        """[controls], the states that are best to first order: equation 23 of docs/inference.md."""
        return self.state_values(gradient).argmax(axis=1)

    def proposal(self, start: Integers, rng: np.random.Generator) -> Integers:
        """[controls], the best states found. They are the exact optimum for the most power in one channel."""
        if self.objective.minimize:
            return self.local_search(start)
        ascended = self.ascended(start, rng)
        return ascended if self.statics.size == 1 else self.local_search(ascended)

    def ascended(self, start: Integers, rng: np.random.Generator) -> Integers:
        """[controls], good states for an objective that is to be high, before the local search."""
        beams = self.beams(start, rng)
        return beams[0] if len(beams) == 1 else max([start, *beams], key=self.linear_score)

    def beams(self, start: Integers, rng: np.random.Generator) -> list[Integers]:
        """Where ascents from several places end. For one channel, it is the exact optimum alone."""
        if self.statics.size == 1:
            return [best_states(self.contributions[..., 0, 0], self.statics[0, 0])]
        return [self._ascend(gradient) for gradient in self._starting_gradients(start, rng)]

    def improved(self, states: Integers) -> Integers:
        """[controls], states near `states` that are expected to be better."""
        if self.objective.minimize:
            return self.local_search(states)
        return self.best_along(self.gradient(states))

    @property
    def most_changes(self) -> int:
        """How many steps a local search may take."""
        return min(_MOST_CHANGES_PER_CONTROL * len(self.contributions), _MOST_CHANGES)

    def local_search(self, start: Integers) -> Integers:
        """[controls]: from `start`, make the best change of one control until none helps."""
        states = start.copy()
        for _ in range(self.most_changes):
            scores = self._score_fields(self.fields_after_one_change(states))
            control, state = np.unravel_index(scores.argmax(), scores.shape)
            unchanged_score = scores[0, states[0]]
            if scores[control, state] <= unchanged_score:
                break
            states[control] = state
        return states

    def _score_fields(self, fields: Complexes) -> Floats:
        """[...], the linear scores of fields [..., receivers, frequencies]."""
        power = self.objective.combine(fields.real**2 + fields.imag**2)
        return -power if self.objective.minimize else power

    def _starting_gradients(self, start: Integers, rng: np.random.Generator) -> list[Complexes]:
        """The gradient at `start`; one that lines up with the static terms; and some with random phases."""
        random_phasors = np.exp(2j * np.pi * rng.random((_RANDOM_STARTS, *self.statics.shape)))
        # Dividing by its strength gives a weak channel as much say as a strong one.
        strengths = np.abs(self.contributions).sum(axis=(0, 1)) + _TINY
        gradients = [self.gradient(start)]
        for phasors in (self.statics.conj(), *random_phasors):
            gradients.append(np.exp(1j * np.angle(phasors)) / strengths)
        return gradients

    def _ascend(self, gradient: Complexes) -> Integers:
        """Follow a running mean of the gradients, since the latest alone swings between the receivers."""
        mean = _normalised(gradient)
        for step in range(_ASCENT_STEPS):
            latest = _normalised(self.gradient(self.best_along(mean)))
            averaging_length = _FIRST_AVERAGING_LENGTH + _AVERAGING_GROWTH * step
            mean = mean + (latest - mean) / averaging_length
        return self.best_along(mean)


def _weights_and_figure(powers: Floats, rule: str) -> tuple[Floats, Floats]:
    """Reduce `powers` [..., n] to their mean or their lowest.

    Returns:
        How much each power counts [..., n], as shares that sum to 1, and the reduced figure [...].
    """
    if rule == "mean":
        figure = powers.mean(axis=-1)
        weights = powers
    else:
        figure = powers.min(axis=-1)
        weights = (figure[..., None] / powers) ** _SOFT_MINIMUM_EXPONENT
    return weights / weights.sum(axis=-1, keepdims=True), figure


def _normalised(gradient: Complexes) -> Complexes:
    return gradient / (np.linalg.norm(gradient) + _TINY_NORM)
