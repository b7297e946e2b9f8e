"""The colours of a cell's states, which the plots and a notebook's pictures share."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.colors import Colormap

ONE_BIT_COLOURS = ("#e4e9f0", "#1f4e79")  # of the states 0 and 1


def state_colours(state_count: int) -> "Colormap":
    """A colour map with one colour for each state. matplotlib is slow to load, so it is imported here."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    if state_count == len(ONE_BIT_COLOURS):
        return ListedColormap(list(ONE_BIT_COLOURS))
    return colormaps["viridis"].resampled(state_count)
