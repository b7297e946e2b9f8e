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
    "-o",
    "--output",
    "emulated",
    type=FILE,
    default="emulated.yaml",
    show_default=True,
    help="The bench file to write.",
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
    emulated: Path,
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
    from irsctl.bench.emulation import emulating
    from irsctl.config.bench_config import read_bench
    from irsctl.config.emulated_file import is_emulated_file, is_unedited
    from irsctl.files.output import check_output, check_outputs, write_text
    from irsctl.files.shipped import shipped

    if not 0 <= faults <= 1:
        raise click.UsageError("--faults is a share, from 0 to 1")
    if duration is not None and duration < 0:
        raise click.UsageError("--duration cannot be negative")
    if config is None:
        config = Path("bench.yaml") if Path("bench.yaml").exists() else shipped("configs/benches")["sim"]
    bench = read_bench(config)
    # A file that this command wrote can be emulated again, so it may be the input too.
    written_here = is_emulated_file(emulated)
    if not written_here:
        check_outputs([emulated], force, inputs=bench.files)
    with emulating(bench, receiver, faults, {"paced": True} if paced else None) as served:
        if written_here and not is_unedited(emulated, served.bench_text):
            check_output(emulated, force, "it may hold your edits; choose another name, or add --force")
        write_text(emulated, served.bench_text)
        boards = [board.settings for board in served.boards]
        emit(
            as_json,
            {"bench": emulated, "boards": boards, "receivers": served.receiver_keys, **served.other_keys},
            *(f"Board on {keys.get('port', keys)}" for keys in boards),
            *(f"Receiver {keys['driver']}" for keys in served.receiver_keys),
            *(["Generator scpi-generator"] if "generator" in served.other_keys else []),
            *(f"Axis {name}, as a rotctld" for name in served.other_keys.get("axes", ())),
            f"In another terminal: irsctl check -c {emulated}    (Ctrl-C here stops the emulators)",
        )
        end = time.monotonic() + (float("inf") if duration is None else duration)
        with suppress(KeyboardInterrupt):  # the usual way to stop
            while (left := end - time.monotonic()) > 0:
                time.sleep(min(left, 3600))
