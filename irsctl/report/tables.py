"""The page's tables of entries and of results, as text."""

from collections.abc import Sequence
from dataclasses import dataclass

from irsctl.analysis.rank import Ranked
from irsctl.analysis.receivers import entry_receivers_dbm, receiver_count
from irsctl.report.goal import serves_targets
from irsctl.report.maps import changing_variables
from irsctl.report.summary import setting
from irsctl.report.view import View

_DECIMALS = 2


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]
    is_number: bool = True


def _heading(view: View) -> str:
    return f"{view.scale.quantity.capitalize()} ({view.scale.unit})"


def entry_table(view: View, entries: Sequence[Ranked], *, numbered: bool) -> list[Column]:
    """A row for each entry. A column that would be empty is left out."""
    run, scale = view.run, view.scale
    variables = changing_variables(run)
    settings = [
        {name: each.variables[name] for name in variables if name in each.variables} for each in entries
    ]
    columns = [
        Column("Rank", [str(place) if numbered else "" for place in range(1, len(entries) + 1)]),
        Column("At", [setting(each) for each in settings], is_number=False),
        Column("Entry", [entry.pattern_id for entry in entries], is_number=False),
        Column("Label", [entry.label for entry in entries], is_number=False),
        Column(_heading(view), [scale.number(entry.power_dbm, _DECIMALS) for entry in entries]),
    ]
    for number, powers_dbm in enumerate(zip(*entry_receivers_dbm(run, entries), strict=True), 1):
        columns.append(Column(f"Receiver {number}", [scale.number(each, _DECIMALS) for each in powers_dbm]))
    columns.append(Column("Readings", [str(entry.readings) for entry in entries]))
    return [column for column in columns if any(column.cells)]


def result_table(view: View) -> list[Column]:
    """A finished search's start and result: as its objective counts them, and at each receiver."""
    result, scale = view.run.result, view.scale
    if not result:
        return []
    rows = {}
    if receiver_count(view.run) == 1:
        rows["At the receiver"] = result["baseline_dbm"], result["power_dbm"]
    elif not serves_targets(view.run) and "score" not in result:
        rows["As the search counts it"] = result["baseline_dbm"], result["power_dbm"]
    if view.receivers_before_and_after is not None:
        for number, pair in enumerate(view.receivers_before_and_after.T, 1):
            rows[f"Receiver {number}"] = tuple(pair)
    if not rows:
        return []
    return [
        Column(_heading(view), list(rows), is_number=False),
        Column("Start", [scale.number(before) for before, _ in rows.values()]),
        Column("Applied", [scale.number(after) for _, after in rows.values()]),
        Column("Change", [scale.change(*pair) for pair in rows.values()]),
    ]
