"""The figure of a pattern that belongs to no run."""

from typing import Protocol

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from irsctl.arguments import refusal
from irsctl.errors import InputError
from irsctl.report.column import WIDTH, column_axes
from irsctl.report.draw import draw_beam, draw_pattern, draw_states, pattern_height
from irsctl.report.style import new_figure
from irsctl.surface.beam import End
from irsctl.surface.geometry import Surface
from irsctl.units import NO_STATE, Pattern

_BEAM_HEIGHT = 3.1  # inches


class HasSurface(Protocol):
    """A `Bench`, which lies in a higher package."""

    @property
    def surface(self) -> Surface: ...


def pattern_figure(surface: Surface, pattern: Pattern) -> Figure:
    figure, axes = column_axes(pattern_height(surface))
    draw_pattern(axes, surface, pattern)
    return figure


def beam_figure(surface: Surface, pattern: Pattern, source: End) -> Figure:
    figure, axes = column_axes(_BEAM_HEIGHT)
    draw_beam(axes, surface, pattern, source)
    return figure


def bare_figure(
    states: ArrayLike, name: str | None, bench: HasSurface | Surface | None, source: End
) -> Figure:
    """The figure "pattern" or "beam". With no name, it has all that can be drawn."""
    if name not in (None, "pattern", "beam"):
        raise InputError(f"a pattern has no figure '{name}'", "choose 'pattern' or 'beam', or give a run")
    if bench is None:
        if name == "beam":
            raise InputError("the figure 'beam' needs the pattern's surface", "give bench=bench")
        pattern = _checked_states(states)
        figure, axes = column_axes()
        draw_states(axes, pattern)
        return figure

    surface = bench if isinstance(bench, Surface) else getattr(bench, "surface", None)
    if not isinstance(surface, Surface):
        raise refusal("bench", bench, "a bench from `open_bench`, or its `surface`")
    pattern = surface.checked(states)
    if name == "pattern":
        return pattern_figure(surface, pattern)
    if name == "beam":
        return beam_figure(surface, pattern, source)
    heights = pattern_height(surface), _BEAM_HEIGHT
    figure = new_figure(WIDTH, sum(heights))
    upper, lower = figure.subplots(2, height_ratios=heights)
    draw_pattern(upper, surface, pattern)
    draw_beam(lower, surface, pattern, source)
    return figure


def _checked_states(states: ArrayLike) -> Pattern:
    """With no surface to check against, any table of whole numbers that could be states will do."""
    wanted = f"a run, or a pattern: states [rows, columns], as whole numbers from 0 to {NO_STATE - 1}"
    try:
        values = np.asarray(states)
    except ValueError:  # its rows differ in length
        raise refusal("the thing to plot", states, wanted) from None
    is_table = values.ndim == 2 and values.size > 0 and values.dtype.kind in "biuf"
    if not is_table or not np.isin(values, range(NO_STATE)).all():
        raise refusal("the thing to plot", states, wanted)
    return values.astype(np.int64)
