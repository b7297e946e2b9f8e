from pathlib import Path
from typing import Any

import click

from irsctl.cli.beam_options import prediction_keys
from irsctl.cli.common import FILE, bench_option, emit, force_option, json_option
from irsctl.cli.guards import warn_if_given
from irsctl.cli.options import PatternChoice, pattern_options


@click.command("compile")
@pattern_options
@click.option("--codebook", is_flag=True, help="Every mode of the codebook, each on all tiles.")
@click.option("-o", "--output", type=FILE, help="Write the patterns: .json, .csv, .txt, .npy, .npz or .mat.")
@click.option("--wire", type=FILE, help="Write the bytes that set them; with several boards, a file each.")
@click.option("--plot", type=FILE, help="Draw the pattern and its predicted beam: .pdf, .svg or .png.")
@force_option
@bench_option
@json_option
def command(
    config: Path,
    codebook: bool,
    output: Path | None,
    wire: Path | None,
    plot: Path | None,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Turn modes, beams or the codebook into patterns. Touches no hardware.

    \b
    Examples:
      irsctl compile --steer 30,0 --plot beam.png
      irsctl compile --beam 30,0 --beam -10,15 --weights 2,1 -o beams.json
      irsctl compile --sector 20:50 --null -10,0 --plot sector.png
      irsctl compile --steer 30,0 --source 0,0,0.5 --suppress-mirror
      irsctl compile --focus 0.1,0,0.4 --plot spot.png
      irsctl compile --codebook -o codebook.json --wire codebook.bin
    """
    from irsctl.cli.terminal import draw
    from irsctl.config.bench_config import read_bench
    from irsctl.exchange.pattern_list import Entry, read_patterns
    from irsctl.exchange.pattern_output import (
        check_pattern_format,
        codebook_entries,
        wire_bytes,
        write_patterns,
    )
    from irsctl.files.output import check_outputs, replacing
    from irsctl.report.style import check_format, save
    from irsctl.surface.hexcode import to_hex

    choice = PatternChoice(**options)
    choice.check(is_needed=True, other_ways=["--codebook"], others_given=codebook)
    if not (choice.has_beams or plot):
        warn_if_given("source", "without --steer, --focus, --beam, --sector or --plot")
    if output:
        check_pattern_format(output)
    if plot:
        check_format(plot)
    bench = read_bench(config)
    surface, boards = bench.surface, range(len(bench.boards))
    shaped = choice.shaped(surface) if choice.is_shaped or (choice.has_beams and plot) else None
    if shaped:
        entries = [Entry("1", shaped.pattern)]
    elif codebook:
        entries = codebook_entries(surface, bench.codebook)
    elif choice.patterns and choice.pattern_id is None:
        entries = read_patterns(choice.patterns, surface)
    else:
        entries = [Entry(choice.pattern_id or "1", choice.pattern(bench))]
    if len(entries) > 1 and (plot or not (output or wire)):
        raise click.UsageError(
            f"{len(entries)} patterns need -o or --wire, and cannot be drawn in one --plot"
        )
    wires = (
        [wire.with_stem(f"{wire.stem}-{i + 1}") if len(boards) > 1 else wire for i in boards] if wire else []
    )
    files = [path for path in (output, *wires, plot) if path]
    # All that can be refused comes before the first file is written.
    inputs = [path for path in (*bench.files, choice.patterns, choice.best) if path]
    check_outputs(files, force, inputs)
    streams = wire_bytes(bench, [entry.pattern for entry in entries]) if wire or len(entries) == 1 else []
    if plot:
        from irsctl.report.beam_figure import pattern_figure

        save(shaped.plot() if shaped else pattern_figure(surface, entries[0].pattern, choice.ends()[0]), plot)
    if output:
        write_patterns(output, entries, surface)
    for board, path in enumerate(wires):
        with replacing(path) as scratch:
            scratch.write_bytes(streams[board])
    data: dict[str, Any] = {"patterns": len(entries), "files": files}
    lines = [f"Compiled {len(entries)} patterns."]
    if len(entries) == 1:
        pattern = entries[0].pattern
        data["pattern_hex"] = to_hex(pattern, surface.state_count)
        data["wire_hex"] = [stream.hex() for stream in streams]
        lines = [*draw(surface, pattern), data["pattern_hex"]]
    if shaped:
        data |= prediction_keys(shaped)
        lines += str(shaped).splitlines()
    emit(as_json, data, *lines, *(f"Wrote {path}" for path in files))
