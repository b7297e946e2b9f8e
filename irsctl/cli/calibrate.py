from pathlib import Path
from typing import Any

import click

from irsctl.cli.common import FILE, Numbers, emit, force_option, json_option
from irsctl.cli.wildcards import expand_wildcards


@click.command("calibrate")
@click.argument(
    "sources",
    metavar="PATH...",
    type=click.Path(path_type=Path),
    nargs=-1,
    required=True,
    callback=expand_wildcards,
)
@click.option("--frequency", type=Numbers("f", "Hz"), required=True, help="The working frequency.")
@click.option("--bits", type=click.IntRange(1, 3), default=2, show_default=True, help="2, 4 or 8 states.")
@click.option("-o", "--output", type=FILE, help="Write the cell table to this .yaml file.")
@click.option("--plate", type=FILE, help="The metal plate's trace.  [default: a file named metal or plate]")
@click.option("--empty", type=FILE, help="The trace with no surface.  [default: one named noDUT or empty]")
@click.option(
    "--gate", type=Numbers("start,stop", "s", range(2, 3)), help="Keep this time span, as in 2.3ns,4.8ns."
)
@click.option("--parameter", metavar="Sij", help="Which S-parameter holds the reflection.")
@click.option(
    "--dac-range", type=Numbers("low,high", "V", range(2, 3)), help="Bias at code 0 and at the top code."
)
@click.option(
    "--dac-bits", type=click.IntRange(1, 16), default=12, show_default=True, help="The width of the codes."
)
@click.option(
    "--columns",
    metavar="NAME,...",
    help="Names for the columns of CSV files, in place of any header, as in frequency_hz,S11_db,S11_deg.",
)
@click.option("--dry-run", is_flag=True, help="Only say how the files are understood; write nothing.")
@force_option
@json_option
def command(
    output: Path | None, bits: int, dry_run: bool, force: bool, as_json: bool, **options: Any
) -> None:
    """Make a cell table from measurements at several biases.

    PATH is a folder of Touchstone or CSV traces named after their bias in volts, such files, or one table
    with the columns bias, frequency, level_db and phase_deg.

    \b
    Examples:
      irsctl calibrate traces --frequency 11GHz --dry-run
      irsctl calibrate traces --frequency 11GHz --gate 2.3ns,4.8ns --dac-range 0,10 -o cells.yaml
    """
    from irsctl.analysis.calibration.calibrate import calibrate, measured_sweep
    from irsctl.cli.terminal import table

    if dry_run:
        sweep = measured_sweep(**options)
        emit(
            as_json, {"understood": sweep.understood, "biases": sweep.biases, "file": None}, *sweep.understood
        )
        return
    result = calibrate(output=output, bits=bits, overwrite=force, **options)
    figures, biases = result.figures(), result.biases
    rows = [
        [state, f"{biases[i]:g}", code, f"{result.level_db[i]:.1f}", f"{result.phase_deg[i]:.0f}"]
        for state, (i, code) in enumerate(zip(result.chosen, result.codes, strict=True))
    ]
    zero_volts, top_volts = result.dac_range
    measured = {"biases": biases, "level_db": result.level_db, "phase_deg": result.phase_deg}
    emit(
        as_json,
        {
            **figures,
            **measured,
            "chosen_biases": biases[result.chosen],
            "dac_codes": result.codes,
            "dac_bits": result.dac_bits,
            "dac_range": result.dac_range,
            "file": output,
            "understood": result.understood,
        },
        *result.understood,
        f"Over {len(biases)} biases the phase spans {figures['phase_span_deg']:.0f}°, and the level dips to "
        f"{figures['dip_db']:.1f} dB at {figures['dip_bias']:g} V.",
        *table(["state", "volts", "DAC code", "dB", "degrees"], rows),
        f"The codes are for a DAC of {result.dac_bits} bits over {zero_volts:g} to {top_volts:g} V.",
        f"A beam loses {figures['loss_db']:.1f} dB against lossless cells of any phase; "
        f"ideal {bits}-bit cells would lose {figures['ideal_loss_db']:.1f} dB.",
        f"Wrote {output}; name it as a board's `cell:` in the bench file."
        if output
        else "Add -o to write the table.",
    )
