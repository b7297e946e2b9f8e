from pathlib import Path
from typing import Any

import click

from irsctl.cli.common import FILE, bench_option, emit, force_option, json_option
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
    """Turn modes, a direction or the codebook into patterns. Touches no hardware.

    \b
    Examples:
      irsctl compile --steer 30,0 --plot beam.png
      irsctl compile --codebook -o codebook.json --wire codebook.bin
    """
    from irsctl.cli.terminal import draw
    from irsctl.config.bench_config import read_bench
    from irsctl.exchange.pattern_list import Entry, read_patterns
    from irsctl.exchange.pattern_output import codebook_entries, wire_bytes, write_patterns
    from irsctl.files.output import check_output, replacing
    from irsctl.surface.hexcode import to_hex

    choice = PatternChoice(**options)
    if choice.given() + codebook != 1:
        raise click.UsageError(
            "give one of --hex, --steer, --focus, --modes, --patterns, --best and --codebook"
        )
    bench = read_bench(config)
    surface, boards = bench.surface, range(len(bench.boards))
    if codebook:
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
    for path in files:
        check_output(path, force)
    if plot:
        from irsctl.report.draw import save_pattern_and_beam

        save_pattern_and_beam(plot, surface, entries[0].pattern, choice.ends()[0])
    if output:
        write_patterns(output, entries, surface)
    for board, path in enumerate(wires):
        with replacing(path) as scratch:
            scratch.write_bytes(b"".join(wire_bytes(bench, board, entry.pattern) for entry in entries))
    data: dict[str, Any] = {"patterns": len(entries), "files": files}
    lines = [f"Compiled {len(entries)} patterns."]
    if len(entries) == 1:
        pattern = entries[0].pattern
        data["pattern_hex"] = to_hex(pattern, surface.state_count)
        data["wire_hex"] = [wire_bytes(bench, board, pattern).hex() for board in boards]
        lines = [*draw(surface, pattern), data["pattern_hex"]]
    emit(as_json, data, *lines, *(f"Wrote {path}" for path in files))
