"""A bench with its devices attached: what every bench command, and every notebook, works through."""

import math
import operator
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from irsctl.bench.attach import build_rig, build_room, open_generator
from irsctl.codebook.compile import compile_link, compile_numbers
from irsctl.config.bench_config import BenchConfig, read_bench
from irsctl.devices import Reading, Receiver
from irsctl.errors import InputError, warn
from irsctl.files.paths import File
from irsctl.surface.beam import End
from irsctl.surface.geometry import Surface
from irsctl.surface.hexcode import to_pattern
from irsctl.units import Pattern, quantity

if TYPE_CHECKING:
    from irsctl.analysis.scoring import Goal
    from irsctl.control.loop import Loop, Progress
    from irsctl.jobs.check import Finding
    from irsctl.jobs.power_search import SearchFactory
    from irsctl.jobs.result import Result
    from irsctl.runs.run import Run
    from irsctl.search import Objective


def open_bench(path: File = "bench.yaml", *, receiver: Receiver | None = None) -> "Bench":
    """The bench of a file, with `receiver` in place of the file's if given. Devices open on first use."""
    return Bench(read_bench(Path(path)), receiver)


class Bench:
    """Made by `open_bench`. Use it in a `with` block, so that instruments get their settings back."""

    def __init__(self, config: BenchConfig, receiver: Receiver | None = None) -> None:
        self._config, self._own_receiver = config, receiver
        self._generator: Any = None
        self._room = build_room(config)
        self._rig = build_rig(config, self._room, receiver)

    def __enter__(self) -> "Bench":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Turn the generator off, restore the instruments and free the ports. The pattern stays."""
        generator, self._generator = self._generator, None
        with ExitStack() as stack:
            stack.callback(self._rig.close)
            if generator:
                generator.close()

    @property
    def surface(self) -> Surface:
        return self._config.surface

    @property
    def simulated(self) -> bool:
        return self._config.simulated

    def steer(self, target: Sequence[float], source: Sequence[float] = (0, 0)) -> Pattern:
        """The best pattern between two ends, each (azimuth°, elevation°) and optionally metres."""
        return compile_link(self.surface, End.of(source), End.of(target))

    def modes(self, numbers: Sequence[int]) -> Pattern:
        """The pattern with one mode of the codebook per tile, or one mode on all tiles."""
        return compile_numbers(self.surface, self._config.codebook, numbers)

    def apply(self, pattern: ArrayLike | str) -> bool:
        """Set a pattern, given as states or as hex. True if it was read back; False if a board cannot."""
        return self._rig.apply(to_pattern(pattern, self.surface))

    def measure(self, pattern: ArrayLike | str | None = None) -> Reading:
        """One reading, of `pattern` if given. It is not stored."""
        states = None if pattern is None else to_pattern(pattern, self.surface)
        self._start()
        return self._rig.measure(states)[0]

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
        """Read each pattern of a file, a list, or a mapping from IDs to patterns.

        With `over={"angle_deg": [...]}`, the list is swept at each value, which is stored with every
        reading, after a call of `move(angle_deg=...)`.
        """
        from irsctl.exchange.pattern_list import name_patterns, read_patterns
        from irsctl.exchange.variables import checked_variables
        from irsctl.jobs.sweep import sweep_patterns
        from irsctl.runs.run import load_run

        if isinstance(patterns, str | PathLike):
            entries = read_patterns(Path(patterns), self.surface)
        else:
            entries = name_patterns(patterns, self.surface)
        values = checked_variables(over or {})
        job = {"repeats": _whole("repeats", repeats, 1), "over": values}
        listed = [[entry.id, zlib.crc32(entry.pattern.tobytes())] for entry in entries]
        with self._running("sweep", job, run, resume, overwrite, progress, listed) as loop:
            sweep_patterns(loop, entries, repeats, values, move)
        return load_run(loop.writer.path)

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
        """Measure the codebook: for `estimate_channels`, or with a power-only receiver each mode's power."""
        from irsctl.channel.drift import PhaseError
        from irsctl.jobs.mode_sweep import ModePlan, ModeSweep
        from irsctl.jobs.sweep import sweep_mode_powers
        from irsctl.runs.run import load_run

        levels = (None if level is None else quantity(level, "dB") for level in (threshold_db, error_db))
        plan = ModePlan(full, _whole("keep", keep, 1), next(levels), next(levels), _whole("seed", seed, 0))
        codebook = self._config.codebook
        with self._running(
            "modes", {**asdict(plan), "budget": budget}, run, resume, overwrite, progress
        ) as loop:
            first = loop.read(np.zeros(self.surface.shape, np.uint8), "baseline").reading
            try:
                if first.channel is None:
                    sweep_mode_powers(loop, codebook)
                else:
                    ModeSweep(loop, codebook, plan, first).run()
            except PhaseError as error:
                warn(f"{error}; the sweep takes each mode's power")
                sweep_mode_powers(loop, codebook)
        return load_run(loop.writer.path)

    def optimize(
        self,
        run: File | None = None,
        *,
        budget: int | None = None,
        method: "str | SearchFactory | None" = None,
        seed: int = 0,
        objective: "Objective | None" = None,
        band: tuple[float, float] | None = None,
        sinr_db: float | Sequence[float] = 10,
        noise_dbm: float = -95,
        resume: bool = False,
        overwrite: bool = False,
        progress: "Progress | None" = None,
    ) -> "Result":
        """Find the best pattern within `budget` readings in all, and leave it on the surface."""
        from irsctl.jobs.mode_selection import Targets
        from irsctl.jobs.optimize import Request, optimize

        targets = Targets(tuple(quantity(s, "dB") for s in np.ravel(sinr_db)), quantity(noise_dbm, "dBm"))
        request = Request(method, _goal(objective, band), targets, _whole("seed", seed, 0))
        job = {
            "method": request.name,
            "budget": budget,
            "seed": request.seed,
            **asdict(request.goal),
            **asdict(targets),
        }
        with self._running("optimize", job, run, resume, overwrite, progress) as loop:
            return optimize(
                loop, self._config.codebook, request, own_codebook=bool(self._config.file.codebook)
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
        objective: "Objective | None" = None,
        band: tuple[float, float] | None = None,
        overwrite: bool = False,
        on_search: Callable[[int, float, float], None] | None = None,
    ) -> "Run":
        """Search, hold, and search again when the power drops, for `duration` seconds or `budget` readings.

        `on_search` gets the number of readings so far and the powers before and after each search.
        """
        from irsctl.jobs.track import TrackPlan, track
        from irsctl.runs.run import load_run

        for name, value in (("drop_db", drop_db), ("interval", interval), ("duration", duration or 0)):
            if not 0 <= value < math.inf:
                raise InputError(f"{name} is {value}, but must be finite and not negative")
        plan = TrackPlan(
            drop_db, interval, _whole("search_budget", search_budget, 2), duration, _whole("seed", seed, 0)
        )
        goal = _goal(objective, band)
        job = {**asdict(plan), "budget": budget, **asdict(goal)}
        with self._running("track", job, run, False, overwrite, None) as loop:
            track(loop, goal, plan, on_search or (lambda reading, before, after: None))
        return load_run(loop.writer.path)

    def check(self) -> "list[Finding]":
        """Try the devices, and measure noise, drift, settling and phase. The pattern is put back."""
        from irsctl.jobs.check import check_rig

        return list(check_rig(self._rig, partial(self._start, boards=False)))

    @contextmanager
    def _running(
        self,
        kind: str,
        job: dict[str, Any],
        run: File | None,
        resume: bool,
        overwrite: bool,
        progress: "Progress | None",
        patterns: Sequence[Any] = (),
    ) -> "Iterator[Loop]":
        from irsctl.control.loop import running
        from irsctl.runs.writer import claiming_run, new_run_path

        if resume and run is None:
            raise InputError("resuming needs the run's name", "give it with -o")
        if job.get("budget") is not None:
            job["budget"] = _whole("budget", job["budget"], 1)
        bench = self._config.record()
        if self._own_receiver:
            bench["receiver"] = [{"driver": f"python:{type(self._own_receiver).__name__}"}]
        meta = {"kind": kind, "simulated": self.simulated, "bench": bench, "job": job, "patterns": patterns}
        path = new_run_path(kind) if run is None else Path(run)
        with claiming_run(path, meta, resume=resume, overwrite=overwrite) as begin:
            self._start()  # a bench that does not answer leaves no empty run, and overwrites none
            with running(self._rig, begin(), job.get("budget"), progress) as loop:
                yield loop

    def _start(self, *, boards: bool = True) -> None:
        self._rig.connect(boards=boards, receivers=True)
        self._generator = self._generator or open_generator(self._config)


def _whole(name: str, value: int, least: int) -> int:
    if not hasattr(value, "__index__") or value < least:
        raise InputError(f"{name} is {value!r}, but must be a whole number of at least {least}")
    return operator.index(value)


def _goal(objective: "Objective | None", band: tuple[float, float] | None) -> "Goal":
    from irsctl.analysis.scoring import Goal
    from irsctl.search import Objective

    if band is not None:
        if len(band) != 2 or not quantity(band[0], "Hz") <= quantity(band[1], "Hz"):
            raise InputError("a band is its lowest and its highest frequency")
        band = quantity(band[0], "Hz"), quantity(band[1], "Hz")
    return Goal(objective or Objective(), band)
