import time
from contextlib import suppress
from pathlib import Path

import click

from irsctl.cli.common import FILE, Numbers, emit, force_option, json_option, trace_option


@click.command("emulate")
@click.option(
    "-c", "--config", type=FILE, help="The bench to emulate.  [default: bench.yaml, else template sim]"
)
@click.option(
    "-o", "--output", type=FILE, default="emulated.yaml", show_default=True, help="The bench file to write."
)
@click.option("--receiver", metavar="DRIVER", help="Emulate this receiver in place of the bench's.")
@click.option(
    "--faults", type=Numbers("rate"), default="0", help="The share of exchanges that go wrong, as in 0.05."
)
@click.option("--paced", is_flag=True, help="Boards take as long as their baud rate would.")
@click.option("--duration", type=Numbers("time", "s"), help="Stop after this.  [default: at Ctrl-C]")
@force_option
@json_option
@trace_option
def command(
    config: Path | None,
    output: Path,
    receiver: str | None,
    faults: float,
    paced: bool,
    duration: float | None,
    force: bool,
    as_json: bool,
) -> None:
    """Serve emulated devices in front of a simulated room.

    They speak the real bytes on a pty and a loopback socket, so the real drivers run. Leave this
    running, and use the bench file that it writes from another terminal.

    \b
    Example:
      irsctl emulate &
      irsctl check -c emulated.yaml
    """
    from irsctl.bench.emulation import MARK, emulating
    from irsctl.config.bench_config import read_bench
    from irsctl.files.output import check_output, write_text
    from irsctl.files.shipped import shipped

    if not 0 <= faults <= 1:
        raise click.UsageError("--faults is a share, from 0 to 1")
    if config is None:
        config = Path("bench.yaml") if Path("bench.yaml").exists() else shipped("configs/benches")["sim"]
    check_output(output, force or (output.is_file() and output.read_bytes().startswith(MARK.encode())))
    with emulating(read_bench(config), receiver, faults, {"paced": paced}) as served:
        write_text(output, served.bench_text)
        boards, receivers = (
            [device.settings for device in group] for group in (served.boards, served.receivers)
        )
        emit(
            as_json,
            {"bench": output, "boards": boards, "receivers": receivers},
            *(f"Board on {board['port']}" for board in boards),
            *(f"Receiver {settings['driver']}" for settings in receivers),
            f"In another terminal: irsctl check -c {output}    (Ctrl-C here stops the emulators)",
        )
        end = time.monotonic() + (float("inf") if duration is None else duration)
        with suppress(KeyboardInterrupt):  # the usual way to stop
            while (left := end - time.monotonic()) > 0:
                time.sleep(min(left, 3600))
