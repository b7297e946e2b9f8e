"""The figure of a compiled pattern: its cells, and its beams or its spot. It fits a journal's column."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from irsctl.codebook.outcome import Outcome
from irsctl.codebook.request import Region, Request
from irsctl.report.beam_words import length_words
from irsctl.report.column import PRINTED_SMALL_TEXT, PRINTED_WIDTH
from irsctl.report.draw import draw_level_map, draw_pattern, map_angles_deg
from irsctl.report.style import BLUE, GREY, RED, new_figure, styled
from irsctl.surface.beam import FAR, End
from irsctl.surface.field import beamwidth, powers_in_space, powers_towards
from irsctl.surface.geometry import Surface
from irsctl.surface.spot import Spot
from irsctl.units import Floats, Pattern, direction, to_db

_PANEL_HEIGHT = 2.65  # inches
_PANELS_A_COLUMN = 3  # more would not fit on a page

_CUT_SPAN_DB = 50  # shows a null as deep as the compiler aims for
_SPOT_SPAN_DB = 20
_HALF_POWER_DB = -3.01
_CUT_POINTS = 1441
_SPOT_POINTS = 121  # each way
_CUT_COLOURS = (BLUE, "#d98a1f", "#3a9a7a")  # one for each elevation; more cuts could not be told apart
_CUT_LINES = ("-", "--", "-.")

# Marks are white with a dark rim, so that they show on every colour of a map, and in grey.
_ON_A_MAP: dict[str, Any] = {
    "color": "white",
    "markerfacecolor": "none",
    "markersize": 8,
    "linewidth": 1,
    "path_effects": [withStroke(linewidth=2.4, foreground="black")],
}
_SMALL_ON_A_MAP: dict[str, Any] = _ON_A_MAP | {"markersize": 5}
_LEGEND: dict[str, Any] = {
    "fontsize": PRINTED_SMALL_TEXT,
    "handletextpad": 0.4,
    "columnspacing": 1,
    "borderaxespad": 0,
}


def pattern_figure(surface: Surface, pattern: Pattern, source: End) -> Figure:
    """For a pattern of which nothing was asked: its cells, and where it sends the power."""
    return _figure(
        partial(draw_pattern, surface=surface, pattern=pattern),
        partial(_draw_map, surface=surface, pattern=pattern, source=source, distance=math.inf),
    )


def shaped_figure(surface: Surface, pattern: Pattern, request: Request, outcome: Outcome) -> Figure:
    """The cells, with a map and cuts of the beams, or two views of the first spot, or all of them."""
    panels: list[Callable[[Axes], None]] = [partial(draw_pattern, surface=surface, pattern=pattern)]
    far_field = 2 * surface.wavelength / beamwidth(surface).min() ** 2  # 2D²/λ; beyond it, a focus is a beam
    spots = {
        beam.centre: level.spot
        for beam, level in zip(request.beams, outcome.beams, strict=True)
        if level.spot and beam.distance < far_field
    }
    if spots:
        panels.append(lambda axes: _draw_from_above(axes, surface, pattern, request.source, spots))
        panels.append(lambda axes: _draw_focal_plane(axes, surface, pattern, request.source, spots))
    if len(spots) < len(request.beams) or request.nulls or request.suppress_mirror:
        panels.append(lambda axes: _draw_marked_map(axes, surface, pattern, request, outcome))
        panels.append(lambda axes: _draw_cuts(axes, surface, pattern, request))
    return _figure(*panels)


def _figure(*panels: Callable[[Axes], None]) -> Figure:
    columns = math.ceil(len(panels) / _PANELS_A_COLUMN)
    rows = math.ceil(len(panels) / columns)
    with styled():
        figure = new_figure(PRINTED_WIDTH * columns, _PANEL_HEIGHT * rows)
        # Each panel is laid out alone, so that one with no colour bar can use the whole width.
        places = figure.subfigures(rows, columns, squeeze=False).ravel(order="F")
        for place, draw in zip(places, panels, strict=False):
            draw(place.subplots())
    return figure


# Over directions


def _levels_db(
    surface: Surface, pattern: Pattern, source: End, distance: float, azimuths: Floats, elevations: Floats
) -> Floats:
    """[elevations, azimuths], for angles in degrees."""
    units = direction(np.radians(azimuths)[None, :], np.radians(elevations)[:, None])
    powers = powers_towards(surface, pattern, source, units.reshape(-1, 3), distance)
    return np.asarray(to_db(powers).reshape(units.shape[:2]))


def _at(distance: float) -> str:
    return f" at {distance:.3g} m" if distance < FAR else ""


def _draw_map(axes: Axes, surface: Surface, pattern: Pattern, source: End, distance: float) -> None:
    angles = map_angles_deg(surface)
    draw_level_map(axes, _levels_db(surface, pattern, source, distance, angles, angles))
    ticks = range(-90, 91, 45)  # a panel has room for fewer than a whole figure
    lit_from = f"({source.azimuth_deg:.3g}°, {source.elevation_deg:.3g}°){_at(source.distance)}"
    axes.set(aspect="auto", xticks=ticks, yticks=ticks, xlim=(-90, 90), ylim=(-90, 90))
    axes.set(xlabel=f"azimuth (°){_at(distance)}", title=f"Predicted beam,\nsource {lit_from}")


def _draw_marked_map(
    axes: Axes, surface: Surface, pattern: Pattern, request: Request, outcome: Outcome
) -> None:
    _draw_map(axes, surface, pattern, request.source, request.farthest)
    marks = {}
    for beam in request.beams:
        label, style = ("sector", "-") if beam.is_wide else ("beam", "o")
        [marks[label]] = axes.plot(*_outline(beam), style, **_ON_A_MAP)
    for null in request.nulls:
        label, style = ("wide null", "-x") if null.is_wide else ("null", "x")
        [marks[label]] = axes.plot(*_outline(null), style, **_SMALL_ON_A_MAP)
    if mirror := outcome.mirror:
        [marks["mirror"]] = axes.plot(mirror.azimuth_deg, mirror.elevation_deg, "s", **_ON_A_MAP)
    axes.figure.legend(marks.values(), marks.keys(), loc="outside lower center", ncols=3, **_LEGEND)


def _outline(region: Region) -> tuple[list[float], list[float]]:
    """The azimuths and the elevations of a region's corners, once round."""
    (left, right), (low, high) = region.azimuth_deg, region.elevation_deg
    return [left, right, right, left, left], [low, low, high, high, low]


def _draw_cuts(axes: Axes, surface: Surface, pattern: Pattern, request: Request) -> None:
    """Along azimuth, through the first few elevations and distances at which something was asked."""
    regions = (*request.beams, *request.nulls)
    cuts = list(dict.fromkeys((each.centre.elevation_deg, each.distance) for each in regions))
    azimuths = np.linspace(-90, 90, _CUT_POINTS)
    highest = []
    marks = {}
    for (elevation, distance), colour, line in zip(cuts, _CUT_COLOURS, _CUT_LINES, strict=False):
        [level] = _levels_db(surface, pattern, request.source, distance, azimuths, np.array([elevation]))
        label = f"elevation {elevation:.3g}°{_at(distance)}"
        axes.plot(azimuths, level, line, color=colour, linewidth=1, label=label)
        highest.append(level.max())
        for beam in request.beams:
            if (beam.centre.elevation_deg, beam.distance) == (elevation, distance):
                marks["beam"] = _mark_azimuths(axes, beam, GREY, "-")
        for null in request.nulls:
            if (null.centre.elevation_deg, null.distance) == (elevation, distance):
                marks["null"] = _mark_azimuths(axes, null, RED, ":")
    for label, mark in marks.items():
        mark.set_label(label)
    top = np.ceil(max(highest)) + 2
    axes.set(xlim=(-90, 90), ylim=(top - _CUT_SPAN_DB, top), xticks=range(-90, 91, 30))
    axes.set(xlabel="azimuth (°)", ylabel="dB against ideal cells", title="Predicted cut along azimuth")
    axes.figure.legend(loc="outside lower center", ncols=3 if len(cuts) == 1 else 2, **_LEGEND)


def _mark_azimuths(axes: Axes, region: Region, colour: str, line: str) -> Artist:
    first, last = region.azimuth_deg
    if first < last:
        return axes.axvspan(first, last, color=colour, alpha=0.25, linewidth=0)
    return axes.axvline(first, color=colour, linestyle=line, linewidth=1.2, zorder=1)


# In space


def _draw_from_above(
    axes: Axes, surface: Surface, pattern: Pattern, source: End, spots: dict[End, Spot]
) -> None:
    """The plane that holds the x axis and the first focus, with the surface at the bottom."""
    focus, spot = next(iter(spots.items()))
    _, y, z = focus.point
    forwards = np.array([0, y, z]) / math.hypot(y, z)
    edges = [board.centre[0] + side * board.size[0] / 2 for board in surface.boards for side in (-1, 1)]
    foci = np.array([each.point for each in spots])
    length = (foci @ forwards).max() + (spot.depth or focus.distance / 2)
    reach = [*edges, *foci[:, 0], length / (focus.point @ forwards) * focus.point[0]]
    half_width = max(np.ptp(reach) / 2 + surface.wavelength, length / 2)
    across = (min(reach) + max(reach)) / 2 + half_width * np.linspace(-1, 1, _SPOT_POINTS)
    along = np.linspace(0, length, _SPOT_POINTS + 1)[1:]
    points = across[None, :, None] * np.eye(3)[0] + along[:, None, None] * forwards
    peak = (spot.peak_distance or focus.distance) * focus.unit
    powers = powers_in_space(surface, pattern, source, points)
    against = "the peak" if spot.peak_distance else "the focus"
    _draw_slice(axes, across, along, powers / powers_in_space(surface, pattern, source, peak), against)
    for ends in np.reshape(edges, (-1, 2)):
        axes.plot(ends, [0, 0], color=BLUE, linewidth=4, solid_capstyle="butt", clip_on=False, zorder=3)
    in_plane = foci[np.abs(foci @ np.cross(forwards, [1, 0, 0])) < surface.wavelength / 2]
    axes.plot(in_plane[:, 0], in_plane @ forwards, "+", **_ON_A_MAP)
    title = "From above" + (f": {length_words(spot.depth)} deep" if spot.depth else "")
    axes.set(ylim=(0, length))
    axes.set(ylabel="z (m)" if abs(y) < surface.wavelength / 2 else "from the x axis (m)", title=title)


def _draw_focal_plane(
    axes: Axes, surface: Surface, pattern: Pattern, source: End, spots: dict[End, Spot]
) -> None:
    """The plane through the first focus that is parallel to the surface."""
    focus, spot = next(iter(spots.items()))
    z = focus.point[2]
    foci = np.array([each.point for each in spots if abs(each.point[2] - z) < surface.wavelength / 2])
    sizes = {"wide": spot.width, "high": spot.height}
    margin = 2 * max(size or surface.wavelength for size in sizes.values())  # takes in the first side lobes
    offsets = (np.ptp(foci[:, :2], axis=0).max() / 2 + margin) * np.linspace(-1, 1, _SPOT_POINTS)
    x, y = ((foci[:, axis].min() + foci[:, axis].max()) / 2 + offsets for axis in (0, 1))
    points = np.stack(np.broadcast_arrays(x[None, :], y[:, None], z), axis=-1)
    powers = powers_in_space(surface, pattern, source, points)
    _draw_slice(axes, x, y, powers / powers_in_space(surface, pattern, source, focus.point), "the focus")
    axes.plot(foci[:, 0], foci[:, 1], "+", **_ON_A_MAP)
    words = ", ".join(f"{length_words(size)} {word}" for word, size in sizes.items() if size)
    axes.set(ylabel="y (m)", title=f"At z = {z:.3g} m" + (f":\n{words}" if words else ""))


def _draw_slice(axes: Axes, x: Floats, y: Floats, powers: Floats, against: str) -> None:
    """Powers [y, x] to scale, with a line where they are a half. What is over 1 shows as 1."""
    level = to_db(powers)
    look: dict[str, Any] = {"vmin": -_SPOT_SPAN_DB, "vmax": 0, "cmap": "magma", "rasterized": True}
    mesh = axes.pcolormesh(x, y, level, **look)
    axes.contour(x, y, level, [_HALF_POWER_DB], colors="black", linewidths=0.7, linestyles="solid")
    axes.set(aspect="equal", xlabel="x (m)")
    bar = axes.figure.colorbar(mesh, ax=axes, label=f"dB against {against}", ticks=[-20, -10, -3, 0])
    bar.ax.axhline(_HALF_POWER_DB, color="black", linewidth=0.7)
