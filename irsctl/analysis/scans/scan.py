"""All the numbers of a scan: its cuts, measured and predicted, and its bands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from irsctl.analysis.scans.bands import Band, default_reference, has_traces, measure_bands, scanned_frequency
from irsctl.analysis.scans.geometry import Known
from irsctl.analysis.scans.lobes import Beam, measure_beam, to_amplitudes
from irsctl.analysis.scans.prediction import CannotPredict, Prediction, for_scan, rms_error_db, rows_named
from irsctl.analysis.scans.readings import AngleGrid, NoScan, ScanEntry, ScanReadings
from irsctl.arguments import checked, number, optional, refusal, switch, text
from irsctl.devices.flags import fault_flags
from irsctl.errors import InputError, warn
from irsctl.exchange.run_argument import RunLike
from irsctl.runs.run import Run, as_run, partial_note, unmoved_note
from irsctl.units import Floats, quantity


@dataclass(frozen=True, eq=False)
class Cut:
    """One entry's level against angle.

    Attributes:
        pattern_id: The entry's ID.
        label: Its description.
        angles_deg: [angles], rising: where the entry was read.
        power_dbm: [angles]: the mean of its readings there, taken in watts; in dB if the run is relative.
        measured: Its `peak_deg`, `peak_dbm`, `pointing_error_deg`, `width_deg` and `side_lobe_db`.
        aim_deg: The intended direction, or None.
        predicted_dbm: [angles], or None if there is no prediction.
        plain_dbm: The same without the fitted corrections and the floor.
        predicted: The figures of `predicted_dbm`.
        error_rms_db: The prediction's error, over the readings within 15 dB of the highest.
        held_out: True if there is a prediction, and its fit did not see this entry.
    """

    pattern_id: str
    label: str
    angles_deg: Floats
    power_dbm: Floats
    measured: Beam
    aim_deg: float | None = None
    predicted_dbm: Floats | None = None
    plain_dbm: Floats | None = None
    predicted: Beam | None = None
    error_rms_db: float | None = None
    held_out: bool = False


@dataclass(frozen=True, eq=False)
class Scan:
    """What `analyze_scan` found. `plot` and `write_report` take it in place of its run.

    Attributes:
        run: The run.
        along: The variable that holds the angle, or None.
        at: The setting of the other variables at which the cuts were taken.
        cuts: One for each entry; empty if no angle was scanned.
        prediction: As `predict` gives it, or None.
        bands: One for each entry; empty if no frequency was scanned and there are no traces.
        from_traces: True if the bands come from an analyser's traces, whose levels are ratios in dB.
        reference: The ID of the entry that the bands' gains are against, or None.
        notes: Sentences on what was chosen, fitted or left out.
    """

    run: Run
    along: str | None
    at: Mapping[str, float]
    cuts: list[Cut]
    prediction: Prediction | None
    bands: list[Band]
    from_traces: bool
    reference: str | None
    notes: tuple[str, ...]


@checked(along=optional(text), corrections=switch)
def analyze_scan(
    run: RunLike,
    *,
    aims: Mapping[str, float] | str | None = None,
    reference: str | None = None,
    entries: Sequence[str] | None = None,
    moves: str | None = None,
    source: Sequence[float] | None = None,
    target: Sequence[float] | None = None,
    zero_deg: float | None = None,
    mirrored: bool | None = None,
    cell_exponent: float | None = None,
    along: str | None = None,
    at: Mapping[str, float] | None = None,
    fit_on: Sequence[str] | None = None,
    corrections: bool = True,
) -> Scan:
    """Work out the figures of a scan over angle, frequency or both, as its report shows them.

    A figure that the readings cannot support is None, and the `notes` beside it say why.

    Args:
        run: A run, or its file.
        aims: For entries' IDs, the angle of the scan in degrees at which each should peak. "names" reads
            it from an ID or a label such as "30°". An entry with no aim has a pointing error only if
            no direction is left to fit: `zero_deg` is given, and the place of the antenna that stays,
            or of both if both move. It is then against the predicted peak.
        reference: The ID of the entry that gains are against; by default one with every cell in state 0.
        entries: The IDs of the entries to give figures for; by default all. The fit still uses the others.
        moves: "target", "source" or "both". This and the next five are as in `predict`, and fitted if None.
        source: The transmitter's azimuth and elevation in degrees, and optionally its distance in metres.
        target: The same for the receiver.
        zero_deg: The reading of the axis at which `source` and `target` hold.
        mirrored: True if a moving antenna's azimuth falls as the axis's reading grows.
        cell_exponent: The q of a cell's power pattern cos^q.
        along: The variable that holds the angle, if its name does not say so.
        at: Values of other variables, as in `{"elevation_deg": 0}`. By default, cuts are taken nearest to
            the working frequency, and at the setting of the rest that has the most power.
        fit_on: The IDs of the entries to fit to. By default it is every second one, or all of fewer than 6.
        corrections: False fits only the geometry, the level and the floor.

    Returns:
        The scan. Each of its `cuts` has the figures `measured` and `predicted`, and each of its `bands`
        has `peak_hz`, `gain_db` and `bandwidth_hz`.

    Raises:
        InputError: No entry was read at three angles or three frequencies.

    Example:
        >>> import irsctl
        >>> with open("cut.csv", "w") as table:
        ...     print("pattern_id,angle_deg,power_dbm", file=table)
        ...     for angle in range(0, 41, 2):
        ...         print("beam", angle, -40 - 12 * ((angle - 21) / 10) ** 2, sep=",", file=table)
        >>> scan = irsctl.analyze_scan(irsctl.import_run("cut.csv", "cut.run"), aims={"beam": 20})
        >>> beam = scan.cuts[0].measured
        >>> round(beam.pointing_error_deg), round(beam.width_deg), beam.side_lobe_db
        (1, 10, None)
    """
    known = Known.of(moves, source, target, zero_deg, mirrored, cell_exponent)
    run = as_run(run)
    readings = ScanReadings(run, at)
    along = readings.angle_name(along)
    is_retuned = scanned_frequency(readings) is not None
    from_traces = not is_retuned and has_traces(readings)
    if not (along or is_retuned or from_traces):
        hint = "if one of its variables is an angle, name it with --along" if run.variables else None
        raise NoScan(f"{run.path} is not a scan over angle or frequency", hint)

    against = default_reference(readings.entries)
    if reference is not None:
        against = rows_named(readings.entries, str(reference), "reference")[0]
    bands = measure_bands(readings, against) if is_retuned or from_traces else []
    reference_id = readings.entries[against].pattern_id if bands and against is not None else None
    scan = Scan(run, along, readings.given, [], None, bands, from_traces, reference_id, ())
    if along is not None:
        aim_of = _aims(readings.entries, aims)
        scan = _with_cuts(scan, readings.angle_grid(along), aim_of, known, fit_on, corrections)
    if entries is not None:
        wanted = {
            readings.entries[row].pattern_id for row in rows_named(readings.entries, entries, "entries")
        }
        cuts = [cut for cut in scan.cuts if cut.pattern_id in wanted]
        scan = replace(scan, cuts=cuts, bands=[band for band in bands if band.pattern_id in wanted])

    if reference is not None and not bands:
        warn("the reference has no effect, since no frequency was scanned")
    if along is None and (aims is not None or replace(known, source=None) != Known()):
        warn("the aims and the geometry have no effect, since no angle was scanned")
    _warn_of_doubts(scan)
    return scan


def _warn_of_doubts(scan: Scan) -> None:
    for note in filter(None, (partial_note(scan.run), unmoved_note(scan.run))):
        warn(note)
    if flags := sorted({flag for flags in set(scan.run.flags) for flag in fault_flags(flags)}):
        warn(f"the figures of {scan.run.path} include readings that are flagged {', '.join(flags)}")
    for doubt in scan.prediction.doubts if scan.prediction else ():
        warn(doubt)


def _aims(entries: list[ScanEntry], aims: Any) -> dict[str, float]:
    if aims is None:
        return {}
    if isinstance(aims, str) and aims == "names":
        named = {entry.pattern_id: _angle_in(entry.label, entry.pattern_id) for entry in entries}
        found = {name: angle for name, angle in named.items() if angle is not None}
        if not found:
            raise InputError("no entry has an angle such as 30° for its label or its ID")
        return found
    if not hasattr(aims, "items"):
        raise refusal("aims", aims, 'IDs with an angle each, as in {"left": -30}, or "names"')
    if len(aims):
        rows_named(entries, list(aims.keys()), "aims")
    return {str(name): number(f"the aim of {name}", angle, "deg") for name, angle in aims.items()}


def _angle_in(*names: str) -> float | None:
    for name in names:
        try:
            return quantity(name, "deg")
        except InputError:
            continue
    return None


def _with_cuts(
    scan: Scan,
    grid: AngleGrid,
    aims: dict[str, float],
    known: Known,
    fit_on: Sequence[str] | None,
    corrections: bool,
) -> Scan:
    try:
        prediction = for_scan(scan.run, grid, known, fit_on, corrections)
        notes = list(prediction.notes)
    except CannotPredict as error:
        prediction, notes = None, [f"Nothing is predicted: {error}."]
    # A fitted direction would soak up the very error that is asked for.
    prediction_aims = prediction is not None and known.fixes_directions(prediction.geometry.moves)
    if prediction_aims and any(entry.pattern_id not in aims for entry in grid.entries):
        notes.append("An entry with no given aim is taken to aim at the peak that its geometry predicts.")

    cuts = []
    predicted_rows = np.cumsum([bool(entry.pattern_hex) for entry in grid.entries]) - 1
    for entry, levels, row in zip(grid.entries, grid.power_dbm, predicted_rows, strict=True):
        is_read = np.isfinite(levels)
        angles_deg, power_dbm, aim_deg = grid.angles_deg[is_read], levels[is_read], aims.get(entry.pattern_id)
        measured = measure_beam(angles_deg, power_dbm, aim_deg)
        cut = Cut(entry.pattern_id, entry.label, angles_deg, power_dbm, measured, aim_deg)
        if prediction and entry.pattern_hex:
            cut = _with_prediction(cut, prediction, row, is_read, prediction_aims)
        cuts.append(cut)
    return replace(scan, at=grid.at, cuts=cuts, prediction=prediction, notes=tuple(notes))


def _with_prediction(cut: Cut, prediction: Prediction, row: int, is_read: np.ndarray, may_aim: bool) -> Cut:
    predicted_dbm, plain_dbm = prediction.power_dbm[row, is_read], prediction.plain_dbm[row, is_read]
    background_dbm = None if prediction.background_dbm is None else prediction.background_dbm[is_read]
    # Coarse steps make side lobes look like noise, but there is no more noise than the prediction leaves.
    misfit = float(np.sqrt(np.mean((to_amplitudes(predicted_dbm) - to_amplitudes(cut.power_dbm)) ** 2)))
    aim_deg = cut.aim_deg
    if aim_deg is None and may_aim:
        aim_deg = measure_beam(
            cut.angles_deg, plain_dbm, near_deg=cut.measured.peak_deg, most_noise=0
        ).peak_deg
    measured = measure_beam(cut.angles_deg, cut.power_dbm, aim_deg, None, background_dbm, misfit)
    return replace(
        cut,
        measured=measured,
        aim_deg=aim_deg,
        predicted_dbm=predicted_dbm,
        plain_dbm=plain_dbm,
        predicted=measure_beam(
            cut.angles_deg, predicted_dbm, aim_deg, measured.peak_deg, background_dbm, misfit
        ),
        error_rms_db=rms_error_db(predicted_dbm, cut.power_dbm),
        held_out=cut.pattern_id not in prediction.fitted_ids,
    )
