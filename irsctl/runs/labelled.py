"""A run for pandas and xarray. They are an extra, so they are imported only when they are asked for."""

import importlib
import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from irsctl.devices.scale import Scale
from irsctl.errors import InputError, warn
from irsctl.files.unit_names import Kind, unit_in_name
from irsctl.printable import printable
from irsctl.runs.grid import Grid, grid_of
from irsctl.runs.run import Run, partial_note, unmoved_note
from irsctl.runs.table import TEXT_COLUMNS, free_variables, joined, table_columns

if TYPE_CHECKING:
    import pandas
    import xarray

_AXIS_NAMES = ("pattern", "repeat", "receiver", "antenna", "analyser", "frequency")
_TIME_UNIT = "seconds since 1970-01-01"  # in the form that NetCDF readers know
# A grid that is nearly all gaps could take all memory. It is given up if it passes both of these.
_MOST_PLACES_PER_READING = 10
_MOST_GRID_NUMBERS = 50_000_000  # 400 MB


@dataclass(frozen=True, eq=False)
class _Quantity:
    """What each reading has of one kind."""

    values: NDArray[Any]  # [readings, ...]
    long_name: str  # xarray labels a plot's axis with it
    unit: str | None = None
    inner_axes: tuple[str, ...] = ()  # the names of the axes after the first

    def variable(self, grid: Grid | None, outer_axes: tuple[str, ...]) -> tuple[Any, ...]:
        """In the form that xarray takes."""
        values = grid.spread(self.values) if grid else self.values.copy()
        return (*outer_axes, *self.inner_axes), values, _attributes(self.long_name, self.unit)


def dataframe_of(run: Run) -> "pandas.DataFrame":
    pandas = _imported("pandas", "to_dataframe")
    _warn_of_doubts(run)
    frame = pandas.DataFrame(table_columns(run))
    units = {
        name: run.unit for name in frame if re.fullmatch(r"(power|noise|user\d+)_dbm|(user\d+_)?value", name)
    }
    frame.attrs["units"] = {name: unit for name, unit in units.items() if name not in run.variables}
    return frame


def dataset_of(run: Run) -> "xarray.Dataset":
    xarray = _imported("xarray", "to_xarray")
    _warn_of_doubts(run)
    data = _measured(run) | _remarks(run)
    variables = free_variables(run, taken=[*_AXIS_NAMES, *data])
    settings = {
        name: _Quantity(values, name, _unit_of_variable(own_name))
        for own_name, (name, values) in zip(run.variables, variables.items(), strict=True)
    }
    numbers = _Quantity(np.arange(len(run)), "reading, counted from 0")
    grid = _affordable(grid_of(run), run, data)
    if grid is None:
        axes: tuple[str, ...] = ("reading",)
        labels = {name: _Quantity(_texts(getattr(run, name)), name) for name in TEXT_COLUMNS}
        along_readings = {"reading": numbers} | labels | settings
        coordinates = {name: quantity.variable(None, axes) for name, quantity in along_readings.items()}
    else:
        axes = ("pattern", *settings, "repeat")
        coordinates = _grid_coordinates(run, grid, settings)
        data["reading"] = numbers
        if "label" not in coordinates:
            data["label"] = _Quantity(_texts(run.label), "label")
    arrays = {name: quantity.variable(grid, axes) for name, quantity in data.items()}
    return xarray.Dataset(arrays, coordinates | _inner_coordinates(run, data), _description(run))


def _imported(package: str, method: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError:
        install = 'pip install "irsctl[notebook]"'
        # A notebook shows an error's message but not its hint, so the message has the command too.
        raise InputError(f"{method} needs {package}, which comes with: {install}", install) from None


def _warn_of_doubts(run: Run) -> None:
    """Of what would make a table look like a whole scan when it is none."""
    for note in filter(None, (partial_note(run), unmoved_note(run))):
        warn(note)


def _measured(run: Run) -> dict[str, _Quantity]:
    """What the receivers gave, under the names of the exports."""
    scale = Scale.of(run)
    noun = "relative power" if run.relative and not run.plain_unit else scale.quantity
    mean_name, each_name = ("value", "values") if run.plain_unit else ("power_dbm", "powers_dbm")
    data = {mean_name: _Quantity(run.value, noun, run.unit)}
    if run.powers_dbm is not None:
        data[each_name] = _Quantity(scale.values(run.powers_dbm), noun, run.unit, ("receiver",))
    if run.noise_dbm is not None and not run.plain_unit:
        data["noise_dbm"] = _Quantity(run.noise_dbm, "power of the reading's error", run.unit)
    if run.channel is not None:
        data |= _parts("channel", run.channel, ("receiver", "antenna"))
    if run.trace is not None:
        data |= _parts("trace", run.trace, _trace_axes(run))
    return data


def _trace_axes(run: Run) -> tuple[str, ...]:
    assert run.trace is not None
    if run.trace.ndim == 2:
        return ("frequency",)
    # One instrument may give the powers of several users, and yet a single trace.
    is_one_each = run.powers_dbm is None or run.powers_dbm.shape[1] == run.trace.shape[1]
    return "receiver" if is_one_each else "analyser", "frequency"


def _parts(name: str, values: NDArray[Any], axes: tuple[str, ...]) -> dict[str, _Quantity]:
    """NetCDF has no complex numbers. "1" is its unit for a ratio."""
    imaginary = np.where(np.isnan(values), np.nan, values.imag)  # that of a missing value would be 0
    return {
        f"{name}_re": _Quantity(values.real, f"real part of the {name}", "1", axes),
        f"{name}_im": _Quantity(imaginary, f"imaginary part of the {name}", "1", axes),
    }


def _remarks(run: Run) -> dict[str, _Quantity]:
    """What else the run holds for each reading."""
    data = {
        "verified": _Quantity(run.verified, "the pattern was read back"),
        "flags": _Quantity(_texts(joined(run, "flags")), "flags"),
    }
    if run.time is not None:
        data["time"] = _Quantity(run.time, "time", _TIME_UNIT)
    if any(modes := joined(run, "modes")):
        data["modes"] = _Quantity(_texts(modes), "mode of each tile")
    return data


def _affordable(grid: Grid | None, run: Run, data: dict[str, _Quantity]) -> Grid | None:
    if grid is None:
        return None
    places = math.prod(grid.shape)
    numbers_per_place = sum(math.prod(quantity.values.shape[1:]) for quantity in data.values())
    if places > _MOST_PLACES_PER_READING * len(run) and places * numbers_per_place > _MOST_GRID_NUMBERS:
        warn(
            f"{run.path} fills only {len(run):,} of its grid's {places:,} places, so it lies along 'reading'"
        )
        return None
    return grid


def _grid_coordinates(run: Run, grid: Grid, settings: dict[str, _Quantity]) -> dict[str, Any]:
    coordinates: dict[str, Any] = {"pattern": _texts(grid.pattern_ids)}
    for (name, setting), values in zip(settings.items(), grid.values, strict=True):
        coordinates[name] = name, values, _attributes(name, setting.unit)
    coordinates["repeat"] = np.arange(1, grid.repeats + 1)
    for name in ("label", "pattern_hex"):
        if (texts := grid.by_pattern(getattr(run, name))) is not None:
            coordinates[name] = "pattern", _texts(texts)
    return coordinates


def _inner_coordinates(run: Run, data: dict[str, _Quantity]) -> dict[str, Any]:
    """Receivers and antennas count from 1, as they do in messages."""
    coordinates: dict[str, Any] = {}
    for quantity in data.values():
        for axis, length in zip(quantity.inner_axes, quantity.values.shape[1:], strict=True):
            coordinates[axis] = np.arange(1, length + 1)
    if "frequency" in coordinates:
        coordinates["frequency"] = "frequency", np.array(run.frequencies), _attributes("frequency", "Hz")
    return coordinates


def _description(run: Run) -> dict[str, Any]:
    """The dataset's attributes. NetCDF has no truth values, so those are 1 or 0."""
    description = {
        "run": printable(str(run.path)),
        "job": run.meta["kind"],
        "simulated": int(run.meta["simulated"]),
        "relative": int(run.relative),
        "partial": int(not run.complete),
        "faults": len(run.faults),
    }
    if doubt := run.result.get("doubt"):
        description["doubt"] = doubt
    if unmoved := run.meta.get("unmoved"):
        description["unmoved"] = " ".join(map(str, unmoved))
    return description


def _unit_of_variable(name: str) -> str | None:
    """The unit that ends a name such as "angle_deg", unless that ending is likely something else."""
    unit = unit_in_name(name)
    is_compound = unit_in_name(name.rpartition("_")[0]) is not None or "_per_" in name  # as in speed_m_s
    is_index = unit is not None and unit.kind is Kind.CURRENT and unit.scale == 1  # as in port_a
    return None if unit is None or is_compound or is_index else unit.symbol


def _attributes(long_name: str, unit: str | None) -> dict[str, str]:
    return {"long_name": long_name} | ({"units": unit} if unit else {})


def _texts(texts: list[str]) -> NDArray[np.object_]:
    """NumPy's own text arrays would give every entry the room of the longest."""
    return np.array(texts, object)
