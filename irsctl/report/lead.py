"""Which figure answers a run's question, and how to read it."""

from irsctl.analysis.diagnosis.result import diagnosis_of
from irsctl.report.goal import band_of, serves_targets
from irsctl.report.maps import changing_variables
from irsctl.report.methods import compared_methods
from irsctl.report.readings import MEDIAN_OF
from irsctl.report.view import View
from irsctl.runs.job import ModeSweepJob, OptimizeJob, TrackJob

_CAPTIONS = {
    "faults": "The darker a cell in the upper map, the more effect it has. Dead ones are crossed out.",
    "methods": "Each dot is the transmit power with which that method meets the SINR targets.",
    "transmit": "The further left the applied pattern lies, the more transmit power the surface saves.",
    "change": "Each line leads from a receiver's reading of the starting pattern to that of the applied one.",
    "response": "The search judged each pattern by the shaded band alone.",
    "link": "Dark dots are the link on its held pattern. During a search it carries the pale trials instead.",
    "ranking": "The best entry is on top. The dotted line shows what an ordinary entry reads.",
    "map": "The brighter a square, the stronger it is.",
}
_SEARCH_CAPTION = (
    f"Each pale dot is one reading. The curve is the median of {MEDIAN_OF} trials in a row, so a single "
    "wild reading does not move it."
)
_RESULT_CAPTION = "The dashed line is the result, and the dotted one is the start."


def lead_name(view: View) -> str:
    """The name of the figure that answers the run's question. It is "power" where no other one does."""
    run = view.run
    if view.scan and (view.scan.cuts or view.scan.bands):
        return "polar" if view.scan.cuts else "band"
    if diagnosis_of(run):
        return "faults"
    if compared_methods(run):
        return "methods"
    if isinstance(view.job, TrackJob) and run.time is not None:
        return "link"
    if view.start_and_result is not None:
        if serves_targets(run):
            return "transmit"
        if view.receiver_powers is not None:
            return "change"
        if band_of(view.job) and run.frequencies is not None and len(run.frequencies) > 1:
            return "response"
    if (view.is_list or isinstance(view.job, ModeSweepJob)) and view.heat is not None:
        return "map"
    return "ranking" if view.is_list and not changing_variables(run) else "power"


def caption(view: View, name: str) -> str:
    """How to read the lead figure; empty if its title says all."""
    if name == "power" and isinstance(view.job, OptimizeJob):
        return f"{_SEARCH_CAPTION} {_RESULT_CAPTION}" if view.run.result.get("improved") else _SEARCH_CAPTION
    return _CAPTIONS.get(name, "")
