from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from irsctl.cli.common import Numbers, emit, show
from irsctl.cli.guards import warn_if_given
from irsctl.cli.options import PatternChoice, bench_options, pattern_options
from irsctl.cli.over import move_values
from irsctl.errors import warn

if TYPE_CHECKING:
    from irsctl.devices import Reading

_BAR_DB = 30  # the bar has one mark for each decibel, and is empty this far under the highest reading


@click.command("measure")
@click.option("--follow", is_flag=True, help="Go on reading until Ctrl-C, as while you aim an antenna.")
@click.option(
    "--interval", type=Numbers("time", "s"), default="0.2", show_default=True, help="Pause between readings."
)
@click.option("--duration", type=Numbers("time", "s"), help="Follow the level for this long.")
@click.option("--move", multiple=True, metavar="NAME=VALUE", help="Move an axis first.")
@pattern_options
@bench_options
def command(
    config: Path,
    follow: bool,
    interval: float,
    duration: float | None,
    move: tuple[str, ...],
    as_json: bool,
    **options: Any,
) -> None:
    """Take one reading, or follow the level. Nothing is stored.

    The surface stays as it is, unless you give a pattern as for `apply`.

    \b
    Examples:
      irsctl measure
      irsctl measure --steer 30,0 --follow
      irsctl measure --move angle_deg=30
    """
    from irsctl.bench import Bench
    from irsctl.cli.terminal import simulated_note
    from irsctl.config.bench_config import read_bench

    choice = PatternChoice(**options)
    choice.check(is_needed=False)
    choice.warn_of_unused_source()
    follows = follow or duration is not None
    if not follows:
        warn_if_given("interval", "without --follow")
    resolved = read_bench(config)
    pattern = choice.pattern(resolved) if choice.given() else None
    with Bench(resolved) as bench:
        readings = bench.follow(pattern, interval=interval, duration=duration if follows else 0)
        bench.move(**move_values(move))  # type: ignore[arg-type]
        data, lines = _follow(readings, as_json) if follows else _once(next(readings))
    emit(as_json, data | {"simulated": bench.simulated}, *lines, *simulated_note(bench.simulated))


def _once(reading: "Reading") -> tuple[dict[str, Any], list[str]]:
    _warn_of_flags(reading)
    lines = [_level(reading, reading.power_dbm)]
    if reading.powers_dbm is not None:
        lines = [f"{lines[0]} on average"]
        lines += [f"Receiver {n}: {_level(reading, each)}" for n, each in enumerate(reading.powers_dbm, 1)]
    return _keys(reading), lines


def _follow(readings: "Iterable[Reading]", as_json: bool) -> tuple[dict[str, Any], list[str]]:
    """Show each reading as it comes. Under --json that is on standard error, as progress is."""
    last, highest_dbm, count = None, float("-inf"), 0
    with suppress(KeyboardInterrupt):  # the usual way to stop
        for last in readings:
            count += 1
            highest_dbm = max(highest_dbm, last.power_dbm)
            _warn_of_flags(last)
            bar = "#" * round(max(_BAR_DB + last.power_dbm - highest_dbm, 0))
            level = _level(last, last.power_dbm)
            show(f"{level:>12}  |{bar:<{_BAR_DB}}|  highest {_level(last, highest_dbm)}", err=as_json)
    if last is None:
        raise KeyboardInterrupt
    data = _keys(last) | {"highest_dbm": highest_dbm, "measurements": count}
    which = "The only reading" if count == 1 else f"The highest of {count} readings"
    return data, [f"{which} was {_level(last, highest_dbm)}."]


def _level(reading: "Reading", level_db: float) -> str:
    """A level in the unit of `reading`."""
    from irsctl.devices.scale import Scale

    return Scale.of(reading).level(level_db)


def _keys(reading: "Reading") -> dict[str, Any]:
    return {
        "power_dbm": reading.power_dbm,
        "powers_dbm": reading.powers_dbm,
        "noise_dbm": reading.noise_dbm,
        "relative": reading.relative,
        "value": reading.value,
        "unit": reading.unit,
        "flags": reading.flags,
    }


def _warn_of_flags(reading: "Reading") -> None:
    """Each warning shows once, however often it is given."""
    from irsctl.devices.flags import FIXES, fault_flags

    for flag in fault_flags(reading.flags):
        fix = f": {FIXES[flag]}" if flag in FIXES else ""
        warn(f"the receiver flags a reading as '{flag}'{fix}")
