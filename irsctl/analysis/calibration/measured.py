"""A cell's reflection against bias and frequency, from analyser files or a CSV."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from irsctl.config.cell_csv import reflection_columns, reflection_row
from irsctl.errors import InputError, warn
from irsctl.files.table import read_table
from irsctl.files.touchstone import Trace, is_trace_file, read_trace
from irsctl.surface.cells import CellState
from irsctl.units import Complexes, Floats, format_frequency, quantity

MAX_BIASES = 1024
_REFERENCE_NAMES = {"plate": r"metal|plate", "empty": r"no.?dut|empty"}


@dataclass(frozen=True, eq=False)
class BiasSweep:
    biases: Floats  # volts, rising
    frequencies: Floats
    reflection: Complexes  # [biases, frequencies]

    def at(self, frequency: float) -> Complexes:
        low, high = self.frequencies[[0, -1]]
        if not low <= frequency <= high:
            span = f"{format_frequency(low)} to {format_frequency(high)}"
            raise InputError(f"{format_frequency(frequency)} is outside the measurements, {span}")
        return np.array([CellState(0, self.frequencies, row).at(frequency) for row in self.reflection])


@dataclass(frozen=True)
class Setup:
    """How the traces were taken."""

    plate: Path | None = None  # a metal plate in the surface's place
    empty: Path | None = None  # nothing in its place
    gate: tuple[float, ...] | None = None  # start and stop of the surface's echo
    parameter: str | None = None


def read_bias_sweep(sources: Sequence[Path], setup: Setup) -> BiasSweep:
    """One CSV with a bias column; or trace files, or folders of them, each named after its bias in volts."""
    if len(sources) == 1 and not sources[0].is_dir() and not is_trace_file(sources[0]):
        if setup != Setup():
            raise InputError(
                "references, a gate and a parameter apply to trace files, not to a table of reflections"
            )
        return _from_table(sources[0])
    files = [file for source in sources for file in (_traces_in(source) if source.is_dir() else [source])]
    plate, empty = (getattr(setup, name) or _named_like(name, files) for name in _REFERENCE_NAMES)
    references = {path.resolve() for path in (plate, empty) if path}
    by_bias: dict[float, Path] = {}
    for file in files:
        if file.resolve() not in references and by_bias.setdefault(_bias_of(file), file) != file:
            raise InputError(f"{by_bias[_bias_of(file)]} and {file} name the same bias")
    _check_count(len(by_bias))
    paths = [by_bias[bias] for bias in sorted(by_bias)]
    first = read_trace(paths[0], setup.parameter)

    def values(path: Path) -> Complexes:
        trace = read_trace(path, setup.parameter)
        if trace.values.shape != first.values.shape or not np.allclose(
            trace.frequencies, first.frequencies, 1e-9
        ):
            raise InputError(f"{path} and {paths[0]} have different frequencies")
        return _gated(trace, *setup.gate) if setup.gate else trace.values

    background = values(empty) if empty else 0
    if not plate:
        warn("there is no plate reference, so levels and phases include the cables and antennas")
    scale = background - values(plate) if plate else 1  # a plate reflects -1
    if np.any(scale == 0):
        raise InputError("the plate and the empty reference are the same")
    reflection = (np.array([values(path) for path in paths]) - background) / scale
    return BiasSweep(np.array(sorted(by_bias)), first.frequencies, reflection)


def _traces_in(folder: Path) -> list[Path]:
    return [p for p in sorted(folder.iterdir()) if re.fullmatch(r"\.(s\d+p|ts|csv)", p.suffix.lower())]


def _named_like(kind: str, files: Sequence[Path]) -> Path | None:
    found = [file for file in files if re.search(_REFERENCE_NAMES[kind], file.stem, re.IGNORECASE)]
    if len(found) > 1:
        raise InputError(
            f"{found[0]} and {found[1]} both look like the {kind} reference", f"choose with --{kind}"
        )
    return found[0] if found else None


def _bias_of(file: Path) -> float:
    number = r"(?:(?<![^_ =])-)?\d+(?:[.,]\d+)?"
    found = re.findall(rf"{number} ?m?V", file.stem, re.IGNORECASE) or re.findall(number, file.stem)
    if len(found) != 1:
        raise InputError(f"the name of {file} does not give one bias", "name it like 5.s1p or cell_2.5V.s1p")
    return quantity(found[0], "V")


def _check_count(biases: int) -> None:
    if not 2 <= biases <= MAX_BIASES:
        raise InputError(f"a calibration takes 2 to {MAX_BIASES} biases, and there are {biases}")


def _gated(trace: Trace, start: float, stop: float) -> Complexes:
    import skrf

    steps = np.diff(trace.frequencies)
    if len(steps) < 8 or not np.allclose(steps, steps[0], 1e-3):
        raise InputError("a time gate needs many evenly spaced frequencies")
    longest, finest = 0.5 / steps[0], 1 / steps.sum()
    if not -longest <= start <= stop - 2 * finest <= longest:
        limits = f"within ±{longest * 1e9:.4g} ns and be at least {2 * finest * 1e9:.2g} ns long"
        raise InputError(f"the gate must lie {limits}", "give units, as in --gate 2.3ns,4.8ns")
    network = skrf.Network(frequency=skrf.Frequency.from_f(trace.frequencies, unit="Hz"), s=trace.values)
    # The gate is flat: a resonant cell rings on after the plate's echo, and a shaped gate would reweight
    # that. The taper across frequency is Hann's, lifted off zero because scikit-rf divides by it.
    shapes = {"window": "boxcar", "fft_window": ("general_hamming", 0.501)}
    return skrf.time.time_gate(network, start=start, stop=stop, t_unit="s", **shapes).s[:, 0, 0]


def _from_table(path: Path) -> BiasSweep:
    table = read_table(path)
    bias, columns = table.column("bias", "voltage", "volts", "v"), reflection_columns(table)
    scale = 1e-3 if table.unit(bias) == "mv" else 1
    points: dict[tuple[float, float], complex] = {}
    for row in table.whole_rows(max(bias, *columns) + 1):
        frequency, level_db, phase_deg = reflection_row(table, row, columns)
        if level_db > 40:
            raise table.error(row, f"a reflection of {level_db:g} dB is not credible")
        if (key := (table.number(row, bias, "V") * scale, frequency)) in points:
            raise table.error(row, "this bias and frequency were given before")
        points[key] = 10 ** (level_db / 20) * np.exp(1j * np.radians(phase_deg))
    biases, frequencies = (sorted(set(values)) for values in zip(*points, strict=True))
    _check_count(len(biases))
    if len(points) != len(biases) * len(frequencies):
        raise InputError(f"{path} does not give every bias at the same frequencies")
    return BiasSweep(
        np.array(biases),
        np.array(frequencies),
        np.array([[points[b, f] for f in frequencies] for b in biases]),
    )
