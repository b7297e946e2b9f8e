from pathlib import Path
from typing import Any

import click

from irsctl.cli.common import FILE, Numbers, emit, force_option, json_option


@click.command("import")
@click.argument("sources", metavar="FILE...", type=FILE, nargs=-1, required=True)
@click.option("-o", "--output", type=FILE, required=True, help="The run to write.")
@click.option(
    "--columns",
    metavar="NAME,...",
    help="Names for a table with no header: pattern_id, pattern_hex, label, power_dbm, - to skip one, "
    "or any other name for an outer variable.",
)
@click.option("--wide", metavar="NAME", help="One row per entry, and one column per value of this variable.")
@click.option("--patterns", type=FILE, help="The patterns that the table's IDs stand for.")
@click.option(
    "-c", "--config", "bench", type=FILE, help="The bench that the patterns are for.  [default: bench.yaml]"
)
@click.option("--model", metavar="NAME", help="Or just its board, with --frequency.")
@click.option("--frequency", type=Numbers("f", "Hz"), help="The working frequency.")
@click.option("--parameter", metavar="Sij", help="Of analyser traces.  [default: the forward transmission]")
@force_option
@json_option
def command(
    sources: tuple[Path, ...], output: Path, columns: str | None, force: bool, as_json: bool, **options: Any
) -> None:
    """Turn another lab's table or traces into a run.

    \b
    Examples:
      irsctl import powers.csv --model open-source-ris --frequency 5.5GHz -o powers.run
      irsctl import scan.csv --columns azimuth_deg,pattern_id,-,power_dbm -o scan.run
      irsctl import table.csv --wide angle_deg -o table.run
    """
    from irsctl.exchange.importer import import_run

    names = [name.strip() for name in columns.split(",")] if columns else None
    count = len(import_run(sources, output, columns=names, overwrite=force, **options))
    emit(
        as_json,
        {"run": output, "measurements": count},
        f"{count} readings are in {output}.",
        f"Next: irsctl rank {output}",
    )
