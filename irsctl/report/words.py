"""A run in words: its caveats, its drift, and how it was made."""

from typing import Any

from irsctl.analysis.diagnosis.result import diagnosis_of
from irsctl.report.goal import job_words
from irsctl.report.view import View
from irsctl.runs.cards import result_caveats
from irsctl.runs.run import Run
from irsctl.runs.words import extent_caveats, reading_caveats
from irsctl.units import format_frequency

_MOST_LETTERS = 200  # of one setting in the table; the page also holds the whole bench


def caveats(run: Run) -> list[str]:
    notes = extent_caveats(run) + result_caveats(run.result)
    if diagnosis := diagnosis_of(run):
        notes += diagnosis.doubts
    if run.meta["simulated"]:
        notes.append("The bench is simulated: nothing here was measured on hardware.")
    if run.plain_unit:
        notes.append(f"The readings are a plain figure in {run.plain_unit}, and not a power.")
    elif run.relative:
        notes.append("Powers are relative: differences are true, the level has an unknown offset.")
    return notes + reading_caveats(run)


def drift_sentence(view: View) -> str:
    if len(view.repeats) < 2:
        return "No pattern was read twice, so drift is unknown."
    powers, (first, last) = view.powers[view.repeats], view.repeats[[0, -1]] + 1
    scale = view.scale
    moved = scale.change(powers[0], powers[-1], decimals=2)
    span = scale.distance(powers.min(), powers.max(), decimals=2)
    return (
        f"One pattern was read {len(powers):,} times. From reading {first:,} to reading {last:,} it "
        f"moved by {moved}, noise included, and it spans {span}."
    )


def _pairs(values: dict[str, Any], *skip: str) -> str:
    return ", ".join(
        f"{key} {_as_in_a_file(value)}"
        for key, value in values.items()
        if key not in skip and value not in (None, {}, [])
    )


def _as_in_a_file(value: object) -> str:
    if isinstance(value, dict):
        return f"({_pairs(value)})"
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)[:_MOST_LETTERS]


def provenance(run: Run) -> list[tuple[str, str]]:
    meta, bench = run.meta, run.meta["bench"] or {}
    rows = [
        ("File", run.path.name),
        ("Started", meta["started"]),
        ("Job", job_words(run)),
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
    if bench.get("generator"):
        rows.append(("Generator", _pairs(bench["generator"])))
    if meta["simulated"] and bench.get("simulation"):
        rows.append(("Simulation", _pairs(bench["simulation"])))
    return [*rows, ("Versions", _pairs(meta["versions"]))]
