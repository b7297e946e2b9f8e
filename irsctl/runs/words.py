"""The words that a notebook's cards, the report and the terminal share."""

import json
import math
from collections import Counter

from irsctl.devices.axes import FREQUENCY
from irsctl.devices.flags import fault_flags
from irsctl.runs.database import is_set
from irsctl.runs.job import ImportJob
from irsctl.runs.run import Run, partial_note, stored_values, unmoved_note
from irsctl.units import counted, format_frequency


def readings_words(count: int) -> str:
    """Such as "1 reading" or "1,200 readings"."""
    return counted(count, "reading", form=",")


def value_words(name: str, value: float) -> str:
    """A value of the outer variable `name`."""
    return format_frequency(value) if name == FREQUENCY else f"{value:.10g}"


def uncertainty_words(uncertainty_db: float) -> str:
    """Such as "0.2 dB". It is rounded up, so that a small one is not printed as none."""
    return f"{math.ceil(10 * uncertainty_db) / 10:.1f} dB"


def extent_caveats(run: Run) -> list[str]:
    """Sentences on what makes the run less than it looks: a job cut short, or variables that set nothing."""
    caveats = [f"{partial}."] if (partial := partial_note(run)) else []
    if unmoved := unmoved_note(run):
        caveats.append(f"{unmoved[0].upper()}{unmoved[1:]}.")
    return caveats


def reading_caveats(run: Run) -> list[str]:
    """Sentences on the readings whose pattern was not read back, and on those that the receiver flagged."""
    caveats = []
    if run.meta["kind"] != ImportJob.kind and (unverified := _unverified_count(run)):
        caveats.append(f"For {readings_words(unverified)} the pattern could not be read back from the board.")
    for flag, count in _flag_counts(run).items():
        caveats.append(f"{readings_words(count)} {'is' if count == 1 else 'are'} flagged “{flag}”.")
    return caveats


# A run may hold a million readings, so these count the stored values and make no object for each reading.


def _unverified_count(run: Run) -> int:
    counts = Counter(stored_values(run, "verified"))
    return sum(count for value, count in counts.items() if not is_set(value))


def _flag_counts(run: Run) -> Counter[str]:
    counts: Counter[str] = Counter()
    for text, count in Counter(stored_values(run, "flags")).items():
        for flag in fault_flags(json.loads(text or "[]")):
            counts[flag] += count
    return counts
