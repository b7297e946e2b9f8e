"""A calibration: the chosen states, what they cost, and the cell table that holds them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from irsctl.analysis.calibration.choose import beam_gain_db, best_subset
from irsctl.analysis.calibration.measured import MOST_CREDIBLE_DB, BiasSweep, Setup, read_bias_sweep
from irsctl.arguments import in_order, number, optional, refusal, switch, text, whole
from irsctl.errors import InputError, warn
from irsctl.files.output import check_output, write_text
from irsctl.files.paths import File, as_path, as_paths
from irsctl.files.trace import hertz
from irsctl.files.trace_file import column_names
from irsctl.surface.cells import ideal_cells
from irsctl.units import Complexes, Floats, Integers, format_frequency, to_db

_TABLE_SPAN = 0.1  # of the working frequency, each way
_TABLE_POINTS = 41  # one every 0.5% of the working frequency
_BAND_LOSS_DB = 1.0  # the table's band ends where the beam is this much weaker than at the working frequency
_MOST_PASSIVE_DB = 1.0  # a passive cell reflects at most 0 dB, and a measurement's ripple may add this


@dataclass(frozen=True, eq=False)
class Calibration:
    """A cell's measured reflection at each bias, and the biases that `calibrate` chose as its states.

    Attributes:
        sweep: All the measurements, after the references and the gate: `sweep.biases` in volts,
            `sweep.frequencies` in Hz, and the complex `sweep.reflection` [biases, frequencies].
        frequency: The working frequency in Hz.
        reflection: The complex reflection [biases] at the working frequency, as a ratio of amplitudes.
        chosen: Each state's index [states] into `biases` and `reflection`. State 0 has the lowest bias.
        codes: Each state's DAC code [states].
        dac_bits: The width of those codes.
        dac_range: The biases in volts at code 0 and at the highest code.
    """

    sweep: BiasSweep
    frequency: float
    reflection: Complexes
    chosen: Integers
    codes: Integers
    dac_bits: int
    dac_range: tuple[float, float]

    @property
    def biases(self) -> Floats:
        """All the measured biases [biases] in volts, rising."""
        return self.sweep.biases

    @property
    def understood(self) -> tuple[str, ...]:
        """How the files were read, in a few lines: columns and units, or parameter, biases and references."""
        return self.sweep.understood

    @property
    def level_db(self) -> Floats:
        """The level [biases] of the reflection at the working frequency, in dB. A loss is negative."""
        return to_db(np.abs(self.reflection) ** 2)

    @property
    def phase_deg(self) -> Floats:
        """The phase [biases] of the reflection in degrees, unwrapped, with 0 at the lowest bias."""
        return np.degrees(np.unwrap(np.angle(self.reflection)) - np.angle(self.reflection[0]))

    def figures(self) -> dict[str, float]:
        """The numbers by which to judge the cell at the working frequency.

        Returns:
            A dictionary. Over all measured biases, `phase_span_deg` is the range of the phase in degrees,
            `dip_db` the lowest level in dB, and `dip_bias` the bias of that level in volts. `loss_db` is
            what a large surface's beam loses with the chosen states, against lossless cells of any phase.
            `ideal_loss_db` is that loss for as many lossless states with evenly spaced phases.
        """
        loss_db = -float(beam_gain_db(self.reflection[self.chosen]))
        ideal_db = -float(beam_gain_db(ideal_cells(len(self.chosen).bit_length() - 1).at(self.frequency)))
        return {
            "phase_span_deg": float(np.ptp(self.phase_deg)),
            "dip_db": float(self.level_db.min()),
            "dip_bias": float(self.sweep.biases[self.level_db.argmin()]),
            "loss_db": loss_db,
            "ideal_loss_db": ideal_db,
        }


def calibrate(
    sources: File | Sequence[File],
    frequency: float,
    output: File | None = None,
    *,
    bits: int = 2,
    plate: File | None = None,
    empty: File | None = None,
    gate: tuple[float, float] | None = None,
    parameter: str | None = None,
    dac_range: tuple[float, float] | None = None,
    dac_bits: int = 12,
    overwrite: bool = False,
    columns: Sequence[str] | None = None,
) -> Calibration:
    """Choose a cell's states from its reflection at several biases, and write them as a cell table.

    The chosen biases are those that give a large surface the strongest beam on average, so both the
    phase and the loss of a state count. A trace becomes a reflection as (trace - empty) / (empty - plate).
    With no plate there is a warning, since levels and phases then include the cables and antennas.
    There is one too if a cell seems to reflect more than it receives.

    Args:
        sources: Touchstone or CSV traces, or folders of them, each named after its bias, as in `5.s1p`
            or `cell_2.5V.s1p`. Or one CSV or workbook of reflections, with the columns bias, frequency,
            level_db and phase_deg; `plate`, `empty`, `gate` and `parameter` do not go with that.
        frequency: The working frequency in Hz, within those measured.
        output: A .yaml file for the cell table, which a model file can name as its `cell`. It covers up
            to 10% either side of `frequency`. By default nothing is written.
        bits: 1, 2 or 3, for 2, 4 or 8 states.
        plate: The trace of a metal plate in the surface's place. By default it is the source that has
            "metal" or "plate" in its name, if there is one.
        empty: The trace with nothing in the surface's place. By default it is the source that has
            "noDUT" or "empty" in its name, if there is one.
        gate: The (start, stop) in seconds of the delays to keep, which cuts out other echoes. It needs
            evenly spaced frequencies.
        parameter: The S-parameter to read, such as "S11". By default it is the forward transmission,
            or the only one in the file.
        dac_range: The biases in volts at code 0 and at the highest code, after any amplifier. By default,
            and with a warning, they are 0 and the measured bias that is furthest from 0.
        dac_bits: The DAC's resolution, from 1 to 16 bits. The table records it and `dac_range`, and the
            driver refuses a board that reports others.
        overwrite: Whether to replace an `output` that exists.
        columns: Names for the columns of a table or of CSV traces, in place of their header, such as
            ["frequency_hz", "S11_db", "S11_deg"]. "-" skips a column.

    Returns:
        A `Calibration`, with the reflection at every bias, the chosen states and their DAC codes.
        Its `understood` says how the files were read.

    Raises:
        InputError: A file or argument is wrong, there are fewer biases than states, or the DAC cannot
            set the chosen biases.

    Example:
        The folder `traces` holds `metal.s1p`, `noDUT.s1p`, and `cell_0V.s1p` to `cell_11V.s1p`.

        >>> from irsctl import calibrate
        >>> calibration = calibrate("traces", 10e9, "cells.yaml", gate=(1.5e-9, 6e-9), dac_range=(0, 12))
        >>> len(calibration.biases), len(calibration.codes)
        (12, 4)
        >>> print(f"{calibration.figures()['loss_db']:.1f} dB")
        1.8 dB
    """
    frequency, overwrite = hertz("frequency", frequency), switch("overwrite", overwrite)
    bits, dac_bits = _at_most("bits", bits, 3), _at_most("dac_bits", dac_bits, 16)
    dac_range = _pair("dac_range", dac_range, "V")
    path = optional(as_path)("output", _given(output))
    if path:
        if path.suffix.lower() not in (".yaml", ".yml"):
            raise InputError(f"the cell table is YAML, so {path} has to end in .yaml")
        check_output(path, overwrite)
    sweep = measured_sweep(
        sources, frequency, plate=plate, empty=empty, gate=gate, parameter=parameter, columns=columns
    )
    calibration = _choose(sweep, frequency, bits, dac_range, dac_bits)
    if path:
        write_text(path, _table_text(calibration))
    return calibration


def measured_sweep(sources: Any, frequency: float, **options: Any) -> BiasSweep:
    """Read what `calibrate` was given, and see that a passive cell could do that at `frequency`."""
    setup = Setup(
        plate=optional(as_path)("plate", _given(options["plate"])),
        empty=optional(as_path)("empty", _given(options["empty"])),
        gate=_pair("gate", options["gate"], "s"),
        parameter=optional(text)("parameter", _given(options["parameter"])),
    )
    sweep = read_bias_sweep(as_paths(sources), setup, optional(column_names)("columns", options["columns"]))
    reflection = sweep.at(frequency)
    levels_db = to_db(np.abs(reflection) ** 2)
    most_db, bias = levels_db.max(), sweep.biases[levels_db.argmax()]
    cause = f"the cell reflects {most_db:+.1f} dB at {bias:g} V, which no passive cell can"
    if not most_db <= MOST_CREDIBLE_DB:
        raise InputError(cause, sweep.suspects)
    if most_db > _MOST_PASSIVE_DB or beam_gain_db(reflection) > 0:  # no beam beats lossless cells
        warn(f"{cause}, so the levels, phases and chosen states may all be wrong; {sweep.suspects}")
    return sweep


def _given(value: Any) -> Any:
    """An empty text counts as none."""
    return None if isinstance(value, str) and not value else value


def _at_most(name: str, value: Any, most: int) -> int:
    count = whole(1)(name, value)
    if count > most:
        raise refusal(name, value, f"1 to {most}")
    return count


def _pair(name: str, value: Any, unit: str) -> tuple[float, float] | None:
    """Two numbers, which may be one text as on the command line."""
    if value is None or (isinstance(value, Sequence) and not value):
        return None
    parts = value.split(",") if isinstance(value, str) else value
    first, second = in_order(name, parts, [2], f"two numbers in {unit}")
    return number(name, first, unit), number(name, second, unit)


def _choose(
    sweep: BiasSweep, frequency: float, bits: int, dac_range: tuple[float, float] | None, dac_bits: int
) -> Calibration:
    if len(sweep.biases) < 2**bits:
        hint = f"use --bits {len(sweep.biases).bit_length() - 1}"
        raise InputError(f"{bits} bits need {2**bits} biases, and there are {len(sweep.biases)}", hint)
    reflection = sweep.at(frequency)
    chosen = best_subset(reflection, 2**bits)
    if dac_range is None:
        dac_range = 0.0, float(sweep.biases[np.abs(sweep.biases).argmax()])
        warn(f"the DAC is taken to span 0 to {dac_range[1]:g} V; give its real span with --dac-range")
    low, high = dac_range
    shares = (sweep.biases[chosen] - low) / (high - low) if high != low else np.array([np.inf])
    if not ((shares >= 0) & (shares <= 1)).all():
        volts = ", ".join(f"{bias:g}" for bias in sweep.biases[chosen])
        hint = "give its real span with --dac-range, or leave out the biases that it cannot set"
        raise InputError(
            f"the DAC's range, {low:g} to {high:g} V, does not reach all the chosen biases: {volts} V", hint
        )
    codes = np.rint(shares * (2**dac_bits - 1)).astype(int)
    if len(set(codes)) < len(codes):
        raise InputError(f"a DAC of {dac_bits} bits cannot tell the chosen biases apart")
    return Calibration(sweep, frequency, reflection, chosen, codes, dac_bits, dac_range)


def _table_text(calibration: Calibration) -> str:
    """The cell table as YAML."""
    sweep, frequency = calibration.sweep, calibration.frequency
    wanted = frequency * (1 + np.linspace(-_TABLE_SPAN, _TABLE_SPAN, _TABLE_POINTS))
    frequencies = np.unique(np.clip(wanted, *sweep.frequencies[[0, -1]]))
    states = np.array([sweep.at(f)[calibration.chosen] for f in frequencies])
    gains, middle = beam_gain_db(states), np.abs(frequencies - frequency).argmin()
    poor = np.flatnonzero(gains < gains[middle] - _BAND_LOSS_DB)
    first, last = poor[poor < middle].max(initial=-1) + 1, poor[poor > middle].min(initial=len(gains)) - 1
    zero_volts, top_volts = calibration.dac_range
    lines = [
        f"# Made by `irsctl calibrate` for {format_frequency(frequency)}. Use it as a board's `cell:`.",
        "version: 1",
        f"band: [{format_frequency(frequencies[first])}, {format_frequency(frequencies[last])}]"
        f"  # the beam is within {_BAND_LOSS_DB:g} dB of that at the working frequency",
        f"dac_bits: {calibration.dac_bits}",
        f"dac_range: [{zero_volts:.9g} V, {top_volts:.9g} V]  # the bias at code 0 and at the top code",
        "states:",
    ]
    for code, bias, values in zip(calibration.codes, sweep.biases[calibration.chosen], states.T, strict=True):
        lines += [f"  - dac: {code}", f"    bias: {bias:g} V", "    reflection:  # frequency, dB, degrees"]
        rows = zip(frequencies, to_db(np.abs(values) ** 2), np.degrees(np.angle(values)), strict=True)
        lines += [f"      - [{format_frequency(f)}, {level:.2f}, {phase:.1f}]" for f, level, phase in rows]
    return "\n".join(lines) + "\n"
