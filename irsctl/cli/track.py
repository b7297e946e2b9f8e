from pathlib import Path
from typing import Any

import click

from irsctl.cli.common import Numbers, emit, force_option
from irsctl.cli.options import (
    bench_options,
    budget_option,
    objective_of,
    objective_options,
    run_option,
    seed_option,
)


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
@run_option
@force_option
@bench_options
def command(
    config: Path,
    output: Path | None,
    force: bool,
    as_json: bool,
    minimize: bool,
    receivers: str,
    over_band: str,
    **options: Any,
) -> None:
    """Hold the link while a receiver moves.

    Finds the best pattern, watches its power, and searches again from the last fit when it drops.

    \b
    Example:
      irsctl track --duration 10min -o walk.run
    """
    from irsctl.bench import open_bench
    from irsctl.cli.terminal import simulated_note
    from irsctl.runs.record import Role
    from irsctl.runs.run import readings_with

    def tell(reading: int, before_dbm: float, after_dbm: float) -> None:
        if not as_json:
            click.echo(f"Reading {reading}: searched, from {before_dbm:.1f} to {after_dbm:.1f}.")

    objective = objective_of(minimize, receivers, over_band)
    with open_bench(config) as bench:
        run = bench.track(output, objective=objective, overwrite=force, on_search=tell, **options)
    data = {
        "run": run.path,
        "measurements": len(run),
        "searches": len(readings_with(run, Role.CHECK)),
        "power_dbm": run.power_dbm[-1],
    }
    emit(as_json, data, *simulated_note(bench.simulated), f"{len(run)} readings are in {run.path}.")
