"""`demo`: the paper's methods and ours, side by side in one simulated room."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from irsctl.bench.bench import Bench
from irsctl.config.bench_config import BenchConfig, read_bench
from irsctl.control.loop import Progress
from irsctl.files.shipped import shipped
from irsctl.inference.coherent.tile_channels import Channels
from irsctl.jobs.mode_selection import selected_modes
from irsctl.jobs.optimize import optimize
from irsctl.jobs.result import Result
from irsctl.jobs.serving import needed_dbm
from irsctl.runs.job import OptimizeJob
from irsctl.runs.record import Role
from irsctl.runs.run import load_run

_COHERENT_BUDGET = 64  # a quarter of the mode sweep's readings
_READINGS_OF_A_SELECTION = 2  # from which its transmit power is worked out, as `optimize` does


def demo_config(seed: int) -> BenchConfig:
    """The paper's scenario, in the room that `seed` draws."""
    config = read_bench(shipped("configs/benches")["paper"])
    room = config.file.simulation.model_copy(update={"seed": seed})
    return replace(config, file=config.file.model_copy(update={"simulation": room}))


def run_demo(
    config: BenchConfig, path: Path, overwrite: bool, progress: Progress | None
) -> tuple[Result, list[dict[str, Any]]]:
    """The result of `best`, whose run is `path`, and each method's figures, which that run keeps too."""
    job = OptimizeJob(seed=config.file.simulation.seed)
    bench = _DemoBench(config)
    with bench:
        best, channels = bench.best(job, path, overwrite, progress)
        # A bench of its own starts the coherent method from the same pattern, and not from that of `best`.
        with Bench(config) as other, tempfile.TemporaryDirectory() as folder:
            coherent = other.optimize(
                Path(folder, "coherent.run"), method="coherent", budget=_COHERENT_BUDGET, seed=job.seed
            )
        methods = bench.papers_methods(job, best, channels)
        methods += [_figures(each.method, each.measurements, each.transmit_dbm) for each in (best, coherent)]
        bench.note(job, path, methods)
    return best, methods


class _DemoBench(Bench):
    def best(
        self, job: OptimizeJob, path: Path, overwrite: bool, progress: Progress | None
    ) -> tuple[Result, Channels]:
        """As `optimize`, but with the sweep's estimate, which would take seconds to make again."""
        estimates: list[Channels] = []
        with self._running(job, path, overwrite=overwrite, progress=progress) as loop:
            result = optimize(
                loop,
                job,
                self._config.codebook,
                codebook_is_given=True,
                own_search=None,
                on_channels=estimates.append,
            )
        return result, estimates[0]

    def papers_methods(self, job: OptimizeJob, best: Result, channels: Channels) -> list[dict[str, Any]]:
        """Greedy and AO, each measured. They need the very mode sweep that `best` made, so they share it."""
        run = load_run(best.run)
        measurements = run.role.index(Role.CHECK.value) + _READINGS_OF_A_SELECTION
        methods = []
        for method in ("greedy", "ao"):
            pattern = self.modes(selected_modes(job, channels, self._config.codebook, method).tolist())
            readings = [self.measure(pattern).channel for _ in range(_READINGS_OF_A_SELECTION)]
            methods.append(_figures(method, measurements, needed_dbm(job, np.array(readings).mean(axis=0))))
        return methods

    def note(self, job: OptimizeJob, path: Path, methods: list[dict[str, Any]]) -> None:
        with self._running(job, path, resume=True) as loop:
            loop.writer.note(methods=methods)


def _figures(method: str, measurements: int, transmit_dbm: float | None) -> dict[str, Any]:
    """`transmit_dbm` is None where no power would meet the targets."""
    return {"method": method, "measurements": measurements, "transmit_dbm": transmit_dbm}
