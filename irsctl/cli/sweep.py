from pathlib import Path
from typing import Any

import click

from irsctl.cli.common import FILE, Numbers, emit, progress_bar
from irsctl.cli.options import bench_options, budget_option, run_options, seed_option
from irsctl.cli.over import over_values

_DEFAULT = click.core.ParameterSource.DEFAULT


@click.command("sweep")
@click.option("--patterns", type=FILE, help="Measure this file's patterns, not the codebook's modes.")
@click.option("--repeats", type=click.IntRange(1), default=1, metavar="N", help="Passes through that file.")
@click.option(
    "--over",
    multiple=True,
    metavar="NAME=FIRST:LAST:STEP",
    help="Scan an axis, or frequency_hz. Of several, the last changes fastest.",
)
@click.option("--full", is_flag=True, help="Measure every mode on every tile, with no pre-selection.")
@click.option(
    "--keep", type=click.IntRange(1, 1024), default=4, show_default=True, help="Slopes kept per user."
)
@click.option(
    "--threshold-db", type=Numbers("db", "dB"), help="End the scan once enough slopes have this gain."
)
@click.option(
    "--error-db", type=Numbers("db", "dB"), help="Measure until the estimate's error is this small."
)
@budget_option
@seed_option
@run_options
@bench_options
def command(
    config: Path,
    patterns: Path | None,
    repeats: int,
    over: tuple[str, ...],
    output: Path | None,
    resume: bool,
    force: bool,
    as_json: bool,
    **plan: Any,
) -> None:
    """Measure each pattern of a file, or the codebook's modes.

    \b
    Examples:
      irsctl sweep --patterns patterns.json -o sweep.run
      irsctl sweep --patterns patterns.json --over angle_deg=-90:90:2
      irsctl sweep --patterns patterns.json --over frequency_hz=5.2GHz:5.8GHz:50MHz
      irsctl sweep -o modes.run
    """
    from irsctl.analysis.rank import rank
    from irsctl.bench import open_bench
    from irsctl.cli.terminal import simulated_note
    from irsctl.devices.scale import Scale
    from irsctl.report.summary import setting, stored_in
    from irsctl.runs.record import Role
    from irsctl.runs.run import roles_in
    from irsctl.units import counted

    context = click.get_current_context()
    for name in plan if patterns else ["repeats", "over"]:
        if context.get_parameter_source(name) != _DEFAULT and name != "seed":
            raise click.UsageError(
                f"--{name.replace('_', '-')} {'does not go with' if patterns else 'needs'} --patterns"
            )
    variables = over_values(over)
    with open_bench(config) as bench, progress_bar("Sweeping") as progress:
        if patterns:
            run = bench.sweep(
                patterns,
                output,
                repeats=repeats,
                over=variables,
                resume=resume,
                overwrite=force,
                progress=progress,
            )
        else:
            run = bench.sweep_modes(output, resume=resume, overwrite=force, progress=progress, **plan)
    best = rank(run)[0]
    data = {
        "run": run.path,
        "measurements": len(run),
        "faults": len(run.faults),
        "simulated": bench.simulated,
    }
    data |= {"best_id": best.pattern_id, "best_dbm": best.power_dbm, "verified": run.verified.all()}
    if variables:
        data["best_at"] = dict(best.variables)
    data |= Scale.of(run).json_keys(best_value=best.power_dbm)
    after_faults = f", after {counted(len(run.faults), 'link fault')}" if run.faults else ""
    lines = [f"{stored_in(len(run), run.path)}{after_faults}."]
    if patterns or Role.MODE in roles_in(run):
        label = f" ({best.label})" if best.label else ""
        where = f", with {setting(best.variables)}" if variables else ""
        lines.append(f"Best: {best.pattern_id}{label} at {Scale.of(run).level(best.power_dbm)}{where}.")
        lines.append(f"Next: irsctl {'report' if variables else 'apply --best'} {run.path}")
    else:
        lines.append(f"Next: irsctl estimate {run.path} -o channels.npz")
    emit(as_json, data, *simulated_note(bench.simulated), *lines)
