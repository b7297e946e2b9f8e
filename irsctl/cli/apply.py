from pathlib import Path
from typing import Any

import click

from irsctl.cli.beam_options import prediction_keys
from irsctl.cli.common import emit
from irsctl.cli.options import PatternChoice, bench_options, pattern_options


@click.command("apply")
@click.argument("name", required=False)
@pattern_options
@bench_options
def command(name: str | None, config: Path, as_json: bool, **options: Any) -> None:
    """Set the surface, and verify it by reading it back.

    NAME is a pattern that `irsctl save` has kept in patterns.json, or one of the file after --patterns.

    \b
    Examples:
      irsctl apply --steer 30,0 --source -20,0
      irsctl apply --focus 0.4,0,1.2 --source -20,0,3
      irsctl apply --beam 30,0 --beam -10,15 --weights 2,1 --null 10,0
      irsctl apply --sector 10:50
      irsctl apply --patterns patterns.json --id 7
      irsctl apply --best sweep.run
      irsctl apply door
    """
    from irsctl.bench import Bench
    from irsctl.cli.terminal import draw, simulated_note
    from irsctl.config.bench_config import read_bench
    from irsctl.surface.beam import link_db
    from irsctl.surface.hexcode import to_hex

    if name is not None:
        if options["pattern_id"] is not None:
            raise click.UsageError("give either NAME or --id")
        options |= {"pattern_id": name, "patterns": options["patterns"] or Path("patterns.json")}
    choice = PatternChoice(**options)
    choice.check(is_needed=True, other_ways=["NAME"])  # a NAME has become --patterns and --id
    choice.warn_of_unused_source()
    resolved = read_bench(config)
    surface = resolved.surface
    shaped = choice.shaped(surface) if choice.is_shaped else None
    with Bench(resolved) as bench:
        if name is not None:
            pattern = bench.load_pattern(name, options["patterns"])
        else:
            pattern = shaped.pattern if shaped else choice.pattern(resolved)
        verified = bench.apply(pattern)
    data = {
        "pattern_hex": to_hex(pattern, surface.state_count),
        "verified": verified,
        "simulated": bench.simulated,
    }
    lines = [
        "Applied and read back." if verified else "Applied, but not verified: the board cannot read back."
    ]
    source, target = choice.ends()
    if shaped:
        data |= {"predicted_db": shaped.beams[0].level_db, **prediction_keys(shaped)}
        lines += str(shaped).splitlines()
    elif target:
        data["predicted_db"] = link_db(surface, pattern, source, target)
        lines.append(f"Predicted: {data['predicted_db']:.1f} dB against lossless cells of any phase.")
    emit(as_json, data, *draw(surface, pattern), *lines, *simulated_note(bench.simulated))
