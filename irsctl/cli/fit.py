from pathlib import Path
from typing import Any

import click

from irsctl.cli.common import FILE, emit, force_option, json_option, progress_bar
from irsctl.cli.options import at_option, minimize_option, seed_option, settings_of


@click.command("fit")
@click.argument("path", metavar="RUN", type=FILE)
@click.option("-o", "--output", type=FILE, help="Write the proposed pattern, for `apply --patterns`.")
@at_option
@minimize_option
@seed_option
@force_option
@json_option
def command(
    path: Path,
    output: Path | None,
    at: tuple[str, ...],
    minimize: bool,
    seed: int,
    force: bool,
    as_json: bool,
) -> None:
    """Fit a model to a run's powers, and propose a pattern.

    \b
    Example:
      irsctl fit sweep.run -o proposal.json
    """
    from irsctl.analysis.fit import fit_run
    from irsctl.cli.terminal import draw
    from irsctl.devices.scale import Scale
    from irsctl.exchange.pattern_list import Entry
    from irsctl.exchange.pattern_output import check_pattern_format, write_patterns
    from irsctl.files.output import check_output
    from irsctl.runs.run import load_run, surface_of
    from irsctl.surface.hexcode import to_hex

    run = load_run(path)
    if output:
        check_pattern_format(output)
        check_output(output, force)
    with progress_bar("Fitting"):
        fit = fit_run(run, at=settings_of(at), minimize=minimize or None, seed=seed)
    surface = surface_of(run)
    if output:
        write_patterns(output, [Entry("proposal", fit.proposal, fit.description)], surface)
    data: dict[str, Any] = {
        "pattern_hex": to_hex(fit.proposal, surface.state_count),
        "model": fit.description,
    }
    scale, (low_dbm, high_dbm) = Scale.of(run), fit.interval_dbm(fit.proposal).tolist()
    data |= scale.json_keys(predicted_value=fit.predicted_dbm)
    data |= {"interval_dbm": [low_dbm, high_dbm], "extrapolates": bool(fit.extrapolates(fit.proposal))}
    caution = "which is a prediction only"
    if data["extrapolates"]:
        caution = "which is unlike all that were read. So the held-out error does not hold for it: measure it"
    emit(
        as_json,
        {**data, "predicted_dbm": fit.predicted_dbm, "held_out_rms_db": fit.held_out_rms_db},
        *draw(surface, fit.proposal),
        f"Model: {fit.description}. Held-out error: {fit.held_out_rms_db:.2f} dB rms.",
        f"It expects {scale.level(fit.predicted_dbm)} from this pattern, {caution}.",
        f"A reading should lie between {scale.level(low_dbm)} and {scale.level(high_dbm)}, 19 times in 20.",
        f"Next: irsctl apply --patterns {output}" if output else data["pattern_hex"],
    )
