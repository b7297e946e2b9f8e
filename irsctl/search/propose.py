"""From fitted channels to the states that serve an objective."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irsctl.codebook.optimum import best_states
from irsctl.inference.power_only.channel_model import Model
from irsctl.search.problem import Objective
from irsctl.units import Complexes, Floats, Integers

_SOFTNESS = 8  # the power of the mean that stands in for the worst, where a gradient is needed


@dataclass(frozen=True, eq=False)
class Forecast:
    """The fields that the models expect, for all receivers and frequencies."""

    objective: Objective
    statics: Complexes  # [receivers, frequencies]
    options: Complexes  # [controls, states, receivers, frequencies]

    @classmethod
    def of(cls, objective: Objective, models: Sequence[Model], units: Floats) -> "Forecast":
        """One model for each of `units` [receivers, frequencies], the amplitudes that they call 1."""
        options = np.stack([model.options for model in models], axis=-1)
        statics = np.reshape([model.static for model in models], units.shape)
        scale = units / units.max()
        return cls(objective, statics * scale, options.reshape(*options.shape[:2], *units.shape) * scale)

    def fields(self, states: Integers) -> Complexes:
        return self.statics + self.options[np.arange(len(states)), states].sum(axis=0)

    def merit(self, fields: Complexes) -> Floats:
        """Linear power, negated when it is to be low."""
        power = self.objective.combine(fields.real**2 + fields.imag**2)
        return -power if self.objective.minimize else power

    def heading(self, states: Integers) -> Complexes:
        """Weights w for which a small change d in the fields adds Re Σ w·d nepers to the objective."""
        fields = self.fields(states)
        powers = np.abs(fields) ** 2 + 1e-18
        band, levels = _shares(powers, self.objective.band)
        return _shares(levels, self.objective.receivers)[0][:, None] * band * fields.conj() / powers

    def worth(self, heading: Complexes) -> Floats:
        """Of each state of each control [controls, states], along a heading."""
        return (self.options.reshape(*self.options.shape[:2], -1) @ heading.ravel()).real

    def polished(self, states: Integers) -> Integers:
        """Make the best single change until none helps."""
        states, controls = states.copy(), np.arange(len(states))
        for _ in range(min(2 * len(states), 512)):
            fields = self.fields(states)
            merits = self.merit(fields + self.options - self.options[controls, states][:, None])
            control, state = np.unravel_index(merits.argmax(), merits.shape)
            if merits[control, state] <= merits[0, states[0]]:
                break
            states[control] = state
        return states

    def proposal(self, start: Integers, rng: np.random.Generator) -> Integers:
        """Exact for the most power in one channel; otherwise the best of several climbs."""
        if self.objective.minimize:
            return self.polished(start)
        if self.statics.size == 1:
            return best_states(self.options[..., 0, 0], self.statics[0, 0])
        phases = [self.statics.conj(), *np.exp(2j * np.pi * rng.random((8, *self.statics.shape)))]
        sizes = np.abs(self.options).sum(axis=(0, 1)) + 1e-18
        headings = [self.heading(start), *(np.exp(1j * np.angle(p)) / sizes for p in phases)]
        found = [start, *(self._climbed(heading) for heading in headings)]
        return self.polished(max(found, key=lambda states: float(self.merit(self.fields(states)))))

    def _climbed(self, heading: Complexes) -> Integers:
        """Average the headings met on the way, since the latest alone swings between the receivers."""
        heading = heading / (np.linalg.norm(heading) + 1e-30)
        for turn in range(16):
            latest = self.heading(self.worth(heading).argmax(axis=1))
            heading = heading + (latest / (np.linalg.norm(latest) + 1e-30) - heading) / (turn / 2 + 3)
        return self.worth(heading).argmax(axis=1)


def _shares(powers: Floats, rule: str) -> tuple[Floats, Floats]:
    """How much each power along the last axis counts in their mean or their lowest, and that figure."""
    lowest = powers.min(axis=-1, keepdims=True)
    weights = powers if rule == "mean" else (lowest / powers) ** _SOFTNESS
    return weights / weights.sum(axis=-1, keepdims=True), powers.mean(-1) if rule == "mean" else lowest[
        ..., 0
    ]
