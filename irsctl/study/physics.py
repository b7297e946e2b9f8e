"""The figures about tiles and codebooks, with the parameters of the paper's captions."""

from dataclasses import replace

import numpy as np

from irsctl.channel.multipath import Scenario, draw_paths, tile_channels
from irsctl.codebook.coverage import AngularRange, covering_codebook
from irsctl.report.chart import Chart, Curve, Panel
from irsctl.selection.preselect import mode_gains, modes_above
from irsctl.study.study_file import Coverage, Preselection, Quantisation, Study, TilePatterns
from irsctl.surface.pathloss import free_space_gain
from irsctl.surface.response import (
    Tile,
    continuous_response,
    discrete_response,
    mode_reflections,
    pattern_response,
    polar_direction,
    steering_slope,
)
from irsctl.units import Complexes, Floats, to_db

_THETA_DEG = np.linspace(0, 90, 1801)
_POLARISATION = np.radians(22.5)
_FULL_TILE = Tile(cell_size=0.5)  # 10λ square, with no gaps between its cells
_NORMAL = polar_direction(0, 0)


def tile_patterns(figure: TilePatterns, study: Study) -> Chart:
    incident, seen = _direction(15, 225), _direction(_THETA_DEG, 45)
    panels = []
    for title, theta_deg in (("Specular: 15° to 15°", 15), ("Anomalous: 15° to 45°", 45)):
        mode = (*steering_slope(incident, _direction(theta_deg, 45)), 0)
        responses = {
            f"{size:g}λ × {size:g}λ": continuous_response(
                (size, size), mode, incident, seen, _POLARISATION, _FULL_TILE.tau
            )
            for size in figure.sizes
        }
        panels.append(_pattern_panel(title, responses))
    return panels


def quantisation(figure: Quantisation, study: Study) -> Chart:
    slope = steering_slope(_NORMAL, _direction(30, 45))
    wave = (_NORMAL, _direction(_THETA_DEG, 45), _POLARISATION)
    spacings = {"continuous": continuous_response(_FULL_TILE.size, (*slope, 0), *wave, _FULL_TILE.tau)}
    for pitch, cell_size in ((0.25, 0.25), (0.5, 0.5), (0.5, 0.4), (1.0, 1.0)):
        tile = Tile((round(10 / pitch), round(10 / pitch)), (pitch, pitch), cell_size)
        spacings[f"pitch {pitch:g}λ, cell {cell_size:g}λ"] = discrete_response(
            tile, (*slope * pitch, 0), *wave
        )
    mode = (*slope * _FULL_TILE.pitch, 0)
    phases = {"any phase": discrete_response(_FULL_TILE, mode, *wave)} | {
        f"{bits}-bit": pattern_response(_FULL_TILE, mode_reflections(_FULL_TILE, mode, bits), *wave)
        for bits in figure.bits
    }
    return [_pattern_panel("Cell pitch and size", spacings), _pattern_panel("Phase quantisation", phases)]


def coverage(figure: Coverage, study: Study) -> Chart:
    incident, reflected = _ranges(figure)
    codebook = covering_codebook(incident, reflected, (*figure.codebook, 1))
    rng = np.random.default_rng(study.seed)
    needed = steering_slope(incident.sample(rng, (2000,)), reflected.sample(rng, (2000,))) * _FULL_TILE.pitch
    points = [
        Curve("needed by random directions", needed[:, 0], needed[:, 1], "."),
        Curve("codebook", codebook.modes[:, 0], codebook.modes[:, 1], "s"),
    ]
    beams = {
        f"βx = {beta:.3f}": discrete_response(_FULL_TILE, (beta, 0, 0), _NORMAL, _direction(_THETA_DEG, 180))
        for beta in np.unique(np.abs(codebook.beta_x).round(9))
    }
    return [Panel("Reflection codebook", "βx", "βy", points), _pattern_panel("Its beams at βy = 0", beams)]


def preselection(figure: Preselection, study: Study) -> Chart:
    """One antenna, one tile and two users, with two unfaded paths of 1000λ on each hop."""
    incident, reflected = _ranges(figure)
    rng = np.random.default_rng([study.seed, figure.draw])
    paths = draw_paths(Scenario(antennas=1, tiles=1, tile=_FULL_TILE), rng)
    amplitude = np.sqrt(free_space_gain(1000))
    paths = replace(
        paths,
        incident=incident.sample(rng, (2,)),
        reflected=reflected.sample(rng, (2, 2)),
        feed=amplitude * np.sign(paths.feed),
        pickup=amplitude * np.sign(paths.pickup),
    )
    tiles = tile_channels(paths, covering_codebook(incident, reflected, (*figure.codebook, 1)).modes)
    gains_db, numbers = to_db(mode_gains(tiles)[0]).T, np.arange(tiles.shape[1])
    curves = [Curve(f"user {k + 1}", numbers, gains, f"C{k}o") for k, gains in enumerate(gains_db)]
    curves += [
        Curve(f"user {k + 1}, sorted", numbers, -np.sort(-g), f"C{k}-") for k, g in enumerate(gains_db)
    ]
    curves.append(Curve("threshold", numbers[[0, -1]], [figure.threshold_db] * 2, "k--"))
    title = f"{len(modes_above(tiles, figure.threshold_db))} of {len(numbers)} modes reach the threshold"
    return [Panel(title, "mode", "channel gain (dB)", curves)]


def _ranges(figure: Coverage) -> tuple[AngularRange, AngularRange]:
    incident = np.radians([figure.incident_theta_deg, figure.incident_phi_deg])
    reflected = np.radians([figure.reflected_theta_deg, figure.reflected_phi_deg])
    return AngularRange(*map(tuple, incident)), AngularRange(*map(tuple, reflected))


def _direction(theta_deg: float | Floats, phi_deg: float) -> Floats:
    return polar_direction(np.radians(theta_deg), np.radians(phi_deg))


def _pattern_panel(title: str, responses: dict[str, Complexes]) -> Panel:
    curves = [Curve(label, _THETA_DEG, to_db(np.abs(g) ** 2)) for label, g in responses.items()]
    return Panel(title, "θr (degrees)", "|g/λ|² (dB)", curves, y_span=70)
