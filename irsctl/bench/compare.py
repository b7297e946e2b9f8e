"""Comparing methods on one bench. Every search is an ordinary `optimize`, and a `sweep` judges them.

So a comparison has no state but its runs, and it resumes as they do.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from irsctl.analysis.comparison.judge import Judge
from irsctl.analysis.comparison.result import Comparison
from irsctl.analysis.scoring import powers_in_band
from irsctl.arguments import list_of, one_or_more, refusal, whole
from irsctl.bench.by_hand import rig_of
from irsctl.control.loop import Progress
from irsctl.errors import InputError, IrsctlWarning, warn
from irsctl.jobs.compare.folder import FIGURES, RUN_TABLE, SUMMARY_TABLE, Folder, Patterns
from irsctl.jobs.compare.own_search import on_equal_terms
from irsctl.jobs.compare.plan import FRESH_READINGS, START_ID, Round, default_curve, rounds_of
from irsctl.jobs.held_pattern import pattern_to_restore
from irsctl.jobs.optimize import method_name
from irsctl.jobs.power_search import SearchFactory
from irsctl.jobs.start import pattern_of_start, restoring
from irsctl.report.comparison.figure import comparison_figure
from irsctl.report.comparison.tables import write_run_table, write_summary_table
from irsctl.report.style import save
from irsctl.runs.job import CURRENT, CompareJob
from irsctl.runs.run import Run, load_run
from irsctl.surface.hexcode import to_hex, to_pattern
from irsctl.units import Pattern

if TYPE_CHECKING:
    from irsctl.bench.bench import Bench

Methods = Mapping[str, str | SearchFactory]

_LONGEST_NAME = 40  # characters; a name has to fit into the figure's legend
# How a search's doubts of its own gain begin. A comparison measures the gain itself, and counts the searches
# that kept the start, so a warning from each would only bury those that matter. The runs hold them still.
_DOUBTS_OF_A_GAIN = (
    "the search's result read|the budget had no room to read|"
    r"of the last \d+ readings|the readings leave much of the channel"
)


def named_methods(given: Any) -> Methods:
    """The argument `methods`, by the name under which each is shown."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        listed = [part.strip() for part in given.split(",")] if isinstance(given, str) else one_or_more(given)
        pairs = [(method_name(method), method) for method in listed]
    if not pairs:
        raise InputError("methods is empty", "name some, as in auto,cell")

    methods: dict[str, str | SearchFactory] = {}
    for name, method in pairs:
        if method_name(method) is None:
            raise refusal("one of methods", method, "a method's name, or a search of your own")
        if not (isinstance(name, str) and name.strip() and name.isprintable() and len(name) <= _LONGEST_NAME):
            raise refusal(
                "a method's name", name, f"one line of at most {_LONGEST_NAME} printable characters"
            )
        if name in methods:
            hint = 'in Python, a dictionary gives each a name of its own, as in {"mine": MySearch}'
            raise InputError(f"two of the methods are called '{name}'", hint if callable(method) else None)
        methods[name] = method
    return methods


def smaller_budgets(curve: Any, budget: int) -> tuple[int, ...]:
    """The argument `curve`, in rising order and without the full budget."""
    if curve is None:
        return default_curve(budget)
    budgets = set(list_of(whole(2))("a budget of curve", curve))
    if budgets and max(budgets) > budget:
        raise InputError(f"curve has a budget of {max(budgets)}, which is more than the full one of {budget}")
    return tuple(sorted(budgets - {budget}))


def compare(
    bench: "Bench", job: CompareJob, methods: Methods, folder: Folder, progress: Progress | None
) -> Comparison:
    """Make the runs that the folder lacks, and write its tables and its figure."""
    patterns = folder.patterns or _fixed_patterns(bench, job)
    start = to_pattern(patterns.start_hex, bench.surface)
    to_leave = to_pattern(patterns.before_hex or start, bench.surface)
    rounds = list(rounds_of(job, folder.path))
    runner = _Runner(bench, job, methods, start, _Count(rounds, progress))
    judge = Judge(job)
    with restoring(rig_of(bench), lambda: to_leave), warnings.catch_warnings():
        warnings.filterwarnings("ignore", _DOUBTS_OF_A_GAIN, IrsctlWarning)
        # A bench that cannot give what is asked must fail before an earlier comparison is cleared away.
        job.objective.score(powers_in_band(bench.measure(start), job.band))
        folder.begin(patterns)
        for each in rounds:
            searches = runner.search(each)
            judge.add_round(each.repeat, searches, runner.read_afresh(each, searches))
    bench.apply(to_leave)

    comparison = judge.comparison(folder.path, start, restored=patterns.before_hex is not None)
    write_summary_table(folder.path / SUMMARY_TABLE, comparison)
    write_run_table(folder.path / RUN_TABLE, comparison)
    figure = comparison_figure(comparison)
    for name in FIGURES:
        save(figure, folder.path / name)
    for doubt in comparison.doubts:
        warn(doubt)
    return comparison


def _fixed_patterns(bench: "Bench", job: CompareJob) -> Patterns:
    rig = rig_of(bench)
    start = pattern_of_start(rig, job.start)
    before = pattern_to_restore(rig)
    if before is None and job.start == CURRENT:
        warn("a board cannot read its pattern back, so every search starts from state 0 everywhere")
    before_hex = None if before is None else to_hex(before, bench.surface.state_count)
    return Patterns(to_hex(start, bench.surface.state_count), before_hex)


class _Count:
    """The progress of all runs as one."""

    def __init__(self, rounds: Sequence[Round], progress: Progress | None) -> None:
        self._progress = progress
        self._finished = 0  # readings in the runs that have ended
        self._planned = sum(each.most_readings for each in rounds)

    def on_reading(self, done: int, planned: int | None) -> None:
        if self._progress:
            self._progress(self._finished + done, self._planned)

    def on_end(self, run: Run, most_readings: int) -> None:
        self._finished += len(run)
        self._planned -= most_readings - len(run)


class _Runner:
    """Makes the runs of a round. One that exists is resumed, which takes no reading if it is complete."""

    def __init__(
        self, bench: "Bench", job: CompareJob, methods: Methods, start: Pattern, count: _Count
    ) -> None:
        self._bench = bench
        self._job = job
        self._methods = methods
        self._start = start
        self._count = count

    def search(self, this_round: Round) -> dict[str, Run]:
        searches = {}
        for turn in this_round.turns:
            self._bench.optimize(
                turn.run,
                budget=this_round.budget,
                method=on_equal_terms(self._methods[turn.name], this_round.budget),
                start=self._start,
                seed=this_round.seed,
                objective=self._job.objective,
                band=self._job.band,
                resume=turn.run.exists(),
                progress=self._count.on_reading,
            )
            searches[turn.name] = load_run(turn.run)
            self._count.on_end(searches[turn.name], this_round.budget)
        return searches

    def read_afresh(self, this_round: Round, searches: Mapping[str, Run]) -> Run:
        """The start and all results in turn, so that they are read under the same conditions."""
        results = {turn.id: searches[turn.name].result["pattern_hex"] for turn in this_round.turns}
        fresh = self._bench.sweep(
            {START_ID: self._start, **results},
            this_round.fresh_run,
            repeats=FRESH_READINGS,
            resume=this_round.fresh_run.exists(),
            progress=self._count.on_reading,
        )
        self._count.on_end(fresh, this_round.fresh_count)
        return fresh
