"""The channel of one receiver at one frequency: a static term, a few paths, and a residual per control.

    field = static + Σ_c gains[c] · table[c, states[c]]      (equation 1 of docs/inference.md)
    gains = residual + Σ_p gain of path p · its wavefront    (equation 2 of docs/inference.md)

With no paths, this is a plain regression on each control. Every unknown is complex, and its real and
imaginary parts have independent Gaussian priors. The two standard deviations are stored as the real and
imaginary parts of one complex number, so `.view(float)` lines them up with the parts of the unknowns.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from irsctl.inference.aperture import Aperture, entries
from irsctl.inference.wavefronts import SLOPE_TERMS
from irsctl.units import Complexes, Floats, Integers

# The prior standard deviation of a state's error, as a share of the table's rms. It is empirical: less
# would trust a wrong cell table, and more would spend readings on a right one.
TABLE_ERROR_STD = 0.12
# The prior standard deviation of a coupling term. It is empirical, from dipoles over a ground plane.
COUPLING_STD = 0.2
MOST_COUPLED_CONTROLS = 4096  # coupling takes several times the memory of the rest of a fit
# A receiver that moves changes a wavefront's slope far more than its curvature. The ratio is empirical:
# a higher one would freeze the curvature, and a lower one would forget it.
_SLOPE_TO_CURVATURE_CHANGE = 8
_BOTH_PARTS = 1 + 1j  # gives the real and the imaginary part the same standard deviation
_TINY = 1e-30  # stands in for a divisor of zero


def _no_unknowns() -> Complexes:
    return np.zeros(0, complex)


@dataclass(frozen=True, eq=False)
class PathPrior:
    """What a path is expected to look like: `profile` times a wavefront with Gaussian coefficients.

    Attributes:
        mean: [terms], of the wavefront's coefficients.
        std: [terms], of their real and imaginary parts.
        profile: [controls], a fixed factor with an rms of 1.
    """

    mean: Floats
    std: Complexes
    profile: Complexes

    @property
    def is_curved(self) -> bool:
        """Whether the wavefront may be other than plane and even."""
        return bool(self.std.imag.any())

    @classmethod
    def any_direction(cls, aperture: Aperture) -> "PathPrior":
        """The prior of a path of which nothing is known."""
        wavefronts = aperture.wavefronts
        return cls(wavefronts.prior_mean, wavefronts.prior_std, np.ones(aperture.control_count, complex))

    @classmethod
    def plane_wave(cls, aperture: Aperture) -> "PathPrior":
        """The prior of a path between distant antennas. Only its slopes and the boards' offsets are free."""
        wavefronts = aperture.wavefronts
        is_curvature = wavefronts.curvature_samples.any(axis=0)
        std = np.where(is_curvature, 0, wavefronts.prior_std.real) + 0j
        return cls(np.zeros(len(std)), std, np.ones(aperture.control_count, complex))

    @classmethod
    def from_gains(cls, model: "ChannelModel", slope_std: float) -> "PathPrior":
        """All of a fitted channel's gains as one path, which may have tilted by `slope_std` rad rms."""
        widest = model.aperture.wavefronts.prior_std
        phase_std = np.minimum(widest.real, slope_std / _SLOPE_TO_CURVATURE_CHANGE)
        phase_std[:SLOPE_TERMS] = np.minimum(widest.real[:SLOPE_TERMS], slope_std)
        return cls(
            mean=np.zeros(len(widest)),
            std=phase_std + 1j * widest.imag,
            profile=model.gains / max(model.gain_rms, _TINY),
        )


@dataclass(frozen=True, eq=False)
class PropagationPath:
    """One way from the source over the surface to the receiver."""

    prior: PathPrior
    gain: complex
    coefficients: Complexes  # [terms], of its wavefront


@dataclass(frozen=True)
class Hyperparameters:
    """Standard deviations that are learnt from the readings. A typical amplitude is 1.

    Attributes:
        residual_std: Of the real and of the imaginary part of each control's residual.
        noise_std: Of the noise that is added to an amplitude.
        jitter_std: Of the noise that is in proportion to the amplitude.
        drift_std: Of the slow change in the receiver's gain, also in proportion to the amplitude.
        echo_std: Of the real and of the imaginary part of each echo mode's amplitude.
    """

    residual_std: float
    noise_std: float
    # The defaults only start the learning, at a steady bench: about 0.04 dB and 0.09 dB.
    jitter_std: float = 0.005
    drift_std: float = 0.01
    echo_std: float = 0.0


class _StepParts(NamedTuple):
    """A vector with one entry for each unknown, cut into the kinds of unknown."""

    residual: Complexes  # [controls]
    static: complex
    table_error: Complexes  # [states], or empty
    coupling: Complexes  # [kinds of neighbour], or empty
    echoes: Complexes  # [modes], or empty
    path_gains: Complexes  # [paths]
    path_coefficients: Complexes  # [paths, terms]


@dataclass(frozen=True, eq=False)
class ChannelModel:
    """One value for every unknown of the channel, and for every hyperparameter.

    A vector of unknowns is always in this order: the residual, the static term, the table's error, the
    coupling, the echoes, and then for each path its gain and its coefficients.

    Attributes:
        aperture: The controls.
        hyperparameters: The sizes of the residual and of the noise.
        static: The part of the field that no control changes.
        residual: [controls], the part of each gain that the paths do not explain.
        table_error: [states], how far each state is from the cell table, alike for all controls. It is
            empty for two states, where the gains and the static term absorb any such error.
        paths: The paths, which may be none.
        coupling: [kinds of neighbour], how a neighbour's reflection changes a control's; or empty.
        echoes: [modes], the amplitudes of the ripples on the first path; or empty.
    """

    aperture: Aperture
    hyperparameters: Hyperparameters
    static: complex
    residual: Complexes
    table_error: Complexes
    paths: tuple[PropagationPath, ...] = ()
    coupling: Complexes = field(default_factory=_no_unknowns)
    echoes: Complexes = field(default_factory=_no_unknowns)

    @classmethod
    def static_only(
        cls, aperture: Aperture, static: complex, hyperparameters: Hyperparameters
    ) -> "ChannelModel":
        """A channel on which the surface has no effect, from which fits start."""
        residual = np.zeros(aperture.control_count, complex)
        return cls(aperture, hyperparameters, static, residual, aperture.no_table_error)

    def with_path(self, path: PropagationPath) -> "ChannelModel":
        return replace(self, paths=(*self.paths, path))

    @cached_property
    def path_waves(self) -> list[Complexes]:
        """For each path, what it adds to the gains [controls] if its own gain is 1."""
        wavefronts = self.aperture.wavefronts
        return [path.prior.profile * wavefronts.evaluate(path.coefficients) for path in self.paths]

    @cached_property
    def gains(self) -> Complexes:
        """[controls], the channel through each control: equation 2 of docs/inference.md."""
        gains = self.residual
        for path_gains in self._gains_by_path:
            gains = gains + path_gains
        return gains

    @cached_property
    def _gains_by_path(self) -> list[Complexes]:
        """What each path adds to the gains [controls]. The first has the echoes with it."""
        by_path = [path.gain * wave for path, wave in zip(self.paths, self.path_waves, strict=True)]
        if self.echoes.size:  # equation 43 of docs/inference.md
            by_path[0] += self.path_waves[0] * (self.aperture.echo_modes @ self.echoes)
        return by_path

    @property
    def gain_rms(self) -> float:
        return np.sqrt(np.mean(np.abs(self.gains) ** 2))

    @cached_property
    def table(self) -> Complexes:
        """[controls, states], the aperture's table with its fitted error."""
        return self.aperture.table_with(self.table_error)

    @property
    def contributions(self) -> Complexes:
        """[controls, states], what each control adds to the field in each state, without coupling."""
        return self.gains[:, None] * self.table

    def linearised(self, states: Integers) -> tuple[complex, Complexes]:
        """The static term and the contributions [controls, states] that hold near `states` [controls].

        With coupling, their sum is the exact field while no two neighbours have both changed.
        """
        if not self.coupling.size:
            return self.static, self.contributions
        aperture = self.aperture
        from_neighbours = self.contributions * self.aperture.coupling_factors(self.coupling, states)[:, None]
        neighbours_fields = self.coupling @ aperture.of_neighbours(
            entries(self.contributions, states), behind=True
        )
        on_neighbours = neighbours_fields[:, None] * aperture.unit_table
        static = self.static - entries(on_neighbours, states).sum()
        return complex(static), from_neighbours + on_neighbours

    def reflections(self, states: Integers) -> Complexes:
        """What each control reflects [..., controls] in these states [..., controls], with coupling."""
        if not self.coupling.size:
            return entries(self.table, states)
        return entries(self.table, states) * self.aperture.coupling_factors(self.coupling, states)

    def field(self, states: Integers) -> Complexes:
        """The field [...] at the receiver for states [..., controls]: equation 1 of docs/inference.md."""
        return self.static + self.reflections(states) @ self.gains

    def jacobian(self, states: Integers) -> Complexes:
        """[readings, unknowns], the field's derivatives: equation 8 of docs/inference.md."""
        reflections = entries(self.table, states)  # [readings, controls]
        factors: Complexes | int = 1
        by_coupling = []
        if self.coupling.size:
            of_neighbours = self.aperture.neighbour_reflections(states)
            by_coupling = list((of_neighbours * reflections) @ self.gains)
            factors = 1 + np.tensordot(self.coupling, of_neighbours, 1)
            reflections = reflections * factors
        by_residual = reflections
        by_static = np.ones(len(states))
        columns = [by_residual, by_static]

        scaled_gains = self.gains * self.aperture.table_rms
        for state in range(self.table_error.size):
            columns.append(((states == state) * factors) @ scaled_gains)
        columns += by_coupling
        columns.append(reflections @ self._derivatives_by_paths)
        return np.column_stack(columns)

    def gain_derivatives(self) -> Complexes:
        """[controls, unknowns], the gains' derivatives by all unknowns but the residual."""
        without_effect = self.echo_unknowns.start - self.aperture.control_count
        return np.pad(self._derivatives_by_paths, ((0, 0), (without_effect, 0)))

    @cached_property
    def _derivatives_by_paths(self) -> Complexes:
        """[controls, unknowns], the gains' derivatives by the echoes, and by each path's unknowns."""
        columns = [np.zeros((self.aperture.control_count, 0), complex)]
        if self.echoes.size:
            columns.append(self.path_waves[0][:, None] * self.aperture.echo_modes)
        for gains, wave in zip(self._gains_by_path, self.path_waves, strict=True):
            columns += [wave[:, None], 1j * gains[:, None] * self.aperture.wavefronts.basis]
        return np.hstack(columns)

    def offsets_from_prior(self) -> Complexes:
        """[unknowns], each unknown less its prior mean. Only a path's coefficients have a mean."""
        paths = [np.append(path.gain, path.coefficients - path.prior.mean) for path in self.paths]
        shared = [self.table_error, self.coupling, self.echoes]
        return np.concatenate([self.residual, [self.static], *shared, *paths])

    def prior_stds(self) -> Complexes:
        """[unknowns], the prior standard deviations in equation 3 of docs/inference.md.

        Nothing tells the size of the static term or of a path's gain beforehand, so their priors are as
        wide as their present values.
        """
        residual_std = self.hyperparameters.residual_std
        residual = np.full(self.aperture.control_count, _BOTH_PARTS * residual_std)
        static = _BOTH_PARTS * max(1, abs(self.static))
        table_error = np.full(self.table_error.size, _BOTH_PARTS * TABLE_ERROR_STD)
        coupling = np.full(self.coupling.size, _BOTH_PARTS * COUPLING_STD)
        echoes = np.full(self.echoes.size, _BOTH_PARTS * self.hyperparameters.echo_std)
        paths = []
        for path in self.paths:
            gain = _BOTH_PARTS * np.hypot(abs(path.gain), residual_std)
            paths.append(np.append(gain, path.prior.std))
        return np.concatenate([residual, [static], table_error, coupling, echoes, *paths])

    def moved(self, step: Complexes) -> "ChannelModel":
        """This channel with `step` [unknowns] added to its unknowns."""
        parts = self._split(step)
        paths = []
        for index, path in enumerate(self.paths):
            gain = path.gain + parts.path_gains[index]
            coefficients = path.coefficients + parts.path_coefficients[index]
            paths.append(PropagationPath(path.prior, gain, coefficients))
        return replace(
            self,
            residual=self.residual + parts.residual,
            static=self.static + parts.static,
            table_error=self.table_error + parts.table_error,
            coupling=self.coupling + parts.coupling,
            echoes=self.echoes + parts.echoes,
            paths=tuple(paths),
        )

    def largest_wavefront_change(self, step: Complexes) -> float:
        """The most that `step` [unknowns] changes any path's coefficients, in rad rms; 0 with no paths."""
        changes = np.linalg.norm(self._split(step).path_coefficients, axis=1)
        return float(changes.max(initial=0))

    @property
    def echo_unknowns(self) -> slice:
        """Where the echoes stand in a vector of unknowns."""
        first = self.aperture.control_count + 1 + self.table_error.size + self.coupling.size
        return slice(first, first + self.echoes.size)

    def _split(self, step: Complexes) -> _StepParts:
        static_index = self.aperture.control_count
        coupling_index = static_index + 1 + self.table_error.size
        echoes = self.echo_unknowns
        paths = step[echoes.stop :].reshape(-1, 1 + self.aperture.wavefronts.term_count)
        return _StepParts(
            residual=step[:static_index],
            static=step[static_index],
            table_error=step[static_index + 1 : coupling_index],
            coupling=step[coupling_index : echoes.start],
            echoes=step[echoes],
            path_gains=paths[:, 0],
            path_coefficients=paths[:, 1:],
        )
