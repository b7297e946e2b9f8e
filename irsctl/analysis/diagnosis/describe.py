"""From a conclusion on controls to the diagnosis that the user gets."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from irsctl.analysis.diagnosis.boards import board_diagnoses, cells_where
from irsctl.analysis.diagnosis.cell_words import cell_doubts, cell_findings, on_board
from irsctl.analysis.diagnosis.result import (
    DEAD,
    NO_BOARD,
    ODD,
    UNDECIDED,
    WORKING,
    BoardDiagnosis,
    Diagnosis,
)
from irsctl.analysis.diagnosis.wiring_words import (
    orientation_answer,
    wiring_answer,
    wiring_doubts,
    wiring_findings,
)
from irsctl.inference.faults.conclusion import Conclusion
from irsctl.inference.faults.verdicts import Verdict
from irsctl.surface.geometry import Surface
from irsctl.units import counted

_MARKS = {Verdict.WORKING: WORKING, Verdict.DEAD: DEAD, Verdict.ODD: ODD, Verdict.UNDECIDED: UNDECIDED}
_WILD_SHARE_TO_TELL = 0.01  # fewer are set aside by chance


def describe(
    surface: Surface,
    conclusion: Conclusion,
    run: Path,
    measurements: int,
    usual_measurements: int,
    own_classes: Sequence[bool],
) -> Diagnosis:
    """`own_classes` says for each board whether a class of the user's drives it."""
    boards = board_diagnoses(surface, conclusion)
    has_board = surface.controls >= 0
    marks = np.array([_MARKS[Verdict(verdict)] for verdict in conclusion.verdicts])
    marks = np.where(has_board, marks[surface.controls], NO_BOARD)
    listed_marks = np.rot90(marks, -surface.boards[0].turns) if len(boards) == 1 else marks
    gains = np.where(has_board, conclusion.gains[surface.controls], 0)

    if conclusion.is_heard:
        findings = [*cell_findings(surface, conclusion, boards), *wiring_findings(surface, conclusion)]
        doubts = [*cell_doubts(surface, conclusion, boards), *wiring_doubts(surface, conclusion)]
        doubts += _driver_doubts(surface, boards, own_classes)
    else:
        findings = ["Nothing can be told of the cells or of the wiring."]
        doubts = [_why_nothing_is_known(measurements, usual_measurements)]
    if conclusion.wild_count > _WILD_SHARE_TO_TELL * measurements:
        findings.append(f"Set aside as wild: {counted(conclusion.wild_count, 'reading')}.")
    return Diagnosis(
        run=run,
        measurements=measurements,
        used_phase=conclusion.uses_phase,
        dead_cells=cells_where(listed_marks == DEAD),
        odd_cells=cells_where(listed_marks == ODD),
        undecided_cells=cells_where(listed_marks == UNDECIDED),
        wiring=wiring_answer(surface, conclusion),
        orientation=orientation_answer(conclusion),
        boards=boards,
        findings=findings,
        doubts=doubts,
        map=["".join(row) for row in marks],
        response=np.abs(gains).round(2).tolist(),
        phase_deg=np.degrees(np.angle(gains)).round().tolist(),
    )


def _why_nothing_is_known(measurements: int, usual_measurements: int) -> str:
    if measurements < usual_measurements:
        return (
            f"In {measurements} readings, no cell's effect stands out of the noise. This bench usually "
            f"needs {usual_measurements}, so raise the budget."
        )
    return (
        "The readings do not follow the patterns. The surface may be without power, unlit or in the other "
        "polarisation, the readings may be mostly noise or lag behind, something may have moved, or the "
        "cell table may be wrong. `irsctl check` tells some of these apart."
    )


def _driver_doubts(
    surface: Surface, boards: Sequence[BoardDiagnosis], own_classes: Sequence[bool]
) -> Iterator[str]:
    """Where a new `wiring` would not reach the wire."""
    for index, (board, is_own) in enumerate(zip(boards, own_classes, strict=True)):
        where = on_board(surface, index)
        if board.wiring and is_own:
            yield (
                f"The new `wiring`{where} takes effect only if your class sends `model.pack(pattern)`. "
                "If it orders the cells itself, mend the order there."
            )
        elif board.wiring and surface.boards[index].model.driver == "openris":
            yield (
                f"The driver openris{where} has a fixed order, and refuses a `wiring`. Make up for a turn "
                "with the board's `rotation`, and for a mirror image by negating azimuths."
            )


def paste_steps(diagnosis: Diagnosis) -> list[tuple[str, list[str]]]:
    """What to change in the files: each step as a sentence, with the lines that go with it."""
    steps: list[tuple[str, list[str]]] = []
    moves = [
        f"board {number} the `port` that board {board.port_of} has now"
        for number, board in enumerate(diagnosis.boards, 1)
        if board.port_of
    ]
    if moves:
        steps.append((f"In the bench file, give {', and '.join(moves)}.", []))
    for number, board in enumerate(diagnosis.boards, 1):
        place = f"under board {number} in the bench file"
        if len(diagnosis.boards) == 1:
            place = "into the model file, or under the board in the bench file"
        if board.lines:
            steps.append((f"Paste this {place}, in place of any keys of the same names:", board.lines))
    return steps
