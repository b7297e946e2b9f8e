"""Sentences on the cells: what was found, and what cannot be told."""

from collections.abc import Iterator, Sequence

import numpy as np

from irsctl.analysis.diagnosis.boards import cells_where, revived_cells
from irsctl.analysis.diagnosis.result import BoardDiagnosis, Cell
from irsctl.inference.faults.conclusion import Conclusion
from irsctl.inference.faults.verdicts import Verdict
from irsctl.surface.geometry import Surface
from irsctl.units import counted

_MOST_NAMED = 12  # cells in a sentence; the map and the lines to paste have them all
_LARGE_DEAD_SHARE = 0.25  # of a board; so many cells seldom die one by one


def cell_findings(
    surface: Surface, conclusion: Conclusion, boards: Sequence[BoardDiagnosis]
) -> Iterator[str]:
    if (conclusion.verdicts == Verdict.WORKING).all():
        shared = {board.model.control for board in surface.boards}
        yield f"Every {shared.pop() if len(shared) == 1 else 'control'} works."
    elif not any(board.dead_cells for board in boards):
        yield "No cell was shown to be dead."
    for index, verdicts in enumerate(surface.split(conclusion.verdicts[surface.controls])):
        where = on_board(surface, index)
        if boards[index].dead_cells:
            yield f"Dead{where}: {_dead_parts(boards[index])}."
        if odd := cells_where(verdicts == Verdict.ODD):
            yield (
                f"Odd{where}: {_named(odd)}. Such a cell responds, but far too weakly or in the wrong phase, "
                "as with a stuck pin, a diode fitted backwards, or crossed wires."
            )
        if revived := revived_cells(surface.boards[index].model, verdicts):
            yield f"Listed under dead_cells{where}, but working: {_named(revived)}."


def cell_doubts(surface: Surface, conclusion: Conclusion, boards: Sequence[BoardDiagnosis]) -> Iterator[str]:
    undecided = 0
    for index, verdicts in enumerate(surface.split(conclusion.verdicts[surface.controls])):
        if index in conclusion.silent_boards:
            yield (
                f"Board {index + 1} hardly changes the reading. Either all its cells are dead, as with no "
                "power or a loose cable, or the antennas do not light it."
            )
            continue
        undecided += int(np.sum(verdicts == Verdict.UNDECIDED))
        if len(boards[index].dead_cells) > _LARGE_DEAD_SHARE * verdicts.size:
            yield (
                f"So many dead cells{on_board(surface, index)} suggest one cause, such as a break in "
                "the chain, a wrong `control` in the model, or something that covers them. Look for it "
                "before you paste."
            )
    if not conclusion.is_smooth and any(board.dead_cells for board in boards):
        yield (
            "No wavefront shows that the dead cells are lit, so one of them may only lie in a very deep "
            "fade. Move an antenna, and see that the same ones are found again."
        )
    if undecided:
        yield (
            f"The readings cannot tell whether the {counted(undecided, 'cell')} marked ? "
            f"{'works' if undecided == 1 else 'work'}: in a fade or in the noise, a working cell can pass "
            "for a dead one. Raise the budget, or move an antenna."
        )
    if not conclusion.follows_table:
        yield (
            "The cells' states do not reflect as their table says. Check the order of the states, their "
            "`pins` or `dac` codes, `active_low` and the `frequency`."
        )
    if shared := sorted({board.model.control for board in surface.boards} - {"cell"}):
        yield f"The cells of a {' or '.join(shared)} share a control, so a single dead one cannot be told."


def on_board(surface: Surface, index: int) -> str:
    return f" on board {index + 1}" if len(surface.boards) > 1 else ""


def _dead_parts(board: BoardDiagnosis) -> str:
    parts = [
        f"{name}{'s' if len(numbers) > 1 else ''} {', '.join(map(str, numbers))}"
        for name, numbers in (("row", board.dead_rows), ("column", board.dead_columns))
        if numbers
    ]
    singles = [
        (row, column)
        for row, column in board.dead_cells
        if row not in board.dead_rows and column not in board.dead_columns
    ]
    return "; ".join([*parts, _named(singles)] if singles else parts)


def _named(cells: Sequence[Cell]) -> str:
    if len(cells) > _MOST_NAMED:
        return f"{len(cells)} cells, which the map shows"
    return f"{'cell' if len(cells) == 1 else 'cells'} {', '.join(str(list(cell)) for cell in cells)}"
