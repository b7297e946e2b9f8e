"""Options and output that the commands share."""

import json
import logging
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from irsctl.errors import InputError, warn
from irsctl.printable import printable

FILE = click.Path(dir_okay=False, path_type=Path)
_BAR_WIDTH = 24  # characters at most; on a narrow terminal the bar gives way to the figures


class Numbers(click.ParamType):  # type: ignore[type-arg]  # generic only in the newest click
    """Finite numbers with an optional unit: one, or with `counts` a comma-separated tuple."""

    def __init__(self, name: str, unit: str = "", counts: range | None = None) -> None:
        self.name, self.unit, self.counts = name, unit, counts

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from irsctl.units import quantity

        if not isinstance(value, str):
            return value
        try:
            if self.counts is None:
                return quantity(value, self.unit)
            numbers = tuple(quantity(part, self.unit) for part in value.split(","))
        except InputError as error:
            self.fail(str(error), param, ctx)
        if len(numbers) not in self.counts:
            self.fail(f"expected {self.name.upper()}, not '{value}'", param, ctx)
        return numbers


class _TraceFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))


def _start_trace(context: click.Context, parameter: click.Parameter, on: bool) -> None:
    log = logging.getLogger("irsctl.wire")
    if on and not log.handlers:
        handler = logging.StreamHandler()
        handler.setFormatter(_TraceFormatter("%(relativeCreated)10.2f ms  %(message)s"))
        log.addHandler(handler)
        log.setLevel(logging.DEBUG)


trace_option = click.option(
    "--trace", is_flag=True, expose_value=False, callback=_start_trace, help="Log timed wire traffic."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
force_option = click.option("--force", is_flag=True, help="Overwrite output that exists.")
bench_option = click.option(
    "-c", "--config", type=FILE, default="bench.yaml", show_default=True, help="The bench file."
)
SEED = click.IntRange(0)


class _Position(Numbers):
    """A direction with an optional distance. The bench file and --focus take x, y and z instead."""

    _SMALL_DEG = 3  # nobody places an antenna so few degrees off broadside, but many at so few metres

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        numbers = super().convert(value, param, ctx)
        if isinstance(value, str) and len(numbers) == 3 and 0 < max(map(abs, numbers[:2])) <= self._SMALL_DEG:
            warn(f"{value} is read as azimuth and elevation in degrees and a distance, not as x, y and z")
        return numbers


POSITION = _Position("az,el[,metres]", counts=range(2, 4))


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


class Coloured(str):
    """A line with irsctl's own colour codes, which `show` lets through. All else in it must be printable."""


def show(*lines: str, err: bool = False) -> None:
    """Print lines on standard output, or on standard error. No text in them can steer the terminal."""
    click.echo("\n".join(line if isinstance(line, Coloured) else printable(line) for line in lines), err=err)


def emit(as_json: bool, data: Mapping[str, Any], *lines: str) -> None:
    """Print `data` as JSON, or else `lines`."""
    if as_json:
        click.echo(json.dumps(data, default=_plain, allow_nan=False))  # in ASCII, with controls escaped
    else:
        show(*lines)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int | None], None]]:
    """A callback (done, total) that draws progress and time left on standard error, if that is a terminal.

    While a job records readings within the block, the bar shows the latest and the best of them too.
    """
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich import progress
    from rich.console import Console

    from irsctl.control.listening import listening

    columns = (
        progress.TextColumn(printable(title), markup=False),
        progress.BarColumn(_BAR_WIDTH),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("left:"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.fields[powers]}", markup=False),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(title, total=None, powers="")
        with listening(lambda step: bar.update(task, powers=printable(step.tally.in_words()))):
            yield lambda done, total: bar.update(task, completed=done, total=total)
