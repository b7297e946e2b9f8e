"""What makes it unfair to compare runs: another start, goal, bench or unit."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from irsctl.config.bench_file import BenchFile
from irsctl.files.yaml_text import Document
from irsctl.report.goal import goal_words
from irsctl.report.view import View
from irsctl.runs.header import Header
from irsctl.runs.job import Job
from irsctl.runs.run import Run

# Between two readings of one starting pattern. That is often weak, so noise alone can part them by 3 dB.
_LARGEST_STEP_DB = 6

Named = tuple[str, View]


def unlike_sentences(views: Sequence[View], names: Sequence[str]) -> list[str]:
    """Each way in which a run differs from the first that it can be compared with."""
    runs = [(name, view) for name, view in zip(names, views, strict=True) if len(view.run)]
    searches = [(name, view) for name, view in runs if view.is_search]
    with_bench = [(name, view) for name, view in runs if view.run.meta["bench"]]
    return [
        *_against_first(searches, _other_start),
        *_against_first(searches, _other_goal),
        *_against_first(with_bench, _other_bench),
        *_against_first(runs, _other_unit),
    ]


def _against_first(runs: list[Named], compare: Callable[[Named, Named], str | None]) -> Iterator[str]:
    for other in runs[1:]:
        if sentence := compare(runs[0], other):
            yield sentence


def _other_start(first: Named, other: Named) -> str | None:
    (first_name, first_view), (name, view) = first, other
    levels = f"{view.scale.level(view.powers[0])} against {first_view.scale.level(first_view.powers[0])}"
    if view.run.pattern_hex[0] != first_view.run.pattern_hex[0]:
        return (
            f"'{name}' began from another pattern than '{first_name}' ({levels}). A search keeps a good "
            "start, so this is no fair test of the methods"
        )
    is_explained = _other_goal(first, other) or _other_bench(first, other) or _other_unit(first, other)
    if abs(view.powers[0] - first_view.powers[0]) > _LARGEST_STEP_DB and not is_explained:
        return (
            f"'{name}' began from the same pattern as '{first_name}', but read {levels}. The room or the "
            "gain has changed, or the readings are noisy"
        )
    return None


def _other_goal(first: Named, other: Named) -> str | None:
    (first_name, first_view), (name, view) = first, other
    first_goal, goal = goal_words(first_view.run), goal_words(view.run)
    return None if goal == first_goal else f"'{name}' sought {goal}, but '{first_name}' sought {first_goal}"


def _other_bench(first: Named, other: Named) -> str | None:
    """Benches count as the same if a run that began on one could be resumed on the other."""
    (first_name, first_view), (name, view) = first, other
    difference = _bench_header(view.run).first_difference(_bench_header(first_view.run).meta())
    return difference and f"'{name}' was measured on another bench than '{first_name}': {difference}"


def _bench_header(run: Run) -> Header:
    """A header with nothing but the bench. Keys that an older irsctl did not store get their defaults."""
    file = Document(str(run.path)).validate(BenchFile, run.meta["bench"])
    bench: dict[str, Any] = file.model_dump(mode="json")
    if not run.meta["simulated"]:
        del bench["simulation"]  # real hardware ignores it
    return Header(Job(), bench, run.meta["simulated"])


def _other_unit(first: Named, other: Named) -> str | None:
    (first_name, first_view), (name, view) = first, other
    if view.scale == first_view.scale:
        return None
    units = f"'{name}' is in {view.scale.unit} and '{first_name}' in {first_view.scale.unit}"
    return f"{units}, so their levels cannot be compared"
