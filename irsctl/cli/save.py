from pathlib import Path
from typing import Any

import click

from irsctl.cli.common import FILE, emit
from irsctl.cli.options import PatternChoice, bench_options, pattern_options


@click.command("save")
@click.argument("name")
@pattern_options
@click.option("--label", default="", metavar="TEXT", help="A description to keep with it.")
@click.option(
    "-o",
    "--output",
    "library",  # not guarded as an output, since it is added to and may be the input too
    type=FILE,
    default="patterns.json",
    show_default=True,
    help="The file to add it to.",
)
@click.option("--force", is_flag=True, help="Replace a pattern of that name.")
@bench_options
def command(
    name: str, label: str, library: Path, force: bool, config: Path, as_json: bool, **options: Any
) -> None:
    """Keep a pattern under a name, for `irsctl apply NAME`.

    It is the pattern on the boards, unless you give one as for `apply`. The surface stays as it is.

    \b
    Examples:
      irsctl save desk
      irsctl save door --best best.run --label "receiver at the door"
      irsctl save left --steer -30,0
    """
    from irsctl.bench import Bench
    from irsctl.cli.terminal import draw, simulated_note
    from irsctl.config.bench_config import read_bench
    from irsctl.errors import warn
    from irsctl.surface.hexcode import to_hex

    choice = PatternChoice(**options)
    choice.check(is_needed=False)
    choice.warn_of_unused_source()
    resolved = read_bench(config)
    given = choice.pattern(resolved) if choice.given() else None
    if given is None and any(board.simulated for board in resolved.boards):
        warn("a board with `port: sim` forgets its pattern between commands, so it has state 0 everywhere")
    with Bench(resolved) as bench:
        pattern = bench.save_pattern(name, given, patterns=library, label=label, overwrite=force)
    data = {"id": name.strip(), "file": library, "pattern_hex": to_hex(pattern, bench.surface.state_count)}
    lines = [*draw(bench.surface, pattern), f"Saved as '{data['id']}' in {library}."]
    emit(as_json, data, *lines, *simulated_note(bench.simulated and given is None))
