"""From fitted channels to the states that serve an objective."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from irsctl.inference.channel_model import ChannelModel
from irsctl.search.objectives import is_standard
from irsctl.search.predictor import FieldPredictor
from irsctl.search.problem import Objective
from irsctl.search.scored_predictor import ScoredPredictor
from irsctl.units import Floats, Integers, to_db

# With coupling, a round changes a random share of the controls that would gain by themselves, since two
# neighbours that both change may not. The share is halved after a round that fails, down to one control.
_COUPLED_ROUNDS = 40
_FIRST_CHANGED_SHARE = 0.5


def predictor_of(
    objective: Objective,
    models: Sequence[ChannelModel],
    reference_amplitudes: Floats,
    near: Integers | None = None,
) -> FieldPredictor:
    """Join channels that were each fitted on a scale of their own.

    Args:
        objective: What the patterns are for.
        models: One for each receiver and frequency, with the frequency changing fastest.
        reference_amplitudes: [receivers, frequencies], the amplitude that each channel calls 1, in root
            milliwatts. The largest of them is 1 on the common scale.
        near: [controls], the states near which coupling is to be allowed for. None leaves it out.
    """
    shape = reference_amplitudes.shape
    scales = reference_amplitudes / reference_amplitudes.max()
    sums = [
        (model.static, model.contributions) if near is None else model.linearised(near) for model in models
    ]
    statics = np.reshape([static for static, _ in sums], shape)
    contributions = np.stack([own for _, own in sums], axis=-1)
    contributions = contributions.reshape(*contributions.shape[:2], *shape)
    if is_standard(objective):
        return FieldPredictor(objective, statics * scales, contributions * scales)
    unit_dbm = float(to_db(reference_amplitudes.max() ** 2))
    noise_stds = scales * np.reshape([model.hyperparameters.noise_std for model in models], shape)
    # A standard deviation is that of each of the field's two parts.
    return ScoredPredictor(objective, statics * scales, contributions * scales, unit_dbm, 2 * noise_stds**2)


def best_for_models(
    objective: Objective,
    models: Sequence[ChannelModel],
    reference_amplitudes: Floats,
    start: Integers,
    rng: np.random.Generator,
) -> Integers:
    """[controls], the best states found for these channels, with any coupling that they have."""
    near = partial(predictor_of, objective, models, reference_amplitudes)
    uncoupled = near(None).proposal(start, rng)
    if not any(model.coupling.size for model in models):
        return uncoupled
    climbed = [_climb_with_coupling(near, states, rng) for states in (start, uncoupled)]
    return max(climbed, key=lambda states: near(states).linear_score(states))


def _climb_with_coupling(
    near: Callable[[Integers], FieldPredictor], states: Integers, rng: np.random.Generator
) -> Integers:
    """`near` gives the predictor that is exact at some states, and holds near them."""
    predictor, share = near(states), _FIRST_CHANGED_SHARE
    goal = predictor.improved(states)
    for _ in range(_COUPLED_ROUNDS):
        differing = rng.permutation(np.flatnonzero(goal != states))
        if not differing.size:
            break
        changed = differing[: int(np.ceil(share * differing.size))]
        trial = states.copy()
        trial[changed] = goal[changed]
        trial_predictor = near(trial)
        if trial_predictor.linear_score(trial) > predictor.linear_score(states):
            states, predictor = trial, trial_predictor
            goal = predictor.improved(states)
        else:
            share /= 2
    return states
