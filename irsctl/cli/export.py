from pathlib import Path

import click

from irsctl.cli.common import FILE, emit, force_option, json_option


@click.command("export")
@click.argument("path", metavar="RUN", type=FILE)
@click.option("-o", "--output", type=FILE, required=True, help="A .csv, .mat or .npz file.")
@force_option
@json_option
def command(path: Path, output: Path, force: bool, as_json: bool) -> None:
    """Write a run for a spreadsheet, MATLAB, Octave or NumPy.

    \b
    Example:
      irsctl export sweep.run -o sweep.csv
    """
    from irsctl.exchange.export import export_run
    from irsctl.runs.run import load_run
    from irsctl.units import counted

    run = load_run(path)
    export_run(run, output, overwrite=force)
    data = {"file": output, "measurements": len(run), "partial": not run.complete}
    emit(
        as_json,
        data,
        f"Wrote {counted(len(run), 'reading')}{'' if run.complete else ' of a partial run'} to {output}.",
    )
