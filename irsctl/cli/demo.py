from pathlib import Path

import click

from irsctl.cli.common import SEED, emit, force_option, json_option, progress_bar
from irsctl.cli.guards import warn_if_given
from irsctl.cli.options import run_option
from irsctl.cli.serve import PORT, announce_and_wait

_LIVE_PATTERNS = Path("demo-patterns.json")  # apart from a real bench's, whose surface may differ


@click.command("demo")
@click.option("--seed", type=SEED, default=0, show_default=True, help="Another seed is another room.")
@click.option("--live", is_flag=True, help="Open the live page on a simulated bench instead.")
@click.option("--port", type=PORT, default=0, help="Of the live page.  [default: any that is free]")
@run_option
@force_option
@json_option
def command(seed: int, live: bool, port: int, output: Path | None, force: bool, as_json: bool) -> None:
    """Compare four methods on the paper's scenario, simulated.

    \b
    Examples:
      irsctl demo
      irsctl demo --live
    """
    if live:
        for name in ("output", "force"):
            warn_if_given(name, "with --live")
        _show_live(seed, port, as_json)
    else:
        warn_if_given("port", "without --live")
        _compare(seed, output, force, as_json)


def _show_live(seed: int, port: int, as_json: bool) -> None:
    import threading
    import webbrowser

    from irsctl.bench.live_demo import RECEIVER_AZIMUTH_DEG, SOURCE, LiveDemoBench
    from irsctl.server.serving import serve

    bench = LiveDemoBench(seed)
    if not _LIVE_PATTERNS.exists():
        bench.save_beams(_LIVE_PATTERNS)
    with serve(bench, port, patterns=_LIVE_PATTERNS, source=SOURCE) as server:
        server.page += "&follow"  # it measures from the start
        if not as_json:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(server.page,), daemon=True).start()
        announce_and_wait(
            server,
            as_json,
            bench.simulated,
            f"A simulated bench, with no hardware. Its receiver stands at {RECEIVER_AZIMUTH_DEG:g}° azimuth.",
            "Steer to it, or let Optimize find it. Under Track, it walks to and fro.",
        )


def _compare(seed: int, output: Path | None, force: bool, as_json: bool) -> None:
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
