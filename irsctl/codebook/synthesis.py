"""Climbing a merit over the states that the cells really have.

First each control holds a mixture of its states, so that all controls can follow the gradient at once
(exponentiated gradient ascent). The mixtures are sharpened step by step until each is one state. Then
a local search changes one or two controls at a time. This finds a good pattern, but not surely the best.
"""

from dataclasses import dataclass

import numpy as np

from irsctl.codebook.merit import Merit
from irsctl.units import Complexes, Floats, Integers

_STEPS = 200  # of the gradient ascent
_STEP_SIZE = 0.3  # the root-mean-square change of the mixtures' logarithms in one step
_MOMENTUM = 0.7  # damps the zigzag across a null, which is a narrow valley
_START_SHARPNESS = 1.5  # of the first mixtures; they lean towards the start, but can still leave it
_LAST_SHARPENING = 0.1  # the logarithms grow by this share in the last step, and by none in the first
_FIRST_SOFTNESS = 0.8  # of the merit; it falls evenly to the last
_LAST_SOFTNESS = 0.3
# A null close to a beam only pays once it is deep. So some starts begin by overrating nulls up to this much.
_MOST_EMPHASIS = 30

_POLISHED = 4  # the best starts, which get the local search
_MOST_MOVES = 200  # in one local search; it usually ends long before
_TERMS_A_MOVE = 100_000  # candidates × places that are tried for one move, which bounds its time
_FEWEST_CANDIDATES = 64
_LEAST_GAIN = 1e-4  # of merit, or 0.0004 dB; less is not worth a move


@dataclass(frozen=True)
class Aperture:
    """The field at a set of places: `static + reflections @ gains`, with one reflection a control."""

    table: Complexes  # [controls, states], the reflection of the control's working cells
    gains: Complexes  # [controls, places], through those cells together
    static: Complexes  # [places], the field of the dead cells

    def reflections(self, states: Integers) -> Complexes:
        return self.table[np.arange(len(self.table)), states]

    def field(self, reflections: Complexes) -> Complexes:
        return self.static + reflections @ self.gains

    def slopes(self, merit: Merit, field: Complexes) -> Complexes:
        """[..., controls]. A small change of reflection adds Re(change × slope) to the merit."""
        return (2 * merit.gradient(np.abs(field) ** 2) * field.conj()) @ self.gains.T


def climb(aperture: Aperture, merit: Merit, starts: Complexes, rivals: Integers) -> Integers:
    """The best states [controls] that are found.

    `starts` [starts, controls] are reflections to set out from, of any scale. The result is at least as
    good as each of the states in `rivals` [rivals, controls].
    """

    def merits(states: Integers) -> Floats:
        return merit.of(np.abs(aperture.field(aperture.reflections(states))) ** 2)

    found = np.concatenate([_ascend(aperture, merit, starts), rivals])
    best = found[np.argsort(-merits(found), kind="stable")[:_POLISHED]]
    polished = np.array([_polish(aperture, merit, states) for states in best])
    return np.asarray(polished[merits(polished).argmax()])


def _ascend(aperture: Aperture, merit: Merit, starts: Complexes) -> Integers:
    """States [starts, controls]. The arrays in here are [states, starts, controls]."""
    table = aperture.table.T[:, None, :]
    logarithms = _START_SHARPNESS * _normalised((table * starts.conj()).real)
    emphasis = np.geomspace(1, _MOST_EMPHASIS, len(starts))[:, None]
    velocity = np.zeros_like(logarithms)
    for progress in np.linspace(0, 1, _STEPS):
        mixtures = np.exp(logarithms - logarithms.max(axis=0))
        reflections = (mixtures * table).sum(axis=0) / mixtures.sum(axis=0)
        softness = _FIRST_SOFTNESS + progress * (_LAST_SOFTNESS - _FIRST_SOFTNESS)
        soft = merit.softened(softness, emphasis ** (1 - progress))
        slopes = aperture.slopes(soft, aperture.field(reflections))
        velocity = _MOMENTUM * velocity + (1 - _MOMENTUM) * _normalised((table * slopes).real)
        logarithms = (1 + _LAST_SHARPENING * progress**2) * logarithms + _STEP_SIZE * velocity
    return np.asarray(logarithms.argmax(axis=0))


def _normalised(scores: Floats) -> Floats:
    """Scores [states, starts, controls] with a mean of 0 for each control, and a size of 1 for each start."""
    centred = scores - scores.mean(axis=0)
    size = np.sqrt((centred**2).mean(axis=(0, 2), keepdims=True))
    return centred / np.where(size > 0, size, 1)


def _polish(aperture: Aperture, merit: Merit, states: Integers) -> Integers:
    states = states.copy()
    for _ in range(_MOST_MOVES):
        move = _best_move(aperture, merit, states)
        if move is None:
            break
        controls, new_states = move
        states[controls] = new_states
    return states


def _best_move(aperture: Aperture, merit: Merit, states: Integers) -> tuple[Integers, Integers] | None:
    """One control and its better state, or else two of them, or else None."""
    reflections = aperture.reflections(states)
    field = aperture.field(reflections)
    to_beat = merit.of(np.abs(field) ** 2) + _LEAST_GAIN
    candidates = max(_TERMS_A_MOVE // len(field), _FEWEST_CANDIDATES)

    changes = aperture.table - reflections[:, None]
    controls, new_states = np.nonzero(changes)
    promise = (changes[controls, new_states] * aperture.slopes(merit, field)[controls]).real
    tried = np.argsort(-promise, kind="stable")[:candidates]
    controls, new_states = controls[tried], new_states[tried]
    steps = changes[controls, new_states, None] * aperture.gains[controls]
    merits = merit.of(np.abs(field + steps) ** 2)
    if (merits > to_beat).any():
        chosen = [merits.argmax()]
        return controls[chosen], new_states[chosen]

    # Any one change may spoil a null or a ratio, where two changes make up for each other.
    least_harmful = np.argsort(-merits, kind="stable")[: int(np.sqrt(2 * candidates))]
    pairs = least_harmful[np.transpose(np.triu_indices(len(least_harmful), 1))]
    pairs = pairs[controls[pairs[:, 0]] != controls[pairs[:, 1]]]
    merits = merit.of(np.abs(field + steps[pairs[:, 0]] + steps[pairs[:, 1]]) ** 2)
    if (merits > to_beat).any():
        pair = pairs[merits.argmax()]
        return controls[pair], new_states[pair]
    return None
