"""Each board's share of a conclusion, and the lines that put its files right."""

from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray

from irsctl.analysis.diagnosis.result import BoardDiagnosis, Cell
from irsctl.inference.faults.conclusion import Conclusion
from irsctl.inference.faults.verdicts import Verdict
from irsctl.surface.board import BoardModel
from irsctl.surface.geometry import Surface
from irsctl.surface.wiring import Route
from irsctl.units import Integers

_LINE_WIDTH = 100


def board_diagnoses(surface: Surface, conclusion: Conclusion) -> list[BoardDiagnosis]:
    layout = conclusion.layout
    found = []
    for index, verdicts in enumerate(surface.split(conclusion.verdicts[surface.controls])):
        model, port = surface.boards[index].model, layout.boards.index(index)
        is_dead = verdicts == Verdict.DEAD
        wiring = _wiring_keys(model, layout.routes[port])
        keys: dict[str, Any] = {"wiring": wiring} if wiring else {}
        if (stuck_states := _stuck_states(model, verdicts)) != model.dead_cells:
            keys["dead_cells"] = [
                [*cell, state] if state else [*cell] for cell, state in stuck_states.items()
            ]
        found.append(
            BoardDiagnosis(
                dead_cells=cells_where(is_dead),
                dead_rows=np.flatnonzero(is_dead.all(axis=1)).tolist() if model.columns > 1 else [],
                dead_columns=np.flatnonzero(is_dead.all(axis=0)).tolist() if model.rows > 1 else [],
                wiring=wiring,
                port_of=None if port == index else port + 1,
                lines=[line for key, value in keys.items() for line in _yaml_lines(key, value)],
            )
        )
    return found


def cells_where(marked: NDArray[np.bool_]) -> list[Cell]:
    return [(row, column) for row, column in np.argwhere(marked).tolist()]


def revived_cells(model: BoardModel, verdicts: Integers) -> list[Cell]:
    """Those that the model lists as dead, but that work. Behind a shared control, one cell cannot show it."""
    is_listed = np.zeros(model.shape, bool)
    for cell in model.dead_cells:
        is_listed[cell] = True
    has_other_cells = np.isin(model.controls, model.controls[~is_listed])
    return cells_where(is_listed & ~has_other_cells & (verdicts == Verdict.WORKING))


def _stuck_states(model: BoardModel, verdicts: Integers) -> dict[Cell, int]:
    """The model's `dead_cells` as they should be. No reading tells in which state a cell is stuck."""
    stuck_states = dict.fromkeys(cells_where(verdicts == Verdict.DEAD), 0) | dict(model.dead_cells)
    for cell in revived_cells(model, verdicts):
        del stuck_states[cell]
    return dict(sorted(stuck_states.items()))


def _wiring_keys(model: BoardModel, route: Route) -> dict[str, Any] | None:
    """All of them, so that they can take the place of the file's; None if that has them right."""
    if route == Route.of(model):
        return None
    return route.keys() | ({"active_low": True} if model.active_low else {})


def _yaml_lines(key: str, value: Any) -> list[str]:
    """One key in flow style. A long one goes on in indented lines."""
    words = yaml.safe_dump(value, default_flow_style=True, sort_keys=False, width=float("inf")).strip()
    separator = "], " if key == "dead_cells" else ", "
    lines = [f"{key}: "]
    for piece in words.replace(separator, f"{separator}\n").splitlines():
        if len(lines[-1] + piece) > _LINE_WIDTH:
            lines.append("  ")
        lines[-1] += piece
    return [line.rstrip() for line in lines]
