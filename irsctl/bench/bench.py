"""A bench and the jobs that it records: what every bench command, and every notebook, works through.

The methods check their arguments and hand over to `irsctl.jobs`. Each imports its job when it is called,
so that `irsctl apply` starts quickly. What records nothing is in `by_hand.py`.
"""

import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from irsctl.arguments import Check, checked, number, optional, switch, whole
from irsctl.bench.arguments import (
    both_ends,
    callback,
    frequency_band,
    not_negative,
    objective_or_default,
    sinr_targets,
)
from irsctl.bench.by_hand import BenchByHand
from irsctl.bench.own_devices import recorded_bench
from irsctl.errors import InputError
from irsctl.files.output import refuse_input_as_output
from irsctl.files.paths import File, as_path

if TYPE_CHECKING:
    from irsctl.analysis.comparison.result import Comparison
    from irsctl.analysis.diagnosis.result import Diagnosis
    from irsctl.control.loop import Loop, Progress
    from irsctl.exchange.run_argument import RunLike
    from irsctl.jobs.power_search import SearchFactory
    from irsctl.jobs.result import Result
    from irsctl.runs.header import Header
    from irsctl.runs.job import Job
    from irsctl.runs.run import Run
    from irsctl.search.objectives import ObjectiveLike

# The checks of arguments that several jobs have.
_RUN: dict[str, Check] = {"resume": switch, "overwrite": switch}
_SEARCH: dict[str, Check] = {"budget": optional(whole(1)), "seed": whole(0), **_RUN}
_DECIBELS = optional(partial(number, unit="dB"))


class Bench(BenchByHand):
    """A surface with its boards and receivers. `open_bench` makes one.

    Use it in a `with` block, so that instruments get their settings back. A pattern is an array
    [rows, columns] of cell states, seen from the front with row 0 on top; or the same as hex text.
    """

    @checked(repeats=whole(1), move=callback, progress=callback, **_RUN)
    def sweep(
        self,
        patterns: File | Iterable[ArrayLike | str] | Mapping[str, ArrayLike | str],
        run: File | None = None,
        *,
        repeats: int = 1,
        over: Mapping[str, Iterable[float]] | None = None,
        move: Callable[..., object] | None = None,
        resume: bool = False,
        overwrite: bool = False,
        progress: "Progress | None" = None,
    ) -> "Run":
        """Take a reading of each pattern of a list, and record them.

        Args:
            patterns: A file of patterns, a list of patterns, or a mapping from IDs to patterns.
            run: The run file to write; by default it is named by the time.
            repeats: How many passes to make through the list.
            over: Outer variables with their values, as in `{"angle_deg": [0, 15, 30]}`. The list is
                swept at every combination, and the values are stored with each reading. An axis of
                the bench file moves for the variable of its name, and "frequency_hz" retunes the bench.
            move: Called with each combination as keywords, as in `move(angle_deg=15)`. It should
                return once your turntable stands. It need not take the variables that the bench sets;
                if it takes `frequency_hz`, retuning is left to it.
            resume: Go on with `run`, which was cut short. The bench and the options must be the same.
            overwrite: Replace `run` if it exists.
            progress: Called after each reading with the number taken and the number planned.

        Returns:
            The finished run.

        Example:
            >>> import irsctl
            >>> with irsctl.open_bench() as bench:
            ...     beams = {f"{azimuth}°": bench.steer((azimuth, 0)) for azimuth in (0, 20, 40)}
            ...     run = bench.sweep(beams, "beams.run")
            >>> run.pattern_id
            ['0°', '20°', '40°']
        """
        from irsctl.bench.scan import Scan
        from irsctl.exchange.pattern_list import entries_of
        from irsctl.exchange.variables import checked_variables
        from irsctl.jobs.sweep import sweep_patterns
        from irsctl.runs.job import PatternSweepJob
        from irsctl.runs.run import load_run

        entries = entries_of(patterns, self.surface)
        job = PatternSweepJob(repeats=repeats, over=checked_variables(over or {}))
        scan = Scan(job.over, self._axes, self._tuner, move)
        checksums = [(entry.id, zlib.crc32(entry.pattern.tobytes())) for entry in entries]
        running = self._running(
            job, run, resume=resume, overwrite=overwrite, progress=progress, patterns=checksums
        )
        with self._lifetime.in_use(), scan.prepared(), running as loop:
            scan.begin(loop)
            sweep_patterns(loop, job, entries, scan.go_to, scan.keeps_traces)
        return load_run(loop.writer.path)

    @checked(
        full=switch, keep=whole(1), threshold_db=_DECIBELS, error_db=_DECIBELS, progress=callback, **_SEARCH
    )
    def sweep_modes(
        self,
        run: File | None = None,
        *,
        full: bool = False,
        keep: int = 4,
        threshold_db: float | None = None,
        error_db: float | None = None,
        budget: int | None = None,
        seed: int = 0,
        resume: bool = False,
        overwrite: bool = False,
        progress: "Progress | None" = None,
    ) -> "Run":
        """Measure the codebook's modes, and record the readings.

        With a receiver that has phase, every slope is scanned and the strongest are then measured on all
        tiles; `estimate_channels` takes that run. With power alone, each mode is read on all tiles at
        once, and `full`, `keep`, `threshold_db` and `error_db` have no effect.

        Args:
            run: The run file to write; by default it is named by the time.
            full: Read every mode on every tile, one tile at a time, with no pre-selection.
            keep: How many of each user's strongest slopes to measure on every tile.
            threshold_db: End the scan once each user has `keep` slopes with this gain per tile, in dB.
            error_db: Measure until the rms error of one estimated channel coefficient is under this
                gain in dB, for up to 16 rounds.
            budget: The most readings to take.
            seed: The seed of the random choices.
            resume: Go on with `run`, which was cut short. The bench and the options must be the same.
            overwrite: Replace `run` if it exists.
            progress: Called after each reading with the number taken and the number planned.

        Returns:
            The finished run.

        Raises:
            InputError: The budget is too small for this codebook. The message says what is enough.

        Example:
            >>> import irsctl
            >>> with irsctl.open_bench() as bench:
            ...     run = bench.sweep_modes("modes.run")
            >>> irsctl.rank(run)[0].pattern_id
            'mode ...'
        """
        from irsctl.jobs.mode_sweep import sweep_modes
        from irsctl.runs.job import ModeSweepJob
        from irsctl.runs.run import load_run

        job = ModeSweepJob(
            full=full,
            keep=keep,
            threshold_db=threshold_db,
            error_db=error_db,
            seed=seed,
            budget=budget,
        )
        with self._running(job, run, resume=resume, overwrite=overwrite, progress=progress) as loop:
            sweep_modes(loop, job, self._config.codebook)
        return load_run(loop.writer.path)

    @checked(band=optional(frequency_band), progress=callback, **_SEARCH)
    def optimize(
        self,
        run: File | None = None,
        *,
        budget: int | None = None,
        method: "str | SearchFactory | None" = None,
        start: "ArrayLike | str | RunLike" = "current",
        seed: int = 0,
        objective: "ObjectiveLike | None" = None,
        band: tuple[float, float] | None = None,
        sinr_db: float | Sequence[float] = 10,
        noise_dbm: float = -95,
        resume: bool = False,
        overwrite: bool = False,
        progress: "Progress | None" = None,
    ) -> "Result":
        """Find the best pattern by measuring, and leave it on the surface.

        If nothing clearly better is found, or the job is interrupted, the starting pattern goes back on.

        Args:
            run: The run file to write; by default it is named by the time.
            budget: The most readings to take, the baseline and those that confirm the result included.
                With None, the search ends by itself.
            method: From power: "auto", "random", "cell", "row-column", "tile-greedy", "tile-ao", "csm"
                or "beam". From phase: "coherent", which sets each cell, or "best", "ao" or "greedy", which
                choose modes. Or your own search: a callable that takes an `irsctl.search.Problem` and
                returns an `irsctl.search.Search`. Where the receiver has phase and the budget allows, the
                default is "coherent" for one antenna and one user, and else "best". Otherwise it is "auto".
            start: The pattern to set out from, whose reading is the baseline: "current" for the one on the
                boards, "zeros" for state 0 everywhere, states [rows, columns], hex text, or a name in
                patterns.json. A run, its file or an earlier result stands for its best pattern.
            seed: The seed of the random choices.
            objective: What to seek from the powers; by default the most power at the worst receiver.
                It may be an `Objective`, `Priorities`, or any function that takes the powers in dBm
                [receivers, frequencies] and returns a score, of which higher is better. With any but the
                default, the methods that choose modes work from power.
            band: The lowest and the highest frequency, in Hz, of the part of a network analyser's
                trace to judge by. None judges by the working frequency.
            sinr_db: For a method from phase, the SINR target in dB: one for all users, or one each.
            noise_dbm: For a method from phase, the noise power at each user in dBm.
            resume: Go on with `run`, which was cut short. The bench and the options must be the same.
            overwrite: Replace `run` if it exists.
            progress: Called after each reading with the number taken and the number planned, which
                may be None.

        Returns:
            The result, with the `pattern`, a fresh reading of it as `power_dbm`, and its `gain_db`
            give or take `gain_uncertainty_db`.

        Raises:
            InfeasibleError: No transmit power meets the SINR targets.

        Example:
            >>> import irsctl
            >>> with irsctl.open_bench() as bench:
            ...     result = bench.optimize("best.run", budget=48)
            >>> result.method, result.measurements, result.gain_db > 3
            ('auto', 48, True)
        """
        from irsctl.bench.start import start_of
        from irsctl.jobs.optimize import method_name, optimize
        from irsctl.runs.job import OptimizeJob

        first = start_of(start, self.surface)
        if run is not None:
            refuse_input_as_output(as_path("run", run), first.files)
        job = OptimizeJob(
            method=method_name(method),
            budget=budget,
            seed=seed,
            objective=objective_or_default(objective),
            band=band,
            sinr_db=sinr_targets("sinr_db", sinr_db),
            noise_dbm=number("noise_dbm", noise_dbm, "dBm"),
            start=first.stored,
        )
        with self._running(job, run, resume=resume, overwrite=overwrite, progress=progress) as loop:
            return optimize(
                loop,
                job,
                self._config.codebook,
                codebook_is_given=bool(self._config.file.codebook),
                own_search=method if callable(method) else None,
            )

    @checked(
        repeats=whole(1),
        budget=whole(2),
        seed=whole(0),
        band=optional(frequency_band),
        progress=callback,
        **_RUN,
    )
    def compare(
        self,
        methods: "str | Iterable[str | SearchFactory] | Mapping[str, str | SearchFactory]",
        folder: File | None = None,
        *,
        repeats: int = 10,
        budget: int = 48,
        curve: Iterable[int] | None = None,
        start: "ArrayLike | str | RunLike" = "zeros",
        seed: int = 0,
        objective: "ObjectiveLike | None" = None,
        band: tuple[float, float] | None = None,
        resume: bool = False,
        overwrite: bool = False,
        progress: "Progress | None" = None,
    ) -> "Comparison":
        """Compare methods fairly: from one start, in turn, with the same seeds, and by fresh readings.

        The pattern that was on the boards goes back on at the end. docs/compare.md has the rules.

        Args:
            methods: A list of what `optimize` takes as `method`, your own searches included; or a mapping
                from the names to show to them.
            folder: Where to write the runs, the tables and the figure; by default it is named by the time.
            repeats: How often each method runs with each budget.
            budget: The most readings of one search, as for `optimize`.
            curve: Smaller budgets to search with too, for the figure. By default they are a half of
                `budget`, a quarter and so on, down to 8 readings. `[]` gives none.
            start: The pattern that every search sets out from, as for `optimize`.
            seed: The seed of every search in the first repeat. Each later repeat adds 1.
            objective: What to seek and to judge by; by default the most power at the worst receiver.
            band: The lowest and the highest frequency to judge by, in Hz, as for `optimize`.
            resume: Go on with `folder`. The bench and the options must be the same, but `repeats` may grow.
            overwrite: Replace the comparison in `folder`. Other files there stay.
            progress: Called after each reading with the number taken and the number planned, in all runs.

        Returns:
            The comparison, with each of the `methods`' `median_dbm`, their `differences`, and any `doubts`.

        Example:
            >>> import irsctl
            >>> with irsctl.open_bench() as bench:
            ...     found = bench.compare(["beam", "random"], "methods", repeats=3, budget=15)
            >>> print(f"{found.methods['random'].median_dbm:.1f} dBm")
            -... dBm
        """
        from irsctl.bench.compare import compare, named_methods, smaller_budgets
        from irsctl.bench.start import start_of
        from irsctl.jobs.compare.folder import claiming_folder
        from irsctl.jobs.optimize import method_name
        from irsctl.runs.job import CompareJob
        from irsctl.runs.writer import new_run_path

        if resume and folder is None:
            raise InputError("resuming needs the folder's name", "give it with -o")
        named = named_methods(methods)
        first = start_of(start, self.surface)
        job = CompareJob(
            names=tuple(named),
            methods=tuple(str(method_name(method)) for method in named.values()),
            repeats=repeats,
            budget=budget,
            curve=smaller_budgets(curve, budget),
            start=first.stored,
            seed=seed,
            objective=objective_or_default(objective),
            band=band,
        )
        path = new_run_path(job.kind, suffix="") if folder is None else as_path("folder", folder)
        inputs = [*self._config.files, *first.files]
        claim = claiming_folder(path, self._header(job), inputs, resume=resume, overwrite=overwrite)
        with self._lifetime.in_use(), claim as claimed:
            return compare(self, job, named, claimed, progress)

    @checked(
        drop_db=not_negative("dB"),
        interval=not_negative("s"),
        duration=optional(not_negative("s")),
        search_budget=whole(2),
        band=optional(frequency_band),
        on_search=callback,
        **_SEARCH,
    )
    def track(
        self,
        run: File | None = None,
        *,
        drop_db: float = 3,
        interval: float = 0.2,
        duration: float | None = None,
        budget: int | None = None,
        search_budget: int = 24,
        seed: int = 0,
        objective: "ObjectiveLike | None" = None,
        band: tuple[float, float] | None = None,
        resume: bool = False,
        overwrite: bool = False,
        on_search: Callable[[int, float, float], None] | None = None,
    ) -> "Run":
        """Hold a link while a receiver moves: search, watch the power, and search again when it drops.

        With neither `duration` nor `budget`, it goes on until it is interrupted. The run is then
        complete, and the `KeyboardInterrupt` is passed on.

        Args:
            run: The run file to write; by default it is named by the time.
            drop_db: Search again after two readings in a row that are this many dB worse than the level
                that the held pattern has had.
            interval: The pause between readings of the held pattern, in seconds.
            duration: Stop after this many seconds, breaks not counted. A search under way is finished first.
            budget: Stop after this many readings.
            search_budget: The most readings for each search after the first, which takes 48.
            seed: The seed of the random choices.
            objective: What to seek from the powers; by default the most power at the worst receiver.
            band: The lowest and the highest frequency, in Hz, of the part of a network analyser's
                trace to judge by. None judges by the working frequency.
            resume: Go on with `run`, from the pattern it held. The bench and the options must be the same.
            overwrite: Replace `run` if it exists.
            on_search: Called after each search with the number of readings so far, and the powers
                before and after it in dBm.

        Returns:
            The finished run.

        Example:
            >>> import irsctl
            >>> with irsctl.open_bench() as bench:
            ...     run = bench.track("walk.run", budget=60, interval=0.01)
            >>> len(run), run.role[-1]
            (60, 'hold')
        """
        from irsctl.jobs.track import track
        from irsctl.runs.job import TrackJob
        from irsctl.runs.run import load_run

        job = TrackJob(
            drop_db=drop_db,
            interval=interval,
            duration=duration,
            search_budget=search_budget,
            seed=seed,
            budget=budget,
            objective=objective_or_default(objective),
            band=band,
        )
        with self._running(job, run, resume=resume, overwrite=overwrite) as loop:
            track(loop, job, on_search)
        return load_run(loop.writer.path)

    @checked(progress=callback, **_SEARCH)
    def diagnose(
        self,
        run: File | None = None,
        *,
        budget: int | None = None,
        source: Sequence[float] | None = None,
        target: Sequence[float] | None = None,
        seed: int = 0,
        resume: bool = False,
        overwrite: bool = False,
        progress: "Progress | None" = None,
    ) -> "Diagnosis":
        """Find dead cells and a wrong wiring over the air. The starting pattern goes back on.

        Args:
            run: The run file to write; by default it is named by the time.
            budget: The most readings to take. With None, it takes four for each control from powers, and
                two with phase. With a higher one, it goes on while cells are undecided.
            source: Where the transmitter is: azimuth and elevation in degrees, and optionally the
                distance in metres. With `target`, it shows whether the wiring is mirrored or turned.
            target: Where the first receiver is, in the same way.
            seed: The seed of the random choices.
            resume: Go on with `run`, which was cut short. The bench, `budget` and `seed` must be the same.
                A finished run is judged again, with `source` and `target` if they are given.
            overwrite: Replace `run` if it exists.
            progress: Called after each reading with the number taken and the number planned.

        Returns:
            The diagnosis, with its `dead_cells`, its `findings`, and in `doubts` what cannot be told.

        Raises:
            InputError: The budget is too small to begin, or the surface has too many controls.

        Example:
            >>> import irsctl
            >>> with irsctl.open_bench() as bench:
            ...     diagnosis = bench.diagnose("health.run")
            >>> diagnosis.dead_cells, diagnosis.orientation
            ([], 'unknown')
        """
        from irsctl.jobs.diagnose import check_request, diagnose
        from irsctl.runs.job import DiagnoseJob

        job = DiagnoseJob(budget=budget, seed=seed)
        ends = both_ends(source, target)
        check_request(self.surface, job)
        own_classes = [bool(self._own_boards) or entry.is_from_file for entry in self._config.boards]
        with self._running(job, run, resume=resume, overwrite=overwrite, progress=progress) as loop:
            return diagnose(loop, job, ends, own_classes)

    @contextmanager
    def _running(
        self,
        job: "Job",
        run: File | None,
        *,
        resume: bool = False,
        overwrite: bool = False,
        progress: "Progress | None" = None,
        patterns: Sequence[tuple[str, int]] = (),
    ) -> "Iterator[Loop]":
        """Claim the run file, open the devices, and give the loop through which `job` takes its readings."""
        from irsctl.control.loop import running
        from irsctl.runs.writer import claiming_run, new_run_path

        if resume and run is None:
            raise InputError("resuming needs the run's name", "give it with -o")
        header = self._header(job, patterns)
        path = new_run_path(job.kind) if run is None else as_path("run", run)
        refuse_input_as_output(path, self._config.files)
        budget = getattr(job, "budget", None)  # a sweep through a list has none
        with self._lifetime.in_use(), claiming_run(path, header, resume=resume, overwrite=overwrite) as begin:
            self._lifetime.start()  # a bench that does not answer leaves no empty run, and overwrites none
            with running(self._rig, begin(), budget, progress) as loop:
                yield loop

    def _header(self, job: "Job", patterns: Sequence[tuple[str, int]] = ()) -> "Header":
        from irsctl.runs.header import Header

        record = partial(recorded_bench, self._config, self._own_receiver, self._own_boards)
        return Header(job, record(defaults=True), self.simulated, patterns, record(defaults=False))
