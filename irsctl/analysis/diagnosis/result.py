"""The result of `diagnose`, and how a run stores it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Literal, TypeAlias

from irsctl.runs.run import Run

Cell: TypeAlias = tuple[int, int]
Answer: TypeAlias = Literal["fits", "wrong", "unknown"]

META_KEY = "diagnosis"
# The marks of a map. They are stored in runs, so they never change.
WORKING, DEAD, ODD, UNDECIDED, NO_BOARD = ".", "X", "!", "?", " "
LEGEND = {WORKING: "works", DEAD: "dead", ODD: "odd", UNDECIDED: "cannot be told"}


@dataclass(frozen=True)
class BoardDiagnosis:
    """What `diagnose` found on one board of the bench file.

    Cells are (row, column), counted from 0 on the upright board as in its model file. Where the wiring is
    wrong, they are the cells' true places, which go with the new wiring.

    Attributes:
        dead_cells: Those that do not change the reading, those of dead rows and columns included.
        dead_rows: The rows in which all cells are dead.
        dead_columns: The columns in which all cells are dead.
        wiring: The keys of the model's `wiring` as they should be, or None if no change was found.
        port_of: If boards are swapped, the board whose `port` this one should get, counted from 1.
        lines: The YAML to paste into the model file, or under the board in the bench file.
    """

    dead_cells: list[Cell]
    dead_rows: list[int]
    dead_columns: list[int]
    wiring: dict[str, Any] | None
    port_of: int | None
    lines: list[str]


@dataclass(frozen=True)
class Diagnosis:
    """What `Bench.diagnose` found. An empty `dead_cells` clears a board only if no cell is undecided.

    Cells are (row, column), counted from 0. With one board they are as in its model file. With several
    they are places in the whole surface's pattern, and `boards` has each board's own.

    Attributes:
        run: The run's file.
        measurements: The number of readings in it.
        used_phase: Whether the readings' phases were used.
        dead_cells: The cells that do not change the reading.
        odd_cells: Those that change it, but far too little or in the wrong phase.
        undecided_cells: Those of which the readings cannot tell whether they work.
        wiring: "fits", "wrong" or "unknown". Mirror images and turns of the whole surface count only
            where `orientation` is known.
        orientation: Likewise, for whether the whole surface is mirrored or turned.
        boards: The findings on each board, in the bench file's order.
        findings: What was found, in sentences.
        doubts: What cannot be told and why, in sentences.
        map: A text for each row of the surface, seen from the front, with a mark for each cell: "." works,
            "X" is dead, "!" is odd, "?" is undecided, and a space has no board.
        response: [rows, columns] as lists, the size of each cell's effect on the reading against the rms.
        phase_deg: Likewise, the phase of that effect in degrees, up to a constant.
    """

    run: Path
    measurements: int
    used_phase: bool
    dead_cells: list[Cell]
    odd_cells: list[Cell]
    undecided_cells: list[Cell]
    wiring: Answer
    orientation: Answer
    boards: list[BoardDiagnosis]
    findings: list[str]
    doubts: list[str]
    map: list[str]
    response: list[list[float]]
    phase_deg: list[list[float]]


def summarise(diagnosis: Diagnosis) -> dict[str, Any]:
    """The diagnosis as JSON can hold it."""
    return asdict(diagnosis) | {"run": str(diagnosis.run)}


def diagnosis_from(summary: Mapping[str, Any], run: Path) -> Diagnosis:
    """The diagnosis that `summarise` gave this summary of, for a run that is now at `run`."""
    boards = [BoardDiagnosis(**_values_for(BoardDiagnosis, board)) for board in summary["boards"]]
    return Diagnosis(**_values_for(Diagnosis, {**summary, "run": run, "boards": boards}))


def diagnosis_of(run: Run) -> Diagnosis | None:
    """None unless the run is that of a finished diagnosis."""
    summary = run.meta.get(META_KEY)
    return diagnosis_from(summary, run.path) if summary else None


def _values_for(result_class: type, summary: Mapping[str, Any]) -> dict[str, Any]:
    values = {field.name: summary[field.name] for field in fields(result_class)}
    cells = {name: list(map(tuple, value)) for name, value in values.items() if name.endswith("_cells")}
    return values | cells
