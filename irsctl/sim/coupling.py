"""Cells that couple: each is a loaded dipole over a ground plane, and together they are one multiport.

The field that comes in drives the currents (Z + Z_load)⁻¹ v, where Z holds the dipoles' own and mutual
impedances. Each load is the one with which a cell that stood alone would reflect as its table says:

    Γ = 1 - 2 R / (Z_own + Z_load)

Here 1 is the bare ground plane, and R is the dipole's radiation resistance. With D = diag(1 - Γ), and with
C the mutual impedances over 2 R, the surface reflects by the matrix I - (I + D C)⁻¹ D.
"""

from dataclasses import dataclass, field

import numpy as np

from irsctl.errors import InputError
from irsctl.surface.geometry import Surface
from irsctl.units import LIGHT_SPEED, Complexes, Floats

MOST_CELLS = 2048  # every reading solves a system of this size, which then takes about a second
_OHMS = 29.979  # the impedance of free space over 4π
_QUADRATURE_POINTS = 32  # on each arm of a dipole; enough where two ends are a hundredth of a length apart
_THIN_WIRE = 1e-3  # of the length. Any thin wire has the same radiation resistance.
_POSITION_DECIMALS = 9  # pairs whose offsets agree to a nanometre share one integral


def mutual_impedance(along: Floats, across: Floats, length: float, wavenumber: float) -> Complexes:
    """Between two parallel dipoles in free space, in ohms at their feeds, by the induced EMF method.

    Both carry sinusoidal currents (Balanis, "Antenna Theory", the chapter on mutual impedances).

    Args:
        along: [pairs], the offset of their centres along the wires, in metres.
        across: [pairs], the offset at right angles to the wires, in metres.
        length: Of each dipole from end to end, in metres.
        wavenumber: In radians per metre.
    """
    arm = length / 2
    nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
    from_feed = arm * np.concatenate([-(nodes + 1) / 2, (nodes + 1) / 2])
    steps = arm / 2 * np.tile(weights, 2)
    current = np.sin(wavenumber * (arm - np.abs(from_feed)))

    def wave_from(place: float) -> Complexes:
        distance = np.hypot(along[:, None] + from_feed - place, across[:, None])
        return np.exp(-1j * wavenumber * distance) / distance

    # The field of a sinusoidal current is three spherical waves, from its two ends and from its feed.
    waves = wave_from(arm) + wave_from(-arm) - 2 * np.cos(wavenumber * arm) * wave_from(0)
    return 1j * _OHMS * (waves @ (current * steps)) / np.sin(wavenumber * arm) ** 2


@dataclass(frozen=True)
class Dipoles:
    """One dipole along x in each cell. Lengths are in metres."""

    length: float
    height: float  # over the ground plane

    def impedances(self, positions: Floats, frequency: float) -> Complexes:
        """[cells, cells] in ohms, at `positions` [cells, 2]. The diagonal lacks its reactance."""
        wavenumber = 2 * np.pi * frequency / LIGHT_SPEED
        offsets = np.abs(positions[:, None] - positions).round(_POSITION_DECIMALS)
        distinct, which = np.unique((offsets @ [1, 1j]).ravel(), return_inverse=True)
        along, across = distinct.real, np.maximum(distinct.imag, _THIN_WIRE * self.length)

        # The ground plane acts as an image of each dipole, with the opposite current.
        direct = mutual_impedance(along, across, self.length, wavenumber)
        image = mutual_impedance(along, np.hypot(across, 2 * self.height), self.length, wavenumber)
        impedances = (direct - image)[which].reshape(len(positions), -1)
        np.fill_diagonal(impedances, impedances.diagonal().real)
        return impedances


@dataclass(frozen=True, eq=False)
class Multiport:
    """The dipoles of one surface. Arrays of cells hold the whole pattern, row after row."""

    surface: Surface
    dipoles: Dipoles
    _by_frequency: dict[float, Complexes] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        if self.surface.controls.size > MOST_CELLS:
            raise InputError(f"the simulator couples at most {MOST_CELLS} cells")
        pitch = min(board.pitch[0] for board in self.surface.boards)
        if self.dipoles.length >= min(pitch, self.surface.wavelength):
            raise InputError(
                f"dipoles of {self.dipoles.length * 1e3:g} mm do not fit: they must be shorter than a "
                f"wavelength, and than the {pitch * 1e3:g} mm between the cells of a row"
            )

    def mutual(self, frequency: float) -> Complexes:
        """The matrix C [cells, cells]. A place with no board behind it has no dipole."""
        if frequency not in self._by_frequency:
            present = np.flatnonzero(self.surface.reflection.any(axis=-1))
            positions = self.surface.positions.reshape(-1, 3)[present, :2]
            impedances = self.dipoles.impedances(positions, frequency)
            mutual = np.zeros((self.surface.controls.size,) * 2, complex)
            mutual[np.ix_(present, present)] = impedances / (2 * impedances[0, 0].real)
            np.fill_diagonal(mutual, 0)
            self._by_frequency.clear()  # a trace has many frequencies, and each matrix is large
            self._by_frequency[frequency] = mutual
        return self._by_frequency[frequency]

    def reflected(self, reflections: Complexes, incident: Complexes, frequency: float) -> Complexes:
        """The waves [cells, waves] that leave the cells, from their table's `reflections` [cells]."""
        admittances = (1 - reflections)[:, None]
        system = np.eye(len(reflections)) + admittances * self.mutual(frequency)
        return incident - np.linalg.solve(system, admittances * incident)
