"""The channel of one receiver at one frequency: a static term, a few paths, and a remainder per control.

    amplitude = |static + Σ_c gain[c]·table[c, state[c]]|,   gain = Σ_p paths[p] + remainder

With no paths it is the model-free fit. Every unknown is complex and has a Gaussian prior.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from irsctl.inference.power_only.aperture import Aperture
from irsctl.units import Complexes, Floats, Integers

_TABLE_ERROR = 0.12  # of a state's real and imaginary parts, against the table's rms


@dataclass(frozen=True, eq=False)
class Family:
    """What a path is expected to look like: `profile` times a wavefront of about this shape."""

    centre: Floats
    spread: Complexes
    profile: Complexes  # [controls]

    @classmethod
    def anywhere(cls, aperture: Aperture) -> "Family":
        return cls(aperture.wavefronts.centre, aperture.wavefronts.spread, np.ones(aperture.size, complex))

    @classmethod
    def around(cls, model: "Model", slope: float) -> "Family":
        """All of a model's gains as one path, which may have tilted by `slope` radians rms."""
        anywhere = model.aperture.wavefronts.spread
        spread = np.minimum(anywhere.real, slope / 8) + 1j * anywhere.imag
        spread.real[:2] = np.minimum(anywhere.real[:2], slope)
        size = np.sqrt(np.mean(np.abs(model.gains) ** 2))
        return cls(np.zeros(len(spread)), spread, model.gains / max(size, 1e-30))


@dataclass(frozen=True, eq=False)
class Path:
    family: Family
    gain: complex
    shape: Complexes  # [terms]


@dataclass(frozen=True)
class Levels:
    """Standard deviations that are learnt from the readings."""

    remainder: float  # of each control's gain, per real part
    noise: float  # added to an amplitude
    jitter: float = 0.005  # in proportion to it
    drift: float = 0.01  # likewise, but slow


@dataclass(frozen=True, eq=False)
class Model:
    aperture: Aperture
    levels: Levels
    static: complex
    remainder: Complexes  # [controls]
    table_error: Complexes  # [states]; empty for two states, where the gains absorb any error
    paths: tuple[Path, ...] = ()

    @classmethod
    def blank(cls, aperture: Aperture, static: complex, levels: Levels) -> "Model":
        states = aperture.table.shape[1]
        errors = np.zeros(states if states > 2 else 0, complex)
        return cls(aperture, levels, static, np.zeros(aperture.size, complex), errors)

    @cached_property
    def waves(self) -> list[Complexes]:
        """Each path [controls] at unit gain."""
        return [path.family.profile * self.aperture.wavefronts.at(path.shape) for path in self.paths]

    @cached_property
    def gains(self) -> Complexes:
        return sum((p.gain * wave for p, wave in zip(self.paths, self.waves, strict=True)), self.remainder)

    @cached_property
    def table(self) -> Complexes:
        if not self.table_error.size:
            return self.aperture.table
        return self.aperture.table + np.outer(self.aperture.weights, self.table_error)

    @property
    def options(self) -> Complexes:
        """What each control adds in each state [controls, states]."""
        return self.gains[:, None] * self.table

    def reflect(self, states: Integers) -> Complexes:
        """The table's entries [..., controls] for these states."""
        return self.table.ravel().take(np.arange(0, self.table.size, self.table.shape[1]) + states)

    def field(self, states: Integers) -> Complexes:
        return self.static + self.reflect(states) @ self.gains

    def offsets(self) -> Complexes:
        """The unknowns less their prior means. `spreads`, `moved` and `derivatives` keep this order."""
        paths = [np.append(path.gain, path.shape - path.family.centre) for path in self.paths]
        return np.concatenate([self.remainder, [self.static], self.table_error, *paths])

    def spreads(self) -> Complexes:
        """Prior standard deviations of the real and imaginary parts."""
        both, rest = 1 + 1j, self.levels.remainder
        paths = [np.append(both * np.hypot(abs(path.gain), rest), path.family.spread) for path in self.paths]
        table = np.full(self.table_error.size, both * _TABLE_ERROR)
        static = both * max(1, abs(self.static))
        return np.concatenate([np.full(self.aperture.size, both * rest), [static], table, *paths])

    def moved(self, step: Complexes) -> "Model":
        remainder, static, table, steps = self._split(step)
        paths = zip(self.paths, steps, strict=True)
        return replace(
            self,
            remainder=self.remainder + remainder,
            static=self.static + static,
            table_error=self.table_error + table,
            paths=tuple(Path(p.family, p.gain + s[0], p.shape + s[1:]) for p, s in paths),
        )

    def bend(self, step: Complexes) -> float:
        """The most that a step turns a wavefront, in radians rms."""
        return float(np.linalg.norm(self._split(step)[3][:, 1:], axis=1).max(initial=0))

    def derivatives(self, states: Integers) -> Complexes:
        """Of the field, by each unknown [readings, unknowns]."""
        reflected, basis = self.reflect(states), self.aperture.wavefronts.basis
        columns = [reflected, np.ones(len(states))]
        weighted = self.gains * self.aperture.weights
        columns += [(states == state) @ weighted for state in range(self.table_error.size)]
        for path, wave in zip(self.paths, self.waves, strict=True):
            columns.append(reflected @ np.column_stack([wave, 1j * path.gain * wave[:, None] * basis]))
        return np.column_stack(columns)

    def _split(self, step: Complexes) -> tuple[Complexes, complex, Complexes, Complexes]:
        size = self.aperture.size
        end, terms = size + 1 + self.table_error.size, len(self.aperture.wavefronts.centre)
        return step[:size], step[size], step[size + 1 : end], step[end:].reshape(-1, terms + 1)
