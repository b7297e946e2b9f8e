"""`irsctl select`: modes and a precoder for the channels in a file."""

from pathlib import Path

import click

from irsctl.cli.common import FILE, Numbers, emit, json_option
from irsctl.cli.options import seed_option, target_options


@click.command("select")
@click.argument("path", metavar="FILE", type=FILE)
@click.option("--method", type=click.Choice(["best", "ao", "greedy"]), default="best", show_default=True)
@target_options
@click.option("--solver", type=click.Choice(["duality", "sdp"]), default="duality", show_default=True)
@click.option(
    "--keep", type=click.IntRange(1), metavar="N", help="Pre-select each user's N strongest slopes."
)
@click.option(
    "--threshold-db", type=Numbers("db", "dB"), help="Pre-select the modes with at least this gain."
)
@seed_option
@json_option
def command(
    path: Path,
    method: str,
    sinr_db: tuple[float, ...],
    noise_dbm: float,
    solver: str,
    keep: int | None,
    threshold_db: float | None,
    seed: int,
    as_json: bool,
) -> None:
    """Choose modes and a precoder from known channels.

    \b
    Example:
      irsctl select channels.npz --sinr-db 10 --noise-dbm -95
    """
    import numpy as np

    from irsctl.exchange.channel_file import read_channels
    from irsctl.jobs.result import complex_pairs
    from irsctl.selection.preselect import preselect_modes
    from irsctl.selection.select import select_among

    if keep and threshold_db is not None:
        raise click.UsageError("give --keep or --threshold-db, not both")
    channels, phases = read_channels(path)
    kept = preselect_modes(channels.tiles, phases, per_user=keep, threshold_db=threshold_db)
    found = select_among(
        channels.direct,
        channels.tiles,
        kept,
        np.squeeze(sinr_db),
        noise_dbm,
        method=method,
        solver=solver,
        seed=seed,
    )
    sinrs = ", ".join(f"{value:.1f}" for value in found.sinr_db)
    emit(
        as_json,
        {
            "modes": found.modes,
            "power_dbm": found.power_dbm,
            "sinr_db": found.sinr_db,
            "method": method,
            "precoder": complex_pairs(found.precoder),
        },
        f"Transmit power: {found.power_dbm:.2f} dBm, for SINRs of {sinrs} dB.",
        f"Next: irsctl apply --modes {','.join(map(str, found.modes))}",
    )
