from pathlib import Path
from typing import Any

import click

from irsctl.cli.common import emit, progress_bar
from irsctl.cli.options import (
    bench_options,
    budget_option,
    objective_options,
    run_options,
    seed_option,
    take_objective,
    target_options,
)


@click.command("optimize")
@budget_option
@click.option(
    "--method",
    metavar="M",
    help="From power: auto, random, cell, row-column, tile-greedy, tile-ao, csm or beam. "
    "From phase: coherent, or modes by best, ao or greedy.  "
    "[default: auto without phase; with it, coherent for one antenna and one user, else best]",
)
@click.option(
    "--start",
    default="current",
    show_default=True,
    metavar="zeros|current|RUN",
    help="The pattern to set out from: state 0 everywhere, the one on the boards, or the best of a run. "
    "A saved pattern's name, or hex, will do too.",
)
@seed_option
@objective_options
@target_options
@run_options
@bench_options
def command(
    config: Path,
    output: Path | None,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Find the best pattern by measuring, and leave it applied.

    \b
    Examples:
      irsctl optimize --budget 48 -o best.run
      irsctl optimize --minimize --budget 200
      irsctl optimize --boost 1 --null 2 --budget 128
      irsctl optimize --start zeros --method cell
    """
    from irsctl.bench import open_bench
    from irsctl.cli.terminal import draw, simulated_note
    from irsctl.jobs.result import summarise
    from irsctl.report.summary import result_lines

    objective = take_objective(options)
    with open_bench(config) as bench, progress_bar("Optimising") as progress:
        result = bench.optimize(output, objective=objective, overwrite=force, progress=progress, **options)
    data = summarise(result, bench.surface) | {"simulated": bench.simulated}
    told = {key: value for key, value in data.items() if key != "doubt"}  # which was a warning already
    lines = [*draw(bench.surface, result.pattern), *result_lines(told), *simulated_note(bench.simulated)]
    emit(as_json, data, *lines, f"Next: irsctl report {result.run}")
