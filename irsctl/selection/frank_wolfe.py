"""A state for every control, such that the SINR targets need little transmit power at unit noise.

The channels that mixtures of patterns would give form a convex set, with the patterns at its corners. The
Frank-Wolfe method descends within that set. Its linear step asks for the corner that lies furthest along
the gradient, and there each control simply takes its own best state. With many controls the set is nearly
round, so the last corner is nearly the optimum, and changing a few controls does the rest.
"""

import numpy as np

from irsctl.codebook.optimum import best_states
from irsctl.selection.transmit_power import RIDGE, gram, saving_gradient, uplink_powers
from irsctl.units import Complexes, Floats, Integers, complex_normal

# These are empirical; tools/bench_coherent.py shows what is lost against a far longer search.
# There is a local optimum for each way of sharing the paths out among the users. So many starts take a few
# steps, and the best quarter of them go on.
STARTS = 24
_FIRST_STEPS = 8
_SURVIVOR_DIVISOR = 4
_LATER_STEPS = 24
_ROUGH_STARTS = 2  # where only the gradient is wanted, to aim probes by
_STEP_LENGTHS = np.array([1, 0.5, 0.25, 0.12, 0.06, 0.03, 0.01])  # as shares of the way to the corner
_MOST_POLISHING_STEPS = 64
# With up to this many options of one control in one state, the polish tries each of them exactly.
_MOST_EXACT_OPTIONS = 2048
_LEAST_SAVING = 2e-4  # as a share of the power; the polish ends rather than chase less
_TINY = 1e-60  # stands in for the gain of a user who has no channel


class CellProblem:
    """The channel is `static` + Σ_c `gains[c]` · `table[c, states[c]]`.

    Args:
        static: [K, Nt].
        gains: [controls, K, Nt].
        table: [controls, states].
        targets: [K], as linear ratios.
    """

    def __init__(self, static: Complexes, gains: Complexes, table: Complexes, targets: Floats) -> None:
        # The most that the controls could add to each user's amplitude, were they all in phase.
        reach = np.linalg.norm(gains, axis=2).T @ np.abs(table).max(axis=1) + np.linalg.norm(static, axis=1)
        # On this scale single precision is safe, which halves the time of the linear step.
        self._scale = max(float(reach.max()), _TINY)
        self._static = static / self._scale
        self._gains = (gains / self._scale).reshape(len(gains), -1).astype(np.complex64)
        self._table = table.astype(np.complex64)
        self._targets = targets
        self._reach = np.maximum(reach / self._scale, RIDGE)
        self._ridge = np.diag(RIDGE * self._reach**2)
        self._controls = np.arange(len(gains))

    def solve(self, rng: np.random.Generator, starts: int = STARTS) -> Integers:
        """[controls], the best states found. For one user and one antenna they are the exact optimum."""
        if self._static.size == 1:
            return best_states(self._gains.astype(complex) * self._table, self._static.item())
        channels = self._channels(self._corners(self._random_gradients(rng, starts)))
        channels = self._descend(channels, _FIRST_STEPS)
        survivors = np.argsort(self._powers(channels))[: max(starts // _SURVIVOR_DIVISOR, 1)]
        channels = self._descend(channels[survivors], _LATER_STEPS)
        candidates = np.array([self._polish(states) for states in self._corners(self._gradients(channels))])
        return candidates[self._powers(self._channels(candidates)).argmin()]

    def rough_gradient(self, rng: np.random.Generator) -> Complexes:
        """[K, Nt], near the optimum. A small change d in the channel saves Re Σ gradient · d nepers there."""
        channels = self._channels(self._corners(self._random_gradients(rng, _ROUGH_STARTS)))
        channels = self._descend(channels, _FIRST_STEPS)
        return self._gradients(channels)[self._powers(channels).argmin()] / self._scale

    def _random_gradients(self, rng: np.random.Generator, count: int) -> Complexes:
        """Gradients [count, K, Nt] that aim each user's cells at a random direction across the antennas.

        The directions are those of single controls' channels, mixed at random, so the surface can feed
        them. Dividing by its reach gives a weak user more say than a strong one.
        """
        mixtures = complex_normal(rng, (count, len(self._gains))).astype(np.complex64) @ self._gains
        directions = mixtures.reshape(count, *self._static.shape).conj().astype(complex)
        norms = np.linalg.norm(directions, axis=2, keepdims=True) + _TINY
        return directions / norms / self._reach[:, None] ** 2

    def _descend(self, channels: Complexes, steps: int) -> Complexes:
        """Frank-Wolfe steps from each of `channels` [starts, K, Nt], with a line search."""
        starts = np.arange(len(channels))
        for _ in range(steps):
            corners = self._channels(self._corners(self._gradients(channels)))
            trials = channels + np.multiply.outer(_STEP_LENGTHS, corners - channels)
            channels = trials[self._powers(trials).argmin(axis=0), starts]
        return channels

    def _polish(self, states: Integers) -> Integers:
        """Change some controls of `states` [controls] at a time, for as long as that saves power."""
        states = states.copy()
        for _ in range(_MOST_POLISHING_STEPS):
            if not self._change_several(states) and not self._change_one(states):
                break
        return states

    def _change_several(self, states: Integers) -> bool:
        """Try the 1, 2, 4, … changes that the gradient favours most, and make those that save most."""
        channel = self._channels(states[None])
        values = self._state_values(self._gradients(channel))[:, 0]  # [states, controls]
        savings = values.max(axis=0) - values[states, self._controls]
        controls = np.argsort(-savings)[: np.count_nonzero(savings > 0)]
        if not controls.size:
            return False
        new_states = values[:, controls].argmax(axis=0)
        changes = self._table[controls, new_states] - self._table[controls, states[controls]]
        counts = 2 ** np.arange(controls.size.bit_length())
        is_made = np.arange(controls.size) < counts[:, None]
        best = self._best_change(channel[0], (is_made * changes) @ self._gains[controls])
        if best is not None:
            states[controls[: counts[best]]] = new_states[: counts[best]]
        return best is not None

    def _change_one(self, states: Integers) -> bool:
        """Make the best change of one control. On a small surface, one is too large a step for a gradient."""
        if self._table.size > _MOST_EXACT_OPTIONS:
            return False
        changes = self._table - self._table[self._controls, states][:, None]
        steps = (changes[..., None] * self._gains[:, None]).reshape(self._table.size, -1)
        best = self._best_change(self._channels(states[None])[0], steps)
        if best is not None:
            control, state = np.unravel_index(best, self._table.shape)
            states[control] = state
        return best is not None

    def _best_change(self, channel: Complexes, steps: Complexes) -> int | None:
        """The index among `steps` [n, K × Nt] of the one that saves most; None if none saves anything."""
        powers = self._powers(channel + steps.reshape(-1, *channel.shape))
        is_saving = powers.min() < (1 - _LEAST_SAVING) * self._powers(channel)
        return int(powers.argmin()) if is_saving else None

    def _state_values(self, gradients: Complexes) -> Floats:
        """[states, n, controls], what each state saves to first order, on a scale of each gradient's own."""
        flat = gradients.reshape(len(gradients), -1)
        flat = flat / (np.abs(flat).max(axis=1, keepdims=True) + _TINY)
        along = flat.astype(np.complex64) @ self._gains.T
        real, imaginary = along.real.copy(), along.imag.copy()
        values = np.empty((self._table.shape[1], *along.shape), np.float32)
        for state, column in enumerate(self._table.T):  # one at a time, which keeps to the processor's cache
            np.multiply(column.real.copy(), real, out=values[state])
            values[state] -= column.imag.copy() * imaginary
        return values

    def _corners(self, gradients: Complexes) -> Integers:
        """The linear step: the states [n, controls] that reach furthest along `gradients` [n, K, Nt]."""
        values = self._state_values(gradients)
        # This is argmax over the first axis, which numpy takes several times as long for.
        highest = values.max(axis=0)
        numbers = np.arange(len(values), dtype=np.uint8)[:, None, None]
        return ((values == highest) * numbers).max(axis=0).astype(np.int64)

    def _channels(self, states: Integers) -> Complexes:
        """[n, K, Nt], for `states` [n, controls]."""
        reflections = self._table.ravel().take(self._controls * self._table.shape[1] + states)
        return self._static + (reflections @ self._gains).reshape(-1, *self._static.shape)

    def _powers(self, channels: Complexes) -> Floats:
        return uplink_powers(gram(channels) + self._ridge, self._targets).sum(axis=-1)

    def _gradients(self, channels: Complexes) -> Complexes:
        grams = gram(channels) + self._ridge
        return saving_gradient(channels, grams, uplink_powers(grams, self._targets))
