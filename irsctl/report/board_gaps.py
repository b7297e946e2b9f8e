"""Where to draw boards that stand far apart. To scale, they would be specks."""

from dataclasses import dataclass

import numpy as np

from irsctl.surface.geometry import Surface

# Both are shares of the largest board's size.
_WIDEST_TRUE_GAP = 0.5
_SHORTENED_GAP = 0.25  # what a wider gap becomes


@dataclass(frozen=True)
class Layout:
    """The boards along one axis, in millimetres."""

    shifts_mm: list[float]  # of each board, from its true place
    breaks_mm: list[float]  # the middle of each shortened gap, as drawn
    ticks_mm: dict[float, float]  # the centre of each group of boards: as drawn, and as it truly is
    span_mm: float  # of all boards, as drawn


def closed_up(surface: Surface, axis: int) -> Layout:
    """The layout along x (axis 0) or y (axis 1), with the wide gaps shortened."""
    centres = 1e3 * np.array([board.centre[axis] for board in surface.boards])
    sizes = 1e3 * np.array([board.size[axis] for board in surface.boards])
    lows, highs = centres - sizes / 2, centres + sizes / 2
    largest = 1e3 * max(max(board.size) for board in surface.boards)

    groups: list[list[int]] = []  # of boards with no wide gap between them
    for board in np.argsort(lows).tolist():
        if groups and lows[board] - highs[groups[-1]].max() <= _WIDEST_TRUE_GAP * largest:
            groups[-1].append(board)
        else:
            groups.append([board])

    gap = _SHORTENED_GAP * largest
    shifts = np.zeros(len(centres))
    breaks, ticks = [], {}
    start = lows.min()  # where the next group is drawn
    for group in groups:
        low, high = lows[group].min(), highs[group].max()
        shifts[group] = start - low
        ticks[start + (high - low) / 2] = (low + high) / 2
        breaks.append(start - gap / 2)
        start += high - low + gap
    return Layout(shifts.tolist(), breaks[1:], ticks, start - gap - lows.min())
