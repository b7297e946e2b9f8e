"""What a notebook shows of a run, and of what `optimize` found.

A run may hold a million readings, so this counts the stored values and makes no object for each reading.
"""

import json
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from irsctl.devices.axes import FREQUENCY
from irsctl.devices.scale import Scale
from irsctl.display.card import Fact, card, simulated_or_not, some_of
from irsctl.display.pattern import picture_of, pictured
from irsctl.runs.database import from_blob
from irsctl.runs.job import ImportJob
from irsctl.runs.run import Run, decode, has_patterns, stored_values, surface_of
from irsctl.runs.words import extent_caveats, reading_caveats, uncertainty_words, value_words
from irsctl.units import counted, from_db

_JOBS = {
    "sweep": "a sweep through a list of patterns",
    "modes": "a sweep through the codebook's modes",
    "optimize": "a search for the best pattern",
    "track": "tracking a link",
    "diagnose": "a diagnosis of the boards",
    "import": "an import of measurements",
}


def run_card(run: Run) -> str:
    meta = run.meta
    facts = [("Job", _JOBS.get(meta["kind"], meta["kind"])), ("Bench", _bench_words(run))]
    if "started" in meta:
        facts.append(("Imported" if _is_import(run) else "Started", str(meta["started"]).replace("T", " ")))
    facts += _reading_facts(run)
    facts += _list_facts(run)
    caveats = extent_caveats(run) + _fault_caveats(run) + reading_caveats(run)
    picture = ""
    if run.result:
        facts += result_facts(run.result, Scale.of(run))
        caveats += result_caveats(run.result)
    if run.result and (_receiver_count(run) > 1 or meta["job"].get("band")):
        caveats.append("The starting and the best pattern are given as the search's objective counts them.")
    if run.result and has_patterns(run):
        picture = picture_of(pictured(decode(run, run.result["pattern_hex"]), surface_of(run)))
    if diagnosis := meta.get("diagnosis"):
        facts += [("Finding", finding) for finding in diagnosis["findings"]]
        caveats += diagnosis["doubts"]
    return card(f"Run {run.path}", facts, caveats + scale_caveats(Scale.of(run)), picture)


def result_facts(result: Mapping[str, Any], scale: Scale) -> list[Fact]:
    """`result` has the keys of `Run.result`."""
    before, after = result["baseline_dbm"], result["power_dbm"]
    facts = [("Method", str(result["method"])), ("Starting pattern", scale.level(before))]
    if "score" in result and "separation_db" not in result:
        facts = facts[:1]  # a user's function need not care for the reported power
    elif result["improved"]:
        facts += [("Best pattern", scale.level(after)), ("Change", change_words(result, scale))]
    else:
        facts.append(
            ("Best pattern", f"nothing better was found; the starting one gives {scale.level(after)}")
        )
    if "powers_dbm" in result:
        facts.append(("Receivers", ", ".join(map(scale.level, result["powers_dbm"]))))
    if "separation_db" in result:
        facts.append(("Separation", f"{result['separation_db']:.1f} dB"))
    elif "score" in result:
        facts.append(("Score", f"{result['score']:.4g}, from {result['baseline_score']:.4g}"))
    if "transmit_dbm" in result:
        power = Scale(scale.relative)
        without = power.level(result["no_surface_dbm"]) if "no_surface_dbm" in result else "no power would do"
        needed = f"{power.level(result['transmit_dbm'])} for the SINR targets; without the surface, {without}"
        facts.append(("Transmit power", needed))
    if "sinr_db" in result:
        facts.append(("SINR", ", ".join(f"{sinr_db:.1f} dB" for sinr_db in result["sinr_db"])))
    return facts


def change_words(result: Mapping[str, Any], scale: Scale) -> str:
    """Such as "+7.2 dB, give or take 0.2 dB". The uncertainty is rounded up, so that it never reads 0."""
    change = scale.change(result["baseline_dbm"], result["power_dbm"])
    if (uncertainty_db := result.get("gain_uncertainty_db")) is None:
        return change
    if scale.plain_unit:
        return f"{change}, give or take {math.ceil(100 * (1 - from_db(-uncertainty_db)))}%"
    return f"{change}, give or take {uncertainty_words(uncertainty_db)}"


def result_caveats(result: Mapping[str, Any]) -> list[str]:
    return [f"Take care: {result['doubt']}."] if result.get("doubt") else []


def scale_caveats(scale: Scale) -> list[str]:
    if scale.relative and not scale.plain_unit:
        return ["The powers are relative: their differences are true, but their level has an unknown offset."]
    return []


def _bench_words(run: Run) -> str:
    if _is_import(run) and not run.meta["simulated"]:
        return "not known, since the readings were imported"
    return simulated_or_not(run.meta["simulated"])


def _is_import(run: Run) -> bool:
    return bool(run.meta["kind"] == ImportJob.kind)


def _reading_facts(run: Run) -> list[Fact]:
    facts = [("Readings", f"{len(run):,}")]
    if not len(run):
        return facts
    scale = Scale.of(run)
    span = scale.level(run.power_dbm.max())
    if len(run) > 1:
        span = f"{scale.number(run.power_dbm.min())} to {span}"
    if (receiver_count := _receiver_count(run)) > 1:
        span += f", as the mean of {receiver_count} receivers"
    facts.append((scale.quantity.title(), span))
    if run.frequencies is not None and len(run.frequencies):
        facts.append(("Traces", _range_words(FREQUENCY, run.frequencies)))
    return facts


def _receiver_count(run: Run) -> int:
    powers_dbm = from_blob(next(stored_values(run, "powers_dbm"), None))
    return 1 if powers_dbm is None else len(powers_dbm)


def _list_facts(run: Run) -> list[Fact]:
    """The patterns and outer variables: those that a sweep was asked for, or those that an import holds."""
    if _is_import(run):
        names = list(dict.fromkeys(stored_values(run, "pattern_id")))
        # Every reading of an import has the same variables, so the first one names them all.
        variables = list(json.loads(next(stored_values(run, "variables"), None) or "{}"))
        facts = [("Outer variables", some_of(variables))] if variables else []
    else:
        names = [name for name, _ in run.meta.get("patterns") or ()]
        over = run.meta["job"].get("over", {})
        facts = [(name, _range_words(name, values)) for name, values in over.items()]
    if (repeats := run.meta["job"].get("repeats", 1)) > 1:
        facts.append(("Repeats", f"{repeats:,}"))
    if names:
        facts.insert(0, ("Patterns", f"{len(names):,} ({some_of(names)})"))
    return facts


def _range_words(name: str, values: Any) -> str:
    """Such as "19 values from -90 to 90"."""
    lowest, highest = value_words(name, np.min(values)), value_words(name, np.max(values))
    return lowest if len(values) == 1 else f"{len(values):,} values from {lowest} to {highest}"


def _fault_caveats(run: Run) -> list[str]:
    if not run.faults:
        return []
    kinds = Counter(f"{fault.kind} of {fault.device}" for fault in run.faults)
    listed = some_of([f"{count:,} × {kind}" for kind, count in kinds.most_common()])
    faults = counted(len(run.faults), "exchange", form=",")
    return [f"{faults} with a device failed, and gave no reading: {listed}."]
