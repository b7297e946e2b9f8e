"""A pattern as a small picture with its legend, in HTML."""

import base64
import io

import numpy as np
from matplotlib.image import imsave
from numpy.typing import NDArray

from irsctl.display.colours import state_colours
from irsctl.surface.geometry import Surface
from irsctl.units import Pattern

_SIDE_PIXELS = 224  # what the longer side aims at, so that the picture fits beside a card's facts
_LARGEST_CELL_PIXELS = 28  # or a board of a few cells would be a few huge squares
_SMALLEST_OUTLINED_PIXELS = 6  # the outline of a smaller cell would hide its colour
_OUTLINE = (150, 150, 150, 255)  # a middle grey, which sets off pale and dark cells from any background
_KEY_PIXELS = 11  # a square of the legend, about as high as its text


def picture_html(pattern: Pattern, surface: Surface) -> str:
    """Each cell is a square, whatever its pitch. A place with no board is left clear."""
    colours = state_colours(surface.state_count)(np.arange(surface.state_count), bytes=True)
    has_board = surface.controls >= 0
    cells = colours[pattern]
    cells[~has_board] = 0
    size = int(np.clip(_SIDE_PIXELS // max(surface.shape), 1, _LARGEST_CELL_PIXELS))
    rows, columns = surface.shape
    caption = f"{rows}×{columns} cells, seen from the front"
    keys = [
        f'<span style="white-space:nowrap">{_image(colour[None, None], _KEY_PIXELS, "")} {state}</span>'
        for state, colour in enumerate(colours)
    ]
    return (
        f"<div>{_image(cells, size, f'A pattern of {caption}')}"
        f'<div style="font-size:0.9em;max-width:{_SIDE_PIXELS}px">{caption}<br>'
        f"state&ensp;{'&ensp;'.join(keys)}</div></div>"
    )


def _image(cells: NDArray[np.uint8], size: int, description: str) -> str:
    """An image element for the colours `cells` [rows, columns, RGBA], each `size` pixels wide."""
    pixels = cells.repeat(size, axis=0).repeat(size, axis=1)
    if size >= _SMALLEST_OUTLINED_PIXELS:
        is_edge = np.ones((size, size), bool)
        is_edge[1:, 1:] = False
        is_outline = np.tile(is_edge, cells.shape[:2])
        is_outline[-1, :] = is_outline[:, -1] = True
        is_clear = pixels[..., 3] == 0
        pixels[is_outline & ~is_clear] = _OUTLINE
    file = io.BytesIO()
    imsave(file, pixels, format="png", origin="upper")  # the user's own settings may put row 0 below
    data = base64.b64encode(file.getvalue()).decode("ascii")
    style = "display:inline;margin:0;image-rendering:pixelated"
    return f'<img src="data:image/png;base64,{data}" alt="{description}" style="{style}">'
