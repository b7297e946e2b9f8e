"""Judging the searches of a comparison by the fresh readings that followed them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from irsctl.analysis.comparison.result import Comparison, Summary, Trial
from irsctl.analysis.comparison.statistics import differences_of, drift_of, quantile_dbm, summary_of
from irsctl.analysis.scoring import powers_in_band
from irsctl.devices.scale import Scale
from irsctl.runs.job import CompareJob
from irsctl.runs.record import Record, Role
from irsctl.runs.run import Run, records_of
from irsctl.search.objectives import scores_by_power, separation_of
from irsctl.units import Floats, Pattern, counted


class Judge:
    """It is given the rounds one by one, and keeps only their figures."""

    def __init__(self, job: CompareJob) -> None:
        self._job = job
        self._trials: list[Trial] = []
        self._start_dbm: dict[int, list[float]] = defaultdict(list)  # every reading of it, by repeat
        self._served_targets: set[str] = set()
        self._scale = Scale()
        self._measurements = 0

    def add_round(self, repeat: int, searches: Mapping[str, Run], fresh: Run) -> None:
        """`fresh` reads the start and then each of the `searches`' results, in their order, several times."""
        self._scale = Scale.of(fresh)
        self._measurements += len(fresh) + sum(map(len, searches.values()))
        entry_count = 1 + len(searches)
        of_start, *of_results = (records_of(fresh)[place::entry_count] for place in range(entry_count))
        self._start_dbm[repeat] += map(self._power_dbm, of_start)
        start_powers_dbm = self._median_powers(of_start)

        asked_for = dict(zip(self._job.names, self._job.methods, strict=True))
        for (name, run), readings in zip(searches.items(), of_results, strict=True):
            baselines = [record for record in records_of(run) if record.role is Role.BASELINE]
            self._start_dbm[repeat] += map(self._power_dbm, baselines)
            if len(run.result.get("sinr_db", ())) > 1:
                self._served_targets.add(name)
            powers_dbm = self._median_powers(readings)
            trial = Trial(
                method=name,
                ran_as=None if run.result["method"] == asked_for[name] else run.result["method"],
                repeat=repeat,
                budget=run.meta["job"]["budget"],
                seed=run.meta["job"]["seed"],
                measurements=len(run),
                power_dbm=self._job.objective.power_dbm(powers_dbm),
                score=self._job.objective.score(powers_dbm),
                separation_db=separation_of(self._job.objective, powers_dbm),
                start_dbm=self._job.objective.power_dbm(start_powers_dbm),
                start_score=self._job.objective.score(start_powers_dbm),
                kept_start=run.result["pattern_hex"] == of_start[0].pattern_hex,
                resumed=bool(run.meta.get("resumed")),
                run=run.path,
            )
            self._trials.append(trial)

    def comparison(self, folder: Path, start: Pattern, *, restored: bool) -> Comparison:
        job, scale = self._job, self._scale
        budgets = (*job.curve, job.budget)
        curves = {
            name: tuple(summary_of(self._trials_of(name, budget), scale) for budget in budgets)
            for name in job.names
        }
        with_full_budget = {name: self._trials_of(name, job.budget) for name in job.names}
        by_score = not scores_by_power(job.objective)
        return Comparison(
            folder=folder,
            repeats=job.repeats,
            start=start,
            start_dbm=quantile_dbm([trial.start_dbm for trial in self._trials], 0.5, scale),
            restored=restored,
            curves=curves,
            differences=differences_of(with_full_budget, None if by_score else scale),
            trials=tuple(self._trials),
            measurements=self._measurements,
            minimize=job.objective.minimize,
            by_score=by_score,
            relative=scale.relative,
            plain_unit=scale.plain_unit,
            doubts=tuple(self._doubts(curves)),
        )

    def _trials_of(self, name: str, budget: int) -> list[Trial]:
        return [trial for trial in self._trials if (trial.method, trial.budget) == (name, budget)]

    def _power_dbm(self, record: Record) -> float:
        return self._job.objective.power_dbm(powers_in_band(record.reading, self._job.band))

    def _median_powers(self, records: Sequence[Record]) -> Floats:
        """The powers [receivers, frequencies] of the reading with the middle score."""
        tables_dbm = [powers_in_band(record.reading, self._job.band) for record in records]
        return sorted(tables_dbm, key=self._job.objective.score)[len(tables_dbm) // 2]

    def _doubts(self, curves: Mapping[str, Sequence[Summary]]) -> Iterator[str]:
        repeats = self._job.repeats
        for name, curve in curves.items():
            stand_ins: Counter[str] = sum((Counter(summary.ran_as) for summary in curve), Counter())
            for other, count in stand_ins.items():
                budgets = ", ".join(str(summary.budget) for summary in curve if other in summary.ran_as)
                yield (
                    f"{name} ran as {other} in {counted(count, 'search', 'searches')} with a budget of "
                    f"{budgets}, so those figures are not its own"
                )
            if kept := curve[-1].kept_start:
                yield (
                    f"{name} confirmed no gain in {kept} of {counted(repeats, 'repeat')}, where its figure "
                    "is that of the starting pattern"
                )
            if name in self._served_targets:
                yield (
                    f"{name} sought the least transmit power for the users' SINR targets, but it is judged "
                    "by the power that they receive; with `--receivers mean` all methods seek the same"
                )
        if drift := drift_of(list(self._start_dbm.values())):
            lowest, highest = map(self._scale.level, drift)
            yield (
                f"the bench drifted: from repeat to repeat, the starting pattern read between {lowest} and "
                f"{highest}; the medians and their bands include that, but each difference is taken "
                "within one repeat"
            )
