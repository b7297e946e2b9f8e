"""Searches that read random patterns."""

import numpy as np

from irsctl.search.stepwise import Steps, Stepwise

# Without a budget, the readings grow with the number of things to learn. Both numbers are empirical: more
# readings give a better pattern, but ever more slowly.
_READINGS_PER_STATE = 2  # for each state of each control
_FEWEST_READINGS = 64


class _Blind(Stepwise):
    @property
    def sample_count(self) -> int:
        """How many random patterns to read: the whole budget, if there is one."""
        if self.problem.budget is not None:
            return self.problem.budget
        state_total = self.live_controls.size * self.surface.state_count
        return max(_FEWEST_READINGS, _READINGS_PER_STATE * state_total)


class RandomSearch(_Blind):
    """Keep the best of many random patterns."""

    def steps(self) -> Steps[None]:
        best_score = self.baseline.score
        for _ in range(self.sample_count):
            reading = yield self.random_states()
            if reading.score > best_score:
                best_score = reading.score
                self.choice = reading.states


class SampleMean(_Blind):
    """Each control takes the state with the best mean power (Ren et al., doi 10.1109/TWC.2022.3217679)."""

    def steps(self) -> Steps[None]:
        controls = np.arange(self.surface.control_count)
        sums = np.zeros((controls.size, self.surface.state_count))
        counts = np.zeros_like(sums)
        for _ in range(self.sample_count):
            reading = yield self.random_states()
            sums[controls, reading.states] += self.linear_score(reading)
            counts[controls, reading.states] += 1
            means = sums / np.maximum(counts, 1)
            means[counts == 0] = -np.inf  # a state that was never read is never chosen
            self.choice = means.argmax(axis=1)
