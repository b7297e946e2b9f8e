"""A cell's reflection against bias and frequency, from analyser files or a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from irsctl.analysis.calibration.trace_files import TraceFiles, sort_trace_files
from irsctl.config.cell_csv import read_reflections
from irsctl.errors import InputError, warn
from irsctl.files.quantities import read_volts
from irsctl.files.table import Table, listed
from irsctl.files.text import storable
from irsctl.files.touchstone import is_touchstone
from irsctl.files.trace import Trace
from irsctl.files.trace_file import read_named_table, read_trace
from irsctl.files.trace_table import is_trace
from irsctl.surface.cells import CellState
from irsctl.units import Complexes, Floats, counted, format_frequency

MAX_BIASES = 1024
MOST_CREDIBLE_DB = 40  # of a reflection; a cell table takes no more
_LONGEST_GATE = 1e-3  # seconds; a longer delay is surely meant in nanoseconds
_BIAS_NAMES = ("bias", "voltage", "volts", "v", "bias_voltage", "vbias")


@dataclass(frozen=True, eq=False)
class BiasSweep:
    biases: Floats  # volts, rising
    frequencies: Floats
    reflection: Complexes  # [biases, frequencies]
    understood: tuple[str, ...] = ()  # how the files were read, in a few lines
    suspects: str = ""  # in words, what to look at if the levels are impossible

    def at(self, frequency: float) -> Complexes:
        low, high = self.frequencies[[0, -1]]
        if not low <= frequency <= high:
            raise InputError(
                f"{format_frequency(frequency)} is outside the measurements, {_span(self.frequencies)}"
            )
        return np.array([CellState(0, self.frequencies, row).at(frequency) for row in self.reflection])


@dataclass(frozen=True)
class Setup:
    """How the traces were taken."""

    plate: Path | None = None  # a metal plate in the surface's place
    empty: Path | None = None  # nothing in its place
    gate: tuple[float, ...] | None = None  # start and stop of the surface's echo
    parameter: str | None = None


def read_bias_sweep(sources: Sequence[Path], setup: Setup, columns: Sequence[str] | None = None) -> BiasSweep:
    """One table with a bias column; or trace files, or folders of them, each named after its bias."""
    if len(sources) == 1 and not sources[0].is_dir() and not is_touchstone(sources[0]):
        table = read_named_table(sources[0], columns)
        if table.find(*_BIAS_NAMES) is not None or not is_trace(table):
            if setup != Setup():
                cause = (
                    "references, a gate and a parameter apply to trace files, not to a table of reflections"
                )
                raise InputError(cause, "leave out --plate, --empty, --gate and --parameter")
            return _from_table(table, sources[0])
    return _from_traces(sort_trace_files(sources, setup.plate, setup.empty), setup, columns)


def _from_traces(files: TraceFiles, setup: Setup, columns: Sequence[str] | None) -> BiasSweep:
    _check_count(len(files.by_bias))
    paths = [*files.by_bias.values(), *(path for path in (files.plate, files.empty) if path)]
    traces = {path: read_trace(path, setup.parameter, columns) for path in paths}
    _check_alike(traces)
    values = {
        path: _gated(trace, *setup.gate) if setup.gate else trace.values for path, trace in traces.items()
    }

    background = values[files.empty] if files.empty else 0
    if not files.plate:
        warn("there is no plate reference, so levels and phases include the cables and antennas")
    scale = background - values[files.plate] if files.plate else 1  # a plate reflects -1
    if np.any(scale == 0):
        raise InputError(f"the plate's trace, {files.plate}, is the same as {files.empty or 'no reflection'}")
    reflection = (np.array([values[path] for path in files.by_bias.values()]) - background) / scale

    plate, empty = (
        _reference_in_words(files.plate, setup.plate),
        _reference_in_words(files.empty, setup.empty),
    )
    references = f"the plate is {plate}, and the empty reference is {empty}"
    understood = _traces_in_words(files, list(traces.values()), references, setup.gate)
    frequencies = traces[paths[0]].frequencies
    return BiasSweep(np.array(list(files.by_bias)), frequencies, reflection, understood, references)


def _check_alike(traces: dict[Path, Trace]) -> None:
    first_path, first = next(iter(traces.items()))
    for path, trace in traces.items():
        if not trace.has_phase:
            hint = "save the traces as Touchstone, or with a column of phase"
            raise InputError(f"{path} gives {trace.parameter} with no phase, which a calibration needs", hint)
        if trace.values.shape != first.values.shape or not np.allclose(
            trace.frequencies, first.frequencies, 1e-9
        ):
            raise InputError(f"{path} and {first_path} have different frequencies")
    for path in [path for path, trace in traces.items() if trace.parameter != first.parameter][:1]:
        warn(f"{traces[path].parameter} is read from {path}, but {first.parameter} from {first_path}")


def _reference_in_words(path: Path | None, given: Path | None) -> str:
    if path is None:
        return "none"
    return storable(path.name) + ("" if given else " (by its name)")


def _traces_in_words(
    files: TraceFiles, traces: list[Trace], references: str, gate: tuple[float, ...] | None
) -> tuple[str, ...]:
    forms = listed(list(dict.fromkeys(f"{trace.parameter} {trace.form}" for trace in traces)))
    # Each bias is shown, since a wrong one ends up on the diodes.
    biases = ", ".join(f"{bias:g} V ({storable(path.name)})" for bias, path in files.by_bias.items())
    points = counted(len(traces[0].values), "point")
    lines = [
        f"Read {len(traces)} traces:",
        f"  Parameter: {forms}, at {points} from {_span(traces[0].frequencies)}.",
        f"  Biases: {biases}.",
        f"  References: {references}.",
        f"  Gate: {gate[0] * 1e9:g} to {gate[1] * 1e9:g} ns." if gate else "  Gate: none.",
    ]
    if files.left_out:
        lines.append(f"  Left out: {listed([storable(path.name) for path in files.left_out])}.")
    return tuple(lines)


def _span(frequencies: Floats) -> str:
    return f"{format_frequency(frequencies[0])} to {format_frequency(frequencies[-1])}"


def _check_count(biases: int) -> None:
    if not 2 <= biases <= MAX_BIASES:
        raise InputError(f"a calibration takes 2 to {MAX_BIASES} biases, and there are {biases}")


def _gated(trace: Trace, start: float, stop: float) -> Complexes:
    import skrf

    steps = np.diff(trace.frequencies)
    if len(steps) < 8 or not np.allclose(steps, steps[0], 1e-3):
        raise InputError("a time gate needs many evenly spaced frequencies", "leave out --gate")
    longest, finest = 0.5 / steps[0], 1 / steps.sum()
    if not -longest <= start <= stop - 2 * finest <= longest:
        limits = f"within ±{longest * 1e9:.4g} ns and be at least {2 * finest * 1e9:.2g} ns long"
        hint = "give units, as in --gate 2.3ns,4.8ns" if max(abs(start), abs(stop)) > _LONGEST_GATE else None
        raise InputError(f"the gate must lie {limits}", hint)
    network = skrf.Network(frequency=skrf.Frequency.from_f(trace.frequencies, unit="Hz"), s=trace.values)
    # The gate is flat: a resonant cell rings on after the plate's echo, and a shaped gate would reweight
    # that. The taper across frequency is Hann's, lifted off zero because scikit-rf divides by it.
    shapes = {"window": "boxcar", "fft_window": ("general_hamming", 0.501)}
    return skrf.time.time_gate(network, start=start, stop=stop, t_unit="s", **shapes).s[:, 0, 0]


def _from_table(table: Table, path: Path) -> BiasSweep:
    bias_column = table.column(*_BIAS_NAMES)
    found = read_reflections(table, bias_column)
    table = found.table
    volts, bias_words = read_volts(table, bias_column)
    for index in np.flatnonzero(found.levels_db > MOST_CREDIBLE_DB)[:1]:
        raise table.error(index, f"a reflection of {found.levels_db[index]:g} dB is not credible")
    for index in np.flatnonzero(found.frequencies <= 0)[:1]:
        raise table.error(index, "a frequency must be above 0")

    biases, bias_places = np.unique(volts, return_inverse=True)
    frequencies, frequency_places = np.unique(found.frequencies, return_inverse=True)
    _check_count(len(biases))
    places = bias_places * len(frequencies) + frequency_places
    repeats = np.setdiff1d(np.arange(len(places)), np.unique(places, return_index=True)[1])
    for index in repeats[:1]:
        raise table.error(index, "this bias and frequency were given before")
    if len(places) != len(biases) * len(frequencies):
        raise InputError(f"{path} does not give every bias at the same frequencies")
    reflection = np.empty((len(biases), len(frequencies)), complex)
    reflection.flat[places] = 10 ** (found.levels_db / 20) * np.exp(1j * np.radians(found.phases_deg))

    understood = (
        f"Read a table of reflections ({storable(path.name)}):",
        f"  Bias: the column '{table.heading(bias_column)}', {bias_words}.",
        *(f"  {line}" for line in found.understood),
        f"  Biases: {listed([f'{bias:g}' for bias in biases], most=32)} V, each from {_span(frequencies)}.",
    )
    return BiasSweep(
        biases, frequencies, reflection, understood, "see that the levels are reflections, not losses"
    )
