import sys
import time
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from irsctl.cli.common import Numbers, emit, show
from irsctl.cli.options import (
    bench_options,
    budget_option,
    objective_options,
    run_options,
    seed_option,
    take_objective,
)

if TYPE_CHECKING:
    from irsctl.runs.run import Run

_INTERRUPTED = 130  # the exit code of a command that was cut short


@click.command("track")
@click.option(
    "--drop-db", type=Numbers("db", "dB"), default="3", show_default=True, help="Search after this loss."
)
@click.option(
    "--interval", type=Numbers("time", "s"), default="200ms", show_default=True, help="Between readings."
)
@click.option("--duration", type=Numbers("time", "s"), help="Stop after this.  [default: at Ctrl-C]")
@budget_option
@click.option(
    "--search-budget", type=click.IntRange(2), default=24, show_default=True, help="For each new search."
)
@seed_option
@objective_options
@run_options
@bench_options
def command(
    config: Path,
    output: Path | None,
    resume: bool,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Hold the link while a receiver moves.

    Finds the best pattern, watches its power, and searches again from the last fit when it drops.
    Ctrl-C ends it with a summary.

    \b
    Example:
      irsctl track --duration 10min -o walk.run
    """
    from irsctl.bench import open_bench
    from irsctl.control.signals import Terminated
    from irsctl.devices.scale import Scale
    from irsctl.runs.run import load_run
    from irsctl.runs.writer import new_run_path

    @cache
    def scale() -> Scale:
        """That of the run under way, which knows it from its first reading on."""
        assert output is not None  # a job with no file has been refused by now
        return Scale.of(load_run(output))

    def tell(reading: int, before_dbm: float, after_dbm: float) -> None:
        if not as_json:
            before, after = scale().number(before_dbm), scale().level(after_dbm)
            show(f"Reading {reading}: searched, from {before} to {after}.")

    objective = take_objective(options)
    if output is None and not resume:
        output = new_run_path("track")
    options |= {"objective": objective, "resume": resume, "overwrite": force, "on_search": tell}
    began = time.time()
    try:
        with open_bench(config) as bench:
            run = bench.track(output, **options)
    except KeyboardInterrupt as interruption:
        if output is None or not output.exists():
            raise
        run = load_run(output)
        if run.time is None or run.time[-1] < began:
            raise  # it came before the first reading, so the file tells of an earlier command
        _summarise(run, as_json)
        is_cut_short = isinstance(interruption, Terminated) and not run.complete
        sys.exit(_INTERRUPTED if is_cut_short else 0)
    _summarise(run, as_json)


def _summarise(run: "Run", as_json: bool) -> None:
    from irsctl.cli.terminal import simulated_note
    from irsctl.devices.scale import Scale
    from irsctl.report.summary import stored_in
    from irsctl.report.tracking import held_reading, track_sentence
    from irsctl.runs.record import Role
    from irsctl.runs.run import readings_with

    data = {
        "run": run.path,
        "measurements": len(run),
        "searches": len(readings_with(run, Role.CHECK)),
        "power_dbm": run.power_dbm[held_reading(run)],
        **Scale.of(run).json_keys(value=run.power_dbm[held_reading(run)]),
        "complete": run.complete,
    }
    lines = [
        *simulated_note(run.meta["simulated"]),
        track_sentence(run),
        f"{stored_in(len(run), run.path)}.",
    ]
    if not run.complete:
        lines.append(f"To go on with it, repeat the command with -o {run.path} --resume.")
    emit(as_json, data, *lines)
