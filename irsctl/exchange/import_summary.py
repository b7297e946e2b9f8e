"""How an import understood its files, in a few lines."""

from collections.abc import Sequence

import numpy as np

from irsctl.devices.scale import Scale
from irsctl.exchange.measurements import Measurements
from irsctl.files.table import listed
from irsctl.files.text import storable
from irsctl.units import counted


def summary(files: Sequence[Measurements], notes: Sequence[str]) -> list[str]:
    """Files that were read in the same way share their lines. `notes` concern them all."""
    groups: dict[tuple[str, ...], list[Measurements]] = {}
    for file in files:
        groups.setdefault(tuple(file.understood), []).append(file)
    lines = []
    for understood, group in groups.items():
        names = listed(list(dict.fromkeys(storable(file.source.name) for file in group)), most=4)
        kind = "trace" if group[0].trace else "table"
        lines.append(f"Read {counted(len(group), kind)} ({names}):")
        lines += [f"  {line}" for line in understood]
    lines += notes
    for name in files[0].variables:
        values = np.unique(np.concatenate([file.variables[name] for file in files]))
        lines.append(
            f"Variable {name}: {counted(len(values), 'value')}, {span(values[0], values[-1], '.10g')}."
        )
    return [*lines, _totals(files)]


def _totals(files: Sequence[Measurements]) -> str:
    readings = sum(map(len, files))
    entries: set[str] = set()
    for file in files:
        entries.update(file.ids)
    low, high = min(file.power_dbm.min() for file in files), max(file.power_dbm.max() for file in files)
    scale = Scale(any(file.relative for file in files), files[0].plain_unit)
    line = f"In all: {counted(readings, 'reading')} of {counted(len(entries), 'entry', 'entries')}"
    line += f", {span(scale.value(low), scale.value(high), '.2f')} {scale.unit}"
    without = sum(file.hexes.count("") if file.hexes else len(file) for file in files)
    if without == readings:
        line += ", with no patterns"
    elif without:
        line += f", {without} of them with no pattern"
    if any(file.simulated for file in files):
        line += ", from a simulated bench"
    return line + "."


def span(low: float, high: float, form: str) -> str:
    return f"{low:{form}}" if low == high else f"{low:{form}} to {high:{form}}"
