"""A comparison as CSV tables, and as JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from irsctl.analysis.comparison.result import Comparison, Figures, Summary
from irsctl.devices.scale import Scale
from irsctl.files.output import write_spreadsheet_csv
from irsctl.files.table import as_text_field


def write_summary_table(path: Path, comparison: Comparison) -> None:
    """A row for each method and budget: the points of the figure."""
    figures = Figures(comparison)
    rows = [
        {
            "method": name,
            "budget": summary.budget,
            "repeats": comparison.repeats,
            "median": figures.quartiles(summary)[1],
            "lower_quartile": figures.quartiles(summary)[0],
            "upper_quartile": figures.quartiles(summary)[2],
            "start": figures.start,
            "unit": figures.unit,
            "measurements": summary.measurements,
            "kept_start": summary.kept_start,
            "ran_as": " ".join(summary.ran_as),
        }
        for name, curve in comparison.curves.items()
        for summary in curve
    ]
    _write(path, rows)


def write_run_table(path: Path, comparison: Comparison) -> None:
    """A row for each search, in the order in which they ran."""
    figures = Figures(comparison)
    rows = [
        {
            "method": trial.method,
            "budget": trial.budget,
            "repeat": trial.repeat,
            "seed": trial.seed,
            "value": figures.of_trial(trial)[0],
            "start": figures.of_trial(trial)[1],
            "unit": figures.unit,
            "measurements": trial.measurements,
            "kept_start": int(trial.kept_start),
            "ran_as": trial.ran_as or "",
            "resumed": int(trial.resumed),
            "run": trial.run.relative_to(comparison.folder).as_posix(),
        }
        for trial in comparison.trials
    ]
    _write(path, rows)


def _write(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    texts = [value for row in rows for value in row.values() if isinstance(value, str)]
    fields = [
        [as_text_field(value) if isinstance(value, str) else value for value in row.values()] for row in rows
    ]
    write_spreadsheet_csv(path, [list(rows[0]), *fields], texts)


def as_json(comparison: Comparison) -> dict[str, Any]:
    scale = Scale.of(comparison)
    methods = {
        name: _summary_json(curve[-1], scale) | {"curve": [_summary_json(each, scale) for each in curve]}
        for name, curve in comparison.curves.items()
    }
    return {
        "folder": str(comparison.folder),
        "repeats": comparison.repeats,
        "measurements": comparison.measurements,
        "methods": methods,
        "differences": [asdict(difference) for difference in comparison.differences],
        "start_dbm": comparison.start_dbm,
        **scale.json_keys(start_value=comparison.start_dbm),
        "relative": comparison.relative,
        "minimize": comparison.minimize,
        "by_score": comparison.by_score,
        "doubts": list(comparison.doubts),
    }


def _summary_json(summary: Summary, scale: Scale) -> dict[str, Any]:
    values = scale.json_keys(
        median_value=summary.median_dbm, low_value=summary.low_dbm, high_value=summary.high_dbm
    )
    return asdict(summary) | values
