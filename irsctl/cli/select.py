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

    from irsctl.errors import InputError
    from irsctl.exchange.channel_file import read_channels
    from irsctl.jobs.result import complex_pairs
    from irsctl.selection.preselect import modes_above, strongest_modes
    from irsctl.selection.select import select_modes

    if keep and threshold_db is not None:
        raise click.UsageError("give --keep or --threshold-db, not both")
    channels, phases = read_channels(path)
    tiles, kept = channels.tiles, None
    if keep or threshold_db is not None:
        kept = strongest_modes(tiles, keep, phases) if keep else modes_above(tiles, threshold_db or 0)
        if not len(kept):
            raise InputError(f"no mode has a gain of {threshold_db:g} dB", "lower --threshold-db")
        tiles = tiles[:, kept]
    found = select_modes(
        channels.direct, tiles, np.squeeze(sinr_db), noise_dbm, method=method, solver=solver, seed=seed
    )
    modes = found.modes if kept is None else kept[found.modes]
    data = {"modes": modes, "power_dbm": found.power_dbm, "sinr_db": found.sinr_db, "method": method}
    sinrs = ", ".join(f"{value:.1f}" for value in found.sinr_db)
    emit(
        as_json,
        data | {"precoder": complex_pairs(found.precoder)},
        f"Transmit power: {found.power_dbm:.2f} dBm, for SINRs of {sinrs} dB.",
        f"Next: irsctl apply --modes {','.join(map(str, modes))}",
    )
