from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from irsctl.cli.common import FILE, emit
from irsctl.cli.options import bench_options, source_option

if TYPE_CHECKING:
    from irsctl.server.serving import Server

PORT = click.IntRange(0, 65535)


@click.command("serve")
@click.option("--port", type=PORT, default=8470, show_default=True, help="0 takes any that is free.")
@click.option(
    "--host", default="127.0.0.1", metavar="ADDRESS", show_default=True, help="0.0.0.0 is for all computers."
)
@click.option("--allow-host", multiple=True, metavar="NAME", help="A further name by which it is called.")
@click.option(
    "--token", envvar="IRSCTL_TOKEN", show_envvar=True, help="What clients must send; by default a new one."
)
@click.option("--patterns", type=FILE, help="The file of named patterns.  [default: patterns.json]")
@click.option(
    "--runs",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    help="The folder for the runs of jobs.  [default: this one]",
)
@source_option
@bench_options
def command(config: Path, patterns: Path | None, as_json: bool, **options: Any) -> None:
    """Let other programs drive the bench over HTTP, and show it live.

    It prints its address and its token, and serves until Ctrl-C. The page /docs lists the routes.

    \b
    Examples:
      irsctl serve
      irsctl serve --port 0 --patterns beams.json --json
    """
    from irsctl.bench import open_bench
    from irsctl.cli.terminal import simulated_note
    from irsctl.errors import warn
    from irsctl.server.serving import serve

    bench = open_bench(config)
    if patterns and not patterns.exists():
        warn(f"there is no {patterns} yet, so the server has no named patterns until one is saved")
    with serve(bench, patterns=patterns or "patterns.json", **options) as server:
        lines = [f"Routes:    {server.url}/docs", f"Token:     {server.token}"]
        announce_and_wait(server, as_json, bench.simulated, *lines, *simulated_note(bench.simulated))


def announce_and_wait(server: "Server", as_json: bool, simulated: bool, *lines: str) -> None:
    data = {"url": server.url, "token": server.token, "page": server.page, "simulated": simulated}
    with suppress(KeyboardInterrupt):  # the usual way to stop
        emit(as_json, data, f"Live page: {server.page}", *lines, "Ctrl-C stops the server.")
        server.wait()
