"""`irsctl study`: the paper's figures, or a Monte Carlo study of one's own."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from irsctl.cli.common import SEED, emit, force_option, json_option, progress_bar


@click.command("study")
@click.argument("config")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="The folder.  [default: study-NAME]")
@click.option("--only", multiple=True, metavar="FIGURE", help="Make just this figure; may be repeated.")
@click.option("--draws", type=click.IntRange(1), help="Channel draws, in place of the config's.")
@click.option("--seed", type=SEED, help="In place of the config's.")
@click.option("--workers", type=click.IntRange(1, 1024), help="Processes.  [default: one per core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--format", "image_format", default="png", show_default=True, help="Of plots: png, svg or pdf.")
@click.option("--resume", is_flag=True, help="Go on with the study in the folder.")
@force_option
@json_option
def command(
    config: str,
    output: Path | None,
    only: tuple[str, ...],
    draws: int | None,
    seed: int | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Write data and a plot for each figure of a study.

    CONFIG is a YAML file or a shipped study: `paper` (all of the paper's figures), `methods` (greedy, AO
    and best over 1000 draws) or `quick` (every figure, from a few draws).

    \b
    Example:
      irsctl study paper --only power_cdf --draws 200 -o results
    """
    from irsctl.study.folder import run_study
    from irsctl.study.study_file import load_study

    study = load_study(config, draws=draws, seed=seed, only=only)
    folder = output or Path(f"study-{Path(config).stem}")
    with progress_bar("study") as progress:
        result = run_study(study, folder, progress=progress, **options)
    lines = [_median_line(row, study.draws) for row in result.medians.get("power_cdf", [])]
    lines = [f"Median transmit power over {study.draws} draws:", *lines] if lines else []
    if result.reused:
        lines.append(f"Kept {result.reused} finished draws and made {result.computed} more.")
    lines.append(f"Wrote data and plots to {folder}: {', '.join(study.figures.chosen())}")
    emit(as_json, {"folder": folder, "draws": study.draws, "seed": study.seed, **asdict(result)}, *lines)


def _median_line(row: dict[str, Any], draws: int) -> str:
    median = "infeasible" if row["median_dbm"] is None else f"{row['median_dbm']:6.1f} dBm"
    note = f"  ({row['infeasible']} of {draws} infeasible)" if row["infeasible"] else ""
    return f"  {row['curve']:24} {median}{note}"
