"""What `Bench.save_pattern` takes for a pattern: one itself, or a run that stands for its best."""

import os
from typing import Any

from irsctl.analysis.rank import best_pattern_for
from irsctl.jobs.result import Result
from irsctl.runs.run import Run, as_run
from irsctl.surface.geometry import Surface
from irsctl.surface.hexcode import to_pattern
from irsctl.units import Pattern


def pattern_to_save(value: Any, surface: Surface) -> Pattern:
    if isinstance(value, Result):
        return to_pattern(value.pattern, surface)  # a later search may have replaced its run
    if _stands_for_a_run(value):
        return best_pattern_for(as_run(value), surface)
    return to_pattern(value, surface)


def _stands_for_a_run(value: Any) -> bool:
    if isinstance(value, str):
        return "." in value or os.path.isfile(value)  # hex has no dot
    return isinstance(value, Run | os.PathLike) or hasattr(value, "run")  # as a `Scan` has
