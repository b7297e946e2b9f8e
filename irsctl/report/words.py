"""A run in words: its result in a sentence, its caveats, and how it was made."""

from collections import Counter
from typing import Any

import numpy as np

from irsctl.analysis.diagnosis.result import diagnosis_of
from irsctl.analysis.scans.readings import unmoved_note
from irsctl.analysis.scoring import minimizes
from irsctl.devices.flags import fault_flags
from irsctl.devices.scale import Scale
from irsctl.report.figures import View
from irsctl.report.summary import result_lines, setting
from irsctl.report.tracking import track_sentence
from irsctl.runs.job import DiagnoseJob, ImportJob, TrackJob
from irsctl.runs.run import Run, job_of, partial_note
from irsctl.units import counted, format_frequency, to_db


def headline(view: View) -> str:
    run = view.run
    if not len(run):
        return "This run holds no readings yet."
    if run.result:
        return " ".join(result_lines(run.result | {"plain_unit": run.plain_unit}))
    if diagnosis := diagnosis_of(run):
        return " ".join(diagnosis.findings)
    if isinstance(job_of(run), DiagnoseJob):
        return "This diagnosis has no result yet. `irsctl diagnose --resume` finishes it."
    if isinstance(job_of(run), TrackJob):
        return track_sentence(run)
    best, scale = view.ranked[0], Scale.of(run)
    median = float(np.median([entry.value for entry in view.ranked]))
    name = f"{best.pattern_id}{f' ({best.label})' if best.label else ''}"
    where = f" at {setting(best.variables)}" if best.variables else ""
    distance = scale.distance(best.power_dbm, to_db(median) if run.plain_unit else median)
    margin = f"{distance} {'under' if minimizes(run) else 'over'} the median"
    power = scale.level(best.power_dbm)
    return f"Of {_readings(len(run))}, entry {name}{where} is the best: {power}, {margin}."


def caveats(run: Run) -> list[str]:
    notes = [f"{note}."] if (note := partial_note(run)) else []
    if unmoved := unmoved_note(run):
        notes.append(f"{unmoved[0].upper()}{unmoved[1:]}.")
    if diagnosis := diagnosis_of(run):
        notes += diagnosis.doubts
    if run.meta["simulated"]:
        notes.append("The bench is simulated: nothing here was measured on hardware.")
    if run.plain_unit:
        notes.append(f"The readings are a plain figure in {run.plain_unit}, and not a power.")
    elif run.relative:
        notes.append("Powers are relative: differences are true, the level has an unknown offset.")
    if not isinstance(job_of(run), ImportJob) and (unverified := int((~run.verified).sum())):
        notes.append(f"For {_readings(unverified)} the pattern could not be read back from the board.")
    flags = Counter(flag for flags in run.flags for flag in fault_flags(flags))
    return notes + [_flagged(flag, count) for flag, count in flags.items()]


def _flagged(flag: str, count: int) -> str:
    return f"{_readings(count)} {'is' if count == 1 else 'are'} flagged “{flag}”."


def _readings(count: int) -> str:
    return counted(count, "reading", form=",")


def drift_sentence(view: View) -> str:
    if len(view.repeats) < 2:
        return "No pattern was read twice, so drift is unknown."
    powers, (first, last) = view.powers[view.repeats], view.repeats[[0, -1]] + 1
    scale = Scale.of(view.run)
    moved = scale.change(powers[0], powers[-1], decimals=2)
    span = scale.distance(powers.min(), powers.max(), decimals=2)
    return (
        f"One pattern was read {len(powers):,} times. From reading {first:,} to reading {last:,} it "
        f"moved by {moved}, noise included, and it spans {span}."
    )


def _pairs(values: dict[str, Any], *skip: str) -> str:
    return ", ".join(
        f"{key} {_pairs(value) if isinstance(value, dict) else str(value)[:200]}"
        for key, value in values.items()
        if key not in skip and value not in (None, {}, [])
    )


def provenance(run: Run) -> list[tuple[str, str]]:
    meta, bench = run.meta, run.meta["bench"] or {}
    rows = [
        ("File", run.path.name),
        ("Started", meta["started"]),
        ("Job", f"{meta['kind']}: {_pairs(meta['job'])}"),
    ]
    if run.time is not None:
        rows.append(("Took", f"{run.time[-1] - run.time[0]:.1f} s"))
    if bench:
        rows.append(("Frequency", format_frequency(bench["frequency"])))
    for board in bench.get("boards", ()):
        model = board["model"]
        generic = ", generic cell table" if model["generic"] else ""
        rows.append(
            (
                "Board",
                f"{model['name']}, {model['rows']}×{model['columns']}{generic}; {_pairs(board, 'model')}",
            )
        )
    rows += [("Receiver", _pairs(receiver)) for receiver in bench.get("receiver", ())]
    rows += [("Axis", f"{name}: {_pairs(keys)}") for name, keys in bench.get("axes", {}).items()]
    rows += [(key.title(), _pairs(bench[key])) for key in ("generator", "simulation") if bench.get(key)]
    return [*rows, ("Versions", _pairs(meta["versions"]))]
