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
    """Compare four methods on the paper's scenario, simulated.

    \b
    Example:
      irsctl demo
    """
    from irsctl.bench.demo import demo_config, run_demo
    from irsctl.jobs.result import summarise
    from irsctl.report.summary import method_lines
    from irsctl.runs.writer import new_run_path

    config = demo_config(seed)
    surface, room = config.surface, config.file.simulation
    with progress_bar("Measuring") as progress:
        result, methods = run_demo(config, output or new_run_path("demo"), force, progress)
    data = summarise(result, surface) | {"simulated": True, "methods": methods}
    if result.no_surface_dbm is not None and result.transmit_dbm is not None:
        data["gain_db"] = result.no_surface_dbm - result.transmit_dbm
    emit(
        as_json,
        data,
        f"A simulated bench, with no hardware: {surface.controls.size} cells in "
        f"{len(surface.tiles)} tiles, {room.antennas} antennas, {room.users} users.",
        *method_lines(methods, result.no_surface_dbm),
        "The first three choose a mode for each tile from one mode sweep; coherent sets each cell.",
        f"Next: irsctl report {result.run}",
    )
