import os
import re
import shlex
from pathlib import Path
from typing import Any

import click

from irsctl.cli.common import FILE, Numbers, emit, force_option, json_option
from irsctl.cli.wildcards import expand_wildcards


@click.command("import")
@click.argument("sources", metavar="FILE...", type=FILE, nargs=-1, required=True, callback=expand_wildcards)
@click.option("-o", "--output", type=FILE, help="The run to write. Only --dry-run needs none.")
@click.option(
    "--columns",
    metavar="NAME,...",
    help="Names for a table's columns, in place of any header: pattern_id, pattern_hex, label, power_dbm "
    "(or in another unit, as power_mw), - to skip one, or any other name for an outer variable. "
    "A trace's are like frequency_hz,S21_db,S21_deg.",
)
@click.option("--wide", metavar="NAME", help="One row per entry, and one column per value of this variable.")
@click.option(
    "--name",
    metavar="TEMPLATE",
    help="What the end of each path says, as in 'rx_{angle_deg}/{pattern_id}'. * stands for any text.",
)
@click.option("--patterns", type=FILE, help="The patterns that the table's IDs stand for.")
@click.option(
    "-c", "--config", "bench", type=FILE, help="The bench that the patterns are for.  [default: bench.yaml]"
)
@click.option("--model", metavar="NAME", help="Or just its board, with --frequency.")
@click.option("--frequency", type=Numbers("f", "Hz"), help="The frequency of the measurements.")
@click.option("--parameter", metavar="Sij", help="Of analyser traces.  [default: the forward transmission]")
@click.option("--dry-run", is_flag=True, help="Only say how the files are understood; write nothing.")
@force_option
@json_option
def command(
    sources: tuple[Path, ...], output: Path | None, dry_run: bool, force: bool, as_json: bool, **options: Any
) -> None:
    """Turn another lab's table or traces into a run.

    FILE is a table of powers, as text or a workbook, or an analyser's trace, as Touchstone or CSV.

    \b
    Examples:
      irsctl import powers.csv --dry-run
      irsctl import powers.csv --model open-source-ris --frequency 5.5GHz -o powers.run
      irsctl import scan.csv --columns azimuth_deg,pattern_id,-,power_dbm -o scan.run
      irsctl import table.csv --wide angle_deg -o table.run
      irsctl import rx_*/*.s2p --name "rx_{angle_deg}/{pattern_id}" --frequency 5.5GHz -o rx.run
    """
    from irsctl.exchange.import_files import read_import
    from irsctl.exchange.import_request import import_request
    from irsctl.exchange.importer import write_import
    from irsctl.report.summary import stored_in

    request = import_request(sources, **options)
    if dry_run:
        imported = read_import(request)
        data = {"run": None, "measurements": len(imported), "understood": imported.understood}
        emit(as_json, data, *imported.understood)
        return
    if output is None:
        raise click.UsageError("Missing option '-o' / '--output'.")
    count, understood = write_import(request, output, force)
    emit(
        as_json,
        {"run": output, "measurements": count, "understood": understood},
        *understood,
        f"{stored_in(count, output)}.",
        f"Next: irsctl rank {_as_typed(output)}",
    )


def _as_typed(path: Path) -> str:
    """`path` as it has to be typed. Windows has double quotes only."""
    name = f"./{path}" if str(path).startswith("-") else str(path)
    if re.fullmatch(r"[\w./:@+=-]+", name):
        return name
    return f'"{name}"' if os.name == "nt" else shlex.quote(name)
