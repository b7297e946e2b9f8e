"""Sentences on the wiring and the orientation: what was found, and what cannot be told."""

from collections.abc import Iterator, Sequence

import numpy as np

from irsctl.analysis.diagnosis.cell_words import on_board
from irsctl.analysis.diagnosis.result import Answer
from irsctl.inference.faults.conclusion import Conclusion
from irsctl.inference.faults.layouts import Layout, Layouts
from irsctl.inference.faults.orientation import Obstacle
from irsctl.surface.geometry import Surface
from irsctl.surface.wiring import Route

_MOST_NAMED = 3  # layouts in a sentence
# The strongest path's share of the power. A wiring that is only nearly right can leave it up to about this.
_CLEAR_DOMINANCE = 0.72
_LARGE_OFFSET = 1.2  # rad; boards that are mounted with care, and described rightly, stay well under it
_OBSTACLES = {
    Obstacle.NO_POSITIONS: "without the antennas' positions. Give them with --source and --target",
    Obstacle.NO_DOMINANT_PATH: "here: no path is clearly the line of sight",
    Obstacle.NO_MATCH: (
        "here: the strongest path matches the given positions in no orientation. Check them, and the "
        "model's `pitch`, the board's `rotation` and the `frequency`"
    ),
    Obstacle.REVERSED_PHASE: (
        "here: the phase runs the wrong way. Check `active_low`, the order of the cell's states, and "
        "whether the receiver swaps I and Q"
    ),
}


def wiring_answer(surface: Surface, conclusion: Conclusion) -> Answer:
    if conclusion.layout != Layouts(surface).stated:
        return "wrong"
    is_clear = conclusion.is_smooth and not conclusion.rivals and conclusion.dominance >= _CLEAR_DOMINANCE
    return "fits" if is_clear else "unknown"


def orientation_answer(conclusion: Conclusion) -> Answer:
    if conclusion.is_reoriented:
        return "wrong"
    return "fits" if len(conclusion.orientation.layouts) == 1 else "unknown"


def wiring_findings(surface: Surface, conclusion: Conclusion) -> Iterator[str]:
    answer = wiring_answer(surface, conclusion)
    if answer == "wrong":
        yield f"The wiring is wrong. The readings show {_described(surface, conclusion.layout)}."
    elif answer == "fits":
        yield "The wiring fits the readings, and clearly better than the others that were tried."
    if conclusion.is_reoriented:
        yield "By the antennas' positions, the surface is mirrored or turned. That wiring corrects it."
    elif orientation_answer(conclusion) == "fits":
        yield "By the antennas' positions, the surface is neither mirrored nor turned."


def wiring_doubts(surface: Surface, conclusion: Conclusion) -> Iterator[str]:
    if not conclusion.is_smooth:
        yield (
            "The wiring cannot be told: under none that was tried do the cells' phases form a wavefront. The "
            "room may scatter richly, the readings may be too few, or the board may need a `chain` of "
            "its own. Give both antennas a clear view of the surface."
        )
        return
    if rivals := [rival for rival in conclusion.rivals if _differs_where_heard(rival, conclusion)]:
        yield (
            f"The readings fit about as well with {_listed(surface, rivals)}. To tell which it is, "
            "move one antenna further to the side and up, or bring it nearer."
        )
    if conclusion.dominance < _CLEAR_DOMINANCE:
        yield (
            f"The strongest path has only {conclusion.dominance:.0%} of the power, so a wiring that was "
            "not tried cannot be ruled out. Strong echoes do that, and so does a board that needs a `chain` "
            "of its own."
        )
    offsets = np.abs(np.angle(np.exp(1j * conclusion.board_offsets)))
    if not conclusion.silent_boards and (offsets > _LARGE_OFFSET).any():
        yield (
            f"The phase jumps by {np.degrees(offsets.max()):.0f}° from board 1 to board "
            f"{offsets.argmax() + 2}. Their `position` may be off, or they may be swapped."
        )
    yield from _orientation_doubts(surface, conclusion)


def _orientation_doubts(surface: Surface, conclusion: Conclusion) -> Iterator[str]:
    if obstacle := conclusion.orientation.obstacle:
        is_square = surface.shape[0] == surface.shape[1] and surface.control_count == surface.controls.size
        keys = "`start` or `order`" if is_square else "`start`"
        yield f"Mirrored or turned wiring, as from a wrong {keys}, cannot be told {_OBSTACLES[obstacle]}."
        yield "If the wiring is mirrored or turned, so are the positions of any faulty cells."
        if conclusion.layout.boards != Layouts(surface).stated.boards:
            yield "So the boards may also be in their places, and each be wired as its own mirror image."
    elif others := conclusion.orientation.layouts[1:]:
        yield (
            f"The antennas' positions agree as well with {_listed(surface, others)}. To tell which it is, "
            "put both well to one side and one a little higher, and give their distances, with one of them "
            "within a few widths of the surface."
        )


def _differs_where_heard(rival: Layout, conclusion: Conclusion) -> bool:
    """On a silent board every wiring fits, which needs no saying."""
    found = conclusion.layout
    ports = [port for port, board in enumerate(found.boards) if board not in conclusion.silent_boards]
    return any(
        (rival.boards[port], rival.routes[port]) != (found.boards[port], found.routes[port]) for port in ports
    )


def _listed(surface: Surface, layouts: Sequence[Layout]) -> str:
    described = list(dict.fromkeys(_described(surface, layout) for layout in layouts))
    more = [f"{len(described) - _MOST_NAMED} more"] if len(described) > _MOST_NAMED else []
    return ", or with ".join(described[:_MOST_NAMED] + more)


def _described(surface: Surface, layout: Layout) -> str:
    """Such as "`serpentine: true` on board 2": where the layout differs from the bench file."""
    moved = [str(port + 1) for port, board in enumerate(layout.boards) if port != board]
    parts = [f"boards {', '.join(moved[:-1])} and {moved[-1]} swapped"] if moved else []
    for board, route in sorted(zip(layout.boards, layout.routes, strict=True), key=lambda pair: pair[0]):
        changes = route.changes_from(Route.of(surface.boards[board].model))
        keys = [f"{key}: {str(value).lower()}" for key, value in changes.items() if key != "chain"]
        if "chain" in changes:
            parts.append(f"another `chain`{on_board(surface, board)}")
        elif keys:
            parts.append(f"`{', '.join(keys)}`{on_board(surface, board)}")
    return " and ".join(parts) or "the wiring as it is stated"
