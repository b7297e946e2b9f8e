"""The answer to a run's question, in a sentence or two."""

import numpy as np

from irsctl.analysis.diagnosis.result import diagnosis_of
from irsctl.analysis.rank import readings_of
from irsctl.analysis.scoring import minimizes
from irsctl.report.goal import serves_targets
from irsctl.report.maps import changing_variables
from irsctl.report.methods import compared_methods
from irsctl.report.ranking import median_value
from irsctl.report.summary import result_lines, setting
from irsctl.report.tracking import track_sentence
from irsctl.report.view import View
from irsctl.runs.job import DiagnoseJob, OptimizeJob, TrackJob
from irsctl.runs.record import Role
from irsctl.runs.run import readings_with, surface_of
from irsctl.runs.words import readings_words
from irsctl.units import counted, to_db

# A reading that beats the result by less than this is ordinary noise, and needs no remark.
_NOTABLE_LEAD_DB = 1


def headline(view: View) -> str:
    run = view.run
    if not len(run):
        return "This run holds no readings yet."
    if methods := compared_methods(run):
        least = min(methods, key=lambda each: each["transmit_dbm"])
        return (
            f"Of {counted(len(methods), 'method')}, {least['method']} needs the least transmit power: "
            f"{least['transmit_dbm']:.1f} dBm, found in {readings_words(least['measurements'])}."
        )
    if run.result:
        return _search_result(view)
    if diagnosis := diagnosis_of(run):
        return " ".join(diagnosis.findings)
    if isinstance(view.job, DiagnoseJob):
        return "This diagnosis has no result yet. `irsctl diagnose --resume` finishes it."
    if isinstance(view.job, OptimizeJob):
        return (
            f"This search has no result yet. It began at {view.scale.level(view.powers[0])}, and has taken "
            f"{readings_words(len(run))}. `irsctl optimize --resume` finishes it."
        )
    if isinstance(view.job, TrackJob):
        return track_sentence(run)
    return _best_entry(view) if view.is_list else _best_slope(view)


def _search_result(view: View) -> str:
    """Without any doubt, which the page shows among the caveats."""
    result = {key: value for key, value in view.run.result.items() if key != "doubt"}
    on_power, *on_targets = result_lines(result | {"plain_unit": view.run.plain_unit})
    return " ".join([*on_targets, on_power] if serves_targets(view.run) else [on_power, *on_targets])


def _best_entry(view: View) -> str:
    best, scale = view.ranked[0], view.scale
    median = median_value(view)
    name = f"{best.pattern_id}{f' ({best.label})' if best.label else ''}"
    where = f" at {setting(best.variables)}" if best.variables else ""
    distance = scale.distance(best.power_dbm, to_db(median) if scale.plain_unit else median)
    power = scale.level(best.power_dbm)
    readings = readings_words(len(view.run))
    return f"Of {readings}, entry {name}{where} is the best: {power}, {distance} over the median."


def _best_slope(view: View) -> str:
    """For a mode sweep with phase, whose readings are probes and not entries."""
    readings = readings_words(len(view.run))
    which = readings if view.run.complete else f"the first {readings}"
    if (heat := view.heat) is None:
        return f"This mode sweep has {readings}, from which no channels can be estimated yet."
    row, column = np.unravel_index(np.nanargmax(heat.values), heat.values.shape)
    margin_db = heat.values[row, column] - np.nanmedian(heat.values)
    tiles = counted(len(surface_of(view.run).tiles), "tile")
    return (
        f"From {which}, the channels of {tiles} were estimated in every mode. The strongest slope is "
        f"βx {heat.x[column]:.3g}, βy {heat.y[row]:.3g}, which is {margin_db:.1f} dB over the median."
    )


def remarks(view: View) -> list[str]:
    """What a reader of the lead figure may wonder about."""
    if compared_methods(view.run):
        method = view.run.result.get("method")
        return [f"The table and the figures below are those of method {method}. {_search_result(view)}"]
    if view.run.result:
        return [] if serves_targets(view.run) or not len(view.run) else _on_better_readings(view)
    if isinstance(view.job, TrackJob):
        return _on_holding(view)
    if view.is_list and len(view.ranked) > 1 and not changing_variables(view.run):
        return _on_the_runner_up(view)
    return []


def _on_better_readings(view: View) -> list[str]:
    if "score" in view.run.result:  # more power is then not simply better
        return []
    sign = -1 if minimizes(view.run) else 1
    leads_db = sign * (view.powers - view.run.result["power_dbm"])
    if not (count := int((leads_db > _NOTABLE_LEAD_DB).sum())):
        return []
    best = view.scale.level(view.powers[leads_db.argmax()])
    return [
        f"{readings_words(count)} looked clearly better than the result, and the best of them was {best}. "
        "Noise or interference can flatter a single reading, so only what fresh readings confirm is reported."
    ]


def _on_holding(view: View) -> list[str]:
    if not len(held := view.powers[readings_with(view.run, Role.HOLD)]):
        return []
    lowest, median, highest = map(view.scale.level, np.quantile(held, [0, 0.5, 1]).tolist())
    return [
        f"The link was on its held pattern for {len(held) / len(view.run):.0%} of the readings. Those lay "
        f"between {lowest} and {highest}, and their median is {median}."
    ]


def _on_the_runner_up(view: View) -> list[str]:
    best, second = view.ranked[:2]
    distance = view.scale.distance(best.power_dbm, second.power_dbm)
    gap = f"The next entry, {second.pattern_id}, is {distance} lower."
    if best.readings == 1:
        return [f"{gap} The best was read only once, so noise or interference may have put it first."]
    of_best, of_second = (view.powers[numbers] for numbers in readings_of(view.run, [best, second]))
    if of_best.min() <= of_second.max():
        return [f"{gap} The readings of the two overlap, so their order is not certain."]
    return [f"{gap} The readings of the two do not overlap."]
