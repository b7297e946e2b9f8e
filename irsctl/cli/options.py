"""Options that several commands share, and what they mean."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from irsctl.cli.beam_options import BEAM_OPTIONS, BeamChoice
from irsctl.cli.common import (
    FILE,
    POSITION,
    SEED,
    Numbers,
    bench_option,
    force_option,
    json_option,
    trace_option,
)
from irsctl.errors import InputError, warn

if TYPE_CHECKING:
    from irsctl.config.bench_config import BenchConfig
    from irsctl.search import Objective
    from irsctl.units import Pattern

F = TypeVar("F", bound=Callable[..., Any])


def several(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


bench_options = several(bench_option, json_option, trace_option)
seed_option = click.option(
    "--seed", type=SEED, default=0, show_default=True, help="Seed of the random choices."
)
budget_option = click.option(
    "--budget", type=click.IntRange(1), metavar="N", help="The most readings to take, in all."
)
run_option = click.option("-o", "--output", type=FILE, help="The run file.  [default: named by the time]")
run_options = several(
    run_option,
    click.option("--resume", is_flag=True, help="Go on with a run that was cut short."),
    force_option,
)
source_option = click.option(
    "--source",
    type=POSITION,
    default="0,0",
    show_default=True,
    help="The transmitter's direction in degrees, and its distance if it is near.",
)
at_option = click.option(
    "--at", multiple=True, metavar="NAME=VALUE", help="Keep one setting of an outer variable."
)
minimize_option = click.option("--minimize", is_flag=True, help="Seek the least power: a null.")
_RULE = click.Choice(["mean", "worst"], case_sensitive=False)
_RECEIVER_NUMBERS = Numbers("n[,n...]", counts=range(1, 1000))
objective_options = several(
    minimize_option,
    click.option(
        "--boost",
        type=_RECEIVER_NUMBERS,
        multiple=True,
        help="Receivers to serve, counted from 1.  [default: all that are not nulled]",
    ),
    click.option("--null", type=_RECEIVER_NUMBERS, multiple=True, help="Receivers that are to get a null."),
    click.option(
        "--weights",
        type=Numbers("w[,w...]", counts=range(1, 1000)),
        help="One for each receiver: 2,1 asks for twice the power at the first.",
    ),
    click.option(
        "--receivers", type=_RULE, default="worst", show_default=True, help="How several receivers count."
    ),
    click.option(
        "--band", type=Numbers("low,high", "Hz", range(2, 3)), help="Judge by this part of the trace."
    ),
    click.option("--over-band", type=_RULE, default="mean", show_default=True, help="How the band counts."),
)
target_options = several(
    click.option(
        "--sinr-db",
        type=Numbers("g[,g...]", "dB", range(1, 1000)),
        default="10",
        show_default=True,
        help="SINR target: one for all users, or one each.",
    ),
    click.option(
        "--noise-dbm", type=Numbers("n", "dBm"), default="-95", show_default=True, help="A user's noise."
    ),
)
_PATTERN_FLAGS = ("--hex", "--steer", "--focus", "--beam", "--sector", "--modes", "--patterns", "--best")
pattern_options = several(
    click.option(
        "--hex", "hex_text", metavar="H", help="Cells in reading order, the top left in the highest bit."
    ),
    *BEAM_OPTIONS,
    source_option,
    click.option(
        "--modes",
        type=Numbers("m[,m...]", counts=range(1, 10**6)),
        help="Codebook modes: one a tile, or one for all.",
    ),
    click.option("--patterns", type=FILE, help="A file of patterns."),
    click.option("--id", "pattern_id", metavar="ID", help="Which pattern of that file."),
    click.option("--best", type=FILE, metavar="RUN", help="The best pattern of a run."),
    at_option,
)


def take_objective(options: dict[str, Any]) -> "Objective":
    """The objective of `objective_options`. They are taken out of `options`, all but the band."""
    from irsctl.search.objectives import objective_from_options

    rules = {name: options.pop(name) for name in ("minimize", "receivers", "over_band", "weights")}
    boost, null = ([number for given in options.pop(name) for number in given] for name in ("boost", "null"))
    return objective_from_options(**rules, boost=boost, null=null)


def settings_of(at: tuple[str, ...]) -> dict[str, float]:
    from irsctl.units import quantity

    settings = {}
    for text in at:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f"--at takes NAME=VALUE, not '{text}'")
        if name in settings:
            warn(f"--at takes one value of {name} but is given several; only the last counts")
        try:
            settings[name] = quantity(value)
        except InputError as error:
            raise InputError(f"--at {name}: {error}") from None
    return settings


@dataclass(frozen=True)
class PatternChoice(BeamChoice):
    """The values of `pattern_options`."""

    hex_text: str | None
    modes: tuple[int, ...] | None
    patterns: Path | None
    pattern_id: str | None
    best: Path | None
    at: tuple[str, ...]

    def check(self, *, is_needed: bool, other_ways: Sequence[str] = (), others_given: int = 0) -> None:
        """Refuse more than one pattern, and none if one `is_needed`.

        `other_ways` are the command's own ways to give a pattern, of which the user took `others_given`.
        """
        count = self.given() + others_given
        if count > 1 or (is_needed and count == 0):
            *ways, last = *_PATTERN_FLAGS, *other_ways
            how_many = "one" if is_needed else "at most one"
            raise click.UsageError(f"give {how_many} of {', '.join(ways)} and {last}")

    def given(self) -> int:
        if self.pattern_id is not None and not self.patterns:
            raise click.UsageError("--id needs --patterns")
        if self.at and not self.best:
            raise click.UsageError("--at needs --best")
        return self.has_beams + sum(
            v is not None for v in (self.hex_text, self.modes, self.patterns, self.best)
        )

    def pattern(self, config: "BenchConfig") -> "Pattern":
        from irsctl.codebook.compile import compile_link, compile_numbers
        from irsctl.surface.hexcode import to_pattern

        if self.is_shaped:
            return self.shaped(config.surface).pattern
        source, target = self.ends()
        if target:
            return compile_link(config.surface, source, target)
        if self.modes:
            return compile_numbers(config.surface, config.codebook, self.modes)
        if self.patterns:
            from irsctl.exchange.pattern_list import find_entry, read_patterns

            return find_entry(read_patterns(self.patterns, config.surface), self.pattern_id).pattern
        if self.best:
            from irsctl.analysis.rank import best_pattern_for
            from irsctl.runs.run import load_run

            return best_pattern_for(load_run(self.best), config.surface, settings_of(self.at))
        return to_pattern(self.hex_text or "", config.surface)
