"""A scenario with its codebook, pre-selection and targets, and the power that each scheme needs in it."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from irsctl.channel.multipath import Paths, Scenario, cell_channels, draw_paths, tile_channels
from irsctl.codebook.modes import Codebook
from irsctl.errors import InfeasibleError, InputError, suggest
from irsctl.selection.baselines import random_phase_channel, specular_channels
from irsctl.selection.cells import select_cells
from irsctl.selection.precoder import checked_targets, transmit_power, zero_forcing_precoder
from irsctl.selection.preselect import modes_above, strongest_modes
from irsctl.selection.select import MAX_VALUES, METHODS, select_modes, serve_fixed_channel
from irsctl.units import Complexes, from_db, from_dbm, to_dbm

WITHOUT_SURFACE = ("no-surface", "zero-forcing")
BY_CELLS = "cells"
SCHEMES = (*METHODS, BY_CELLS, "random-phases", "specular", *WITHOUT_SURFACE)
# The modes' cells may have any phase. These 4-bit cells come within 0.06 dB of that.
_CELL_REFLECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)


@dataclass(frozen=True)
class System:
    """The defaults are the paper's."""

    scenario: Scenario = field(default_factory=Scenario)
    codebook: tuple[int, int, int] = (10, 10, 4)  # |Bx|, |By|, |B0|
    per_user: int | None = 4  # strongest reflection modes kept for each user; None keeps all
    threshold_db: float | None = None  # if given, pre-selection is by this threshold instead
    sinr_db: tuple[float, ...] = (10.0,)  # one for all users, or one each
    noise_dbm: float = -95.0
    solver: str = "duality"

    def __post_init__(self) -> None:
        s = self.scenario
        checked_targets(from_db(self.sinr_db), s.users)
        if s.user_antennas != 1:
            raise InputError("modes are selected for users with one antenna each")
        per_tile = max(math.prod(self.codebook), math.prod(s.tile.cells))
        values = max(s.tiles, 1) * per_tile * s.users * max(s.antennas, s.incident_paths * s.reflected_paths)
        if values > MAX_VALUES:
            raise InputError(
                f"one draw would hold {values:,} channel values, and the limit is {MAX_VALUES:,}",
                "use fewer tiles, cells, modes, users, antennas or paths",
            )


@dataclass(frozen=True)
class Draw:
    """One channel of a system. It depends on `seed` and `number` alone, so draws can be made in any order."""

    system: System
    seed: int
    number: int

    @cached_property
    def paths(self) -> Paths:
        return draw_paths(self.system.scenario, self.rng(0))

    @cached_property
    def tiles(self) -> Complexes:
        """The channels [N, M, K, Nt] of the pre-selected modes."""
        system = self.system
        modes = Codebook.uniform(*system.codebook).modes
        phases = system.codebook[2]
        # β0 does not change a mode's strength, so pre-selection needs only one phase of each.
        reflections = tile_channels(self.paths, modes[::phases])
        if system.threshold_db is not None:
            kept = modes_above(reflections, system.threshold_db)
            # A tile has to be in some mode, even if none reaches the threshold.
            reflections = reflections[:, kept if len(kept) else strongest_modes(reflections, 1)]
        elif system.per_user is not None:
            reflections = reflections[:, strongest_modes(reflections, system.per_user)]
        turns = np.exp(2j * np.pi * (modes[:phases, 2] - modes[0, 2]))
        count, choices, *link = reflections.shape
        return (reflections[:, :, None] * turns[:, None, None]).reshape(count, choices * phases, *link)

    def rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.number, stream])

    def power_dbm(self, scheme: str) -> float:
        """The transmit power that one of SCHEMES needs; infinite if it cannot meet the targets."""
        if scheme not in SCHEMES:
            raise InputError(f"there is no scheme '{scheme}'", suggest(scheme, SCHEMES))
        system, direct = self.system, self.paths.direct
        try:
            if scheme == "zero-forcing":
                precoder = zero_forcing_precoder(direct, from_db(system.sinr_db), from_dbm(system.noise_dbm))
                return float(to_dbm(transmit_power(precoder)))
            if scheme in METHODS:
                return self._select(direct, self.tiles, scheme)
            if scheme == BY_CELLS and system.scenario.tiles:
                cells = cell_channels(self.paths, system.scenario.cell_positions)
                return select_cells(
                    direct, cells, _CELL_REFLECTIONS, system.sinr_db, system.noise_dbm
                ).power_dbm
            if scheme == "specular":
                return self._select(direct, specular_channels(self.paths, system.codebook[2]), "greedy")
            if scheme == "random-phases":
                direct = random_phase_channel(self.paths, self.rng(1))
            return serve_fixed_channel(direct, system.sinr_db, system.noise_dbm, system.solver).power_dbm
        except InfeasibleError:
            return np.inf

    def _select(self, direct: Complexes, tiles: Complexes, method: str) -> float:
        system = self.system
        return select_modes(
            direct, tiles, system.sinr_db, system.noise_dbm, method=method, solver=system.solver
        ).power_dbm
