from pathlib import Path
from typing import Any

import click

from irsctl.cli.common import SEED, Numbers, emit, force_option, progress_bar
from irsctl.cli.options import bench_options, objective_options, take_objective


@click.command("compare")
@click.option(
    "--methods", required=True, metavar="M,M...", help="Those to compare, as `optimize --method` names them."
)
@click.option(
    "--repeats", type=click.IntRange(1), default=10, show_default=True, help="How often each method runs."
)
@click.option(
    "--budget", type=click.IntRange(2), default=48, show_default=True, help="The most readings of one search."
)
@click.option(
    "--curve",
    type=Numbers("n[,n...]", counts=range(1, 1000)),
    help="Smaller budgets to search with too, for the figure.  [default: a half, a quarter... down to 8]",
)
@click.option("--no-curve", is_flag=True, help="Search with the full budget only, in about half the time.")
@click.option(
    "--start",
    default="zeros",
    show_default=True,
    metavar="zeros|current|RUN",
    help="The pattern that every search sets out from, as for `optimize`.",
)
@click.option(
    "--seed", type=SEED, default=0, show_default=True, help="Of the first repeat; each later one adds 1."
)
@objective_options
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), help="The folder.  [default: named by the time]"
)
@click.option("--resume", is_flag=True, help="Go on with the comparison in the folder, or add repeats to it.")
@force_option
@bench_options
def command(
    methods: str,
    no_curve: bool,
    config: Path,
    output: Path | None,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Compare search methods fairly.

    They run in turn from one start, and are judged by fresh readings.
    The folder gets every run, two tables and a figure. The pattern on the boards goes back on at the end.

    \b
    Examples:
      irsctl compare --methods auto,cell --repeats 10 --budget 48 -o methods
      irsctl compare --methods auto,random --minimize --no-curve
    """
    from irsctl.bench import open_bench
    from irsctl.cli.terminal import simulated_note
    from irsctl.jobs.compare.folder import FIGURES, SUMMARY_TABLE
    from irsctl.report.comparison import tables, words
    from irsctl.report.summary import stored_in

    if no_curve:
        if options["curve"]:
            raise click.UsageError("give either --curve or --no-curve")
        options["curve"] = ()
    objective = take_objective(options)
    with open_bench(config) as bench, progress_bar("Comparing") as progress:
        found = bench.compare(
            methods, output, objective=objective, overwrite=force, progress=progress, **options
        )
    emit(
        as_json,
        tables.as_json(found) | {"simulated": bench.simulated},
        *words.comparison_lines(found),
        f"{stored_in(found.measurements, found.folder)}, with {SUMMARY_TABLE} and {FIGURES[0]}.",
        "The surface has the pattern that it had before."
        if found.restored
        else "The surface has the starting pattern, since a board could not tell what it had before.",
        *simulated_note(bench.simulated),
    )
