import shutil
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from irsctl.cli.common import POSITION, Coloured, emit, progress_bar
from irsctl.cli.options import bench_options, budget_option, run_options, seed_option

if TYPE_CHECKING:
    from irsctl.analysis.diagnosis.result import Diagnosis

_WIDEST_TEXT = 110


@click.command("diagnose")
@budget_option
@click.option("--source", type=POSITION, help="Where the transmitter is, in degrees.")
@click.option("--target", type=POSITION, help="Where the receiver is, in degrees.")
@seed_option
@run_options
@bench_options
def command(config: Path, output: Path | None, force: bool, as_json: bool, **options: Any) -> None:
    """Find dead cells and a wrong wiring over the air.

    It takes four readings for each control, or two with phase, and puts the pattern back. With a higher
    --budget, it goes on while cells are undecided. Mirrored or turned wiring shows only with --source and
    --target; --resume adds them to a finished run.

    \b
    Examples:
      irsctl diagnose -o health.run
      irsctl diagnose --budget 2000 --source 10,0,1.5 --target 30,15,2
    """
    from irsctl.analysis.diagnosis.result import summarise
    from irsctl.bench import open_bench
    from irsctl.cli.terminal import simulated_note
    from irsctl.report.summary import stored_in

    with open_bench(config) as bench, progress_bar("Diagnosing") as progress:
        diagnosis = bench.diagnose(output, overwrite=force, progress=progress, **options)
    emit(
        as_json,
        summarise(diagnosis) | {"simulated": bench.simulated},
        *_map_lines(diagnosis),
        "",
        *_text_lines(diagnosis),
        "",
        *simulated_note(bench.simulated),
        f"{stored_in(diagnosis.measurements, diagnosis.run)}. Next: irsctl report {diagnosis.run}",
    )


def _map_lines(diagnosis: "Diagnosis") -> list[str]:
    """The map, with rows and columns numbered. No cell is left out, however narrow the terminal."""
    from irsctl.analysis.diagnosis.result import DEAD, LEGEND, ODD, UNDECIDED
    from irsctl.cli.terminal import use_colour

    rows, columns = len(diagnosis.map), len(diagnosis.map[0])
    margin = len(str(rows - 1))
    gap = " " if margin + 2 * columns < shutil.get_terminal_size().columns else ""
    colours = {DEAD: "red", ODD: "magenta", UNDECIDED: "yellow"} if use_colour() else {}

    def line(label: str, marks: str) -> str:
        shown = [
            click.style(mark, fg=colours[mark], bold=True) if mark in colours else mark for mark in marks
        ]
        return Coloured(f"{label:>{margin}} {gap.join(shown)}".rstrip())

    # The columns' numbers are written downwards, one digit a line.
    numbers = [str(column).rjust(len(str(columns - 1))) for column in range(columns)]
    heading = [line("", "".join(digits)) for digits in zip(*numbers, strict=True)]
    legend = "   ".join(f"{mark} {meaning}" for mark, meaning in LEGEND.items())
    body = [line(str(row), marks) for row, marks in enumerate(diagnosis.map)]
    return [*heading, *body, f"Seen from the front:   {legend}"]


def _text_lines(diagnosis: "Diagnosis") -> list[str]:
    from irsctl.analysis.diagnosis.describe import paste_steps

    width = min(shutil.get_terminal_size().columns, _WIDEST_TEXT)

    def wrapped(sentence: str, lead: str = "") -> list[str]:
        return textwrap.wrap(
            lead + sentence, width, subsequent_indent=" " * len(lead), break_on_hyphens=False
        )

    lines = [line for finding in diagnosis.findings for line in wrapped(finding)]
    if diagnosis.doubts:
        lines += ["", "In doubt:", *(line for doubt in diagnosis.doubts for line in wrapped(doubt, "- "))]
    for sentence, pasted in paste_steps(diagnosis):
        lines += ["", *wrapped(sentence), *([""] if pasted else []), *pasted]
    return lines
