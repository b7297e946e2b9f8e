from pathlib import Path

import click

from irsctl.cli.common import FILE, emit, force_option, json_option


@click.command("estimate")
@click.argument("path", metavar="RUN", type=FILE)
@click.option("-o", "--output", type=FILE, required=True, help="The channel file: .npz or .mat.")
@force_option
@json_option
def command(path: Path, output: Path, force: bool, as_json: bool) -> None:
    """Turn a mode sweep into channels.

    \b
    Example:
      irsctl estimate modes.run -o channels.npz
    """
    from irsctl.analysis.estimate import estimate_channels, strongest_mode_db
    from irsctl.exchange.channel_file import write_channels
    from irsctl.files.output import check_output
    from irsctl.runs.run import check_not_the_run, codebook_of, load_run
    from irsctl.units import counted

    run = load_run(path)
    check_not_the_run(output, run)
    check_output(output, force)
    channels = estimate_channels(run)
    write_channels(output, channels, codebook_of(run))
    sizes = dict(zip(("tiles", "modes", "users", "antennas"), channels.tiles.shape, strict=True))
    strongest_db = strongest_mode_db(channels)
    lines = [
        f"Wrote {output}: " + ", ".join(counted(count, name[:-1]) for name, count in sizes.items()) + "."
    ]
    if channels.error_db is not None:
        margin = strongest_db - channels.error_db
        lines.append(
            f"Error of one coefficient: {channels.error_db:.1f} dB, {margin:.1f} dB under the strongest mode."
        )
    data = {"file": output, **sizes, "error_db": channels.error_db, "strongest_db": strongest_db}
    emit(as_json, data, *lines, f"Next: irsctl select {output} --sinr-db 10 --noise-dbm -95")
