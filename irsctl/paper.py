"""The model and algorithms of a paper on large intelligent reflecting surfaces, as a library.

M. Najafi, V. Jamali, R. Schober and H. V. Poor, "Physics-based Modeling and Scalable Optimization of
Large Intelligent Reflecting Surfaces", IEEE Trans. Commun. 69(4), 2021. Nothing here needs a bench.

A surface has too many cells to optimise one by one, so it is cut into *tiles*. Each tile takes one
*mode* (βx, βy, β0) from a *codebook*, which gives its cell (nx, ny) the phase 2π(βx·nx + βy·ny + β0).
The slope (βx, βy) aims the tile's beam, and β0 sets how that beam adds to the others. A base station
then chooses a mode for each tile, and a *precoder* for its antennas, to serve its users with little power.

Where to look:
    - How a tile scatters a wave: `Tile`, `discrete_response`, `continuous_response`, `pattern_response`,
        `unit_cell_factor`, `mode_reflections`, `passive_tau`.
    - Directions and beams: `polar_direction`, `steering_slope`, `map_response`, `plot_response`.
    - Path loss and size: `free_space_gain`, `surface_gain`, `required_area`, `required_cells`.
    - Codebooks: `Codebook`, `covering_codebook`, `AngularRange`.
    - Random channels: `Scenario`, `draw_paths`, `Paths`, `tile_channels`, `cell_channels`.
    - Choosing modes: `strongest_modes`, `modes_above`, `irsctl.select_modes`, `Selection`, `best_states`.
    - Precoders: `min_power_precoder`, `achieved_sinr`.
    - Baselines: `zero_forcing_precoder`, `random_phase_channel`, `specular_channels`.
    - The paper's figures, and Monte Carlo studies: `load_study`, `run_study`.

Conventions:
    Lengths and responses are in wavelengths, angles in radians, and modes in turns of 2π. A name that
    ends in `_db`, `_dbm` or `_deg` is in that unit instead.

    Seen from the front, x points right, y up and z at the viewer. A direction is a unit vector that
    points away from the surface, for an incident wave too. The model is for the far field.

    Shapes are written in brackets, for N tiles, M modes, K users and Nt antennas at the base station.
    `...` stands for any leading axes, which broadcast. A channel is a complex ratio of amplitudes:
    user k receives `channel[k] @ x`, unconjugated, where ‖x‖² is the transmit power in watts.

Example:
    Draw a channel of the paper's default scenario, keep the promising modes, and select among them.

    >>> import numpy as np
    >>> from irsctl import paper, select_modes
    >>> paths = paper.draw_paths(paper.Scenario(), np.random.default_rng(1))
    >>> codebook = paper.Codebook.uniform(10, 10, 4)
    >>> tiles = paper.tile_channels(paths, codebook.modes)
    >>> kept = paper.strongest_modes(tiles, per_user=4, phases=4)
    >>> selection = select_modes(paths.direct, tiles[:, kept], sinr_db=10)
    >>> codebook.modes[kept[selection.modes]].shape  # (βx, βy, β0) for each of the nine tiles
    (9, 3)

docs/paper.md lists where irsctl departs from the paper's text.
"""

from irsctl.channel.multipath import Paths, Scenario, cell_channels, draw_paths, tile_channels
from irsctl.codebook.coverage import AngularRange, covering_codebook
from irsctl.codebook.modes import Codebook
from irsctl.codebook.optimum import best_states
from irsctl.report.response_map import map_response, plot_response
from irsctl.selection.baselines import random_phase_channel, specular_channels
from irsctl.selection.precoder import achieved_sinr, min_power_precoder, zero_forcing_precoder
from irsctl.selection.preselect import modes_above, strongest_modes
from irsctl.selection.select import Selection
from irsctl.study.folder import run_study
from irsctl.study.study_file import load_study
from irsctl.surface.pathloss import free_space_gain, required_area, required_cells, surface_gain
from irsctl.surface.response import (
    Tile,
    continuous_response,
    discrete_response,
    mode_reflections,
    passive_tau,
    pattern_response,
    polar_direction,
    steering_slope,
    unit_cell_factor,
)

__all__ = [
    "AngularRange",
    "Codebook",
    "Paths",
    "Scenario",
    "Selection",
    "Tile",
    "achieved_sinr",
    "best_states",
    "cell_channels",
    "continuous_response",
    "covering_codebook",
    "discrete_response",
    "draw_paths",
    "free_space_gain",
    "load_study",
    "map_response",
    "min_power_precoder",
    "mode_reflections",
    "modes_above",
    "passive_tau",
    "pattern_response",
    "plot_response",
    "polar_direction",
    "random_phase_channel",
    "required_area",
    "required_cells",
    "run_study",
    "specular_channels",
    "steering_slope",
    "strongest_modes",
    "surface_gain",
    "tile_channels",
    "unit_cell_factor",
    "zero_forcing_precoder",
]
