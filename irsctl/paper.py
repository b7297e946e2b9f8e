"""The model and algorithms of Najafi, Jamali, Schober and Poor, IEEE Trans. Commun. 69(4), 2021.

These names are the stable interface to them; docs/paper.md describes each. Lengths are in wavelengths,
angles in radians, and directions are unit vectors that point away from the surface.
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
