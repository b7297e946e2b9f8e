from dataclasses import replace
from pathlib import Path

import click

from irsctl.cli.common import SEED, emit, force_option, json_option, progress_bar
from irsctl.cli.options import run_option


@click.command("demo")
@click.option("--seed", type=SEED, default=0, show_default=True, help="Another seed is another room.")
@run_option
@force_option
@json_option
def command(seed: int, output: Path | None, force: bool, as_json: bool) -> None:
    """Run the whole loop on the paper's scenario, simulated.

    \b
    Example:
      irsctl demo
    """
    from irsctl.bench import Bench
    from irsctl.config.bench_config import read_bench
    from irsctl.files.shipped import shipped
    from irsctl.jobs.result import summarise
    from irsctl.report.summary import result_lines
    from irsctl.runs.writer import new_run_path

    config = read_bench(shipped("configs/benches")["paper"])
    room = config.file.simulation.model_copy(update={"seed": seed})
    config = replace(config, file=config.file.model_copy(update={"simulation": room}))
    with Bench(config) as bench, progress_bar("Measuring") as progress:
        result = bench.optimize(output or new_run_path("demo"), seed=seed, overwrite=force, progress=progress)
    data = summarise(result, bench.surface) | {"simulated": True}
    surface, (first, *rest) = bench.surface, result_lines(data)
    if result.no_surface_dbm is not None and result.transmit_dbm is not None:
        data["gain_db"] = result.no_surface_dbm - result.transmit_dbm
        first = f"{result.measurements} readings found modes that save {data['gain_db']:.1f} dB."
    emit(
        as_json,
        data,
        f"A simulated bench, with no hardware: {surface.controls.size} cells in "
        f"{len(surface.tiles)} tiles, {room.antennas} antennas, {room.users} users.",
        first,
        *rest,
        f"Next: irsctl report {result.run}",
    )
