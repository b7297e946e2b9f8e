"""Writing patterns out: as lists that irsctl and other programs read, and as wire bytes."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from irsctl.codebook.compile import compile_modes
from irsctl.codebook.modes import Codebook, mode_label
from irsctl.config.bench_config import BenchConfig
from irsctl.devices import registry
from irsctl.errors import InputError
from irsctl.exchange.pattern_list import MAX_STATES_IN_LIST, PATTERN_LIST_VERSION, Entry
from irsctl.files.array_output import write_arrays
from irsctl.files.output import replacing, write_spreadsheet_csv, write_text
from irsctl.files.table import as_text_field
from irsctl.surface.geometry import Surface
from irsctl.surface.hexcode import to_hex
from irsctl.units import Pattern

_SUFFIXES = (".json", ".csv", ".txt", ".npy", ".npz", ".mat")


def codebook_entries(surface: Surface, codebook: Codebook) -> list[Entry]:
    """Each mode on all tiles, with its number as its ID."""
    if len(codebook) * surface.controls.size > MAX_STATES_IN_LIST:
        raise InputError(
            f"modes × cells is above the limit of {MAX_STATES_IN_LIST}", "set a smaller `codebook`"
        )
    modes = codebook.modes
    patterns = compile_modes(surface, np.broadcast_to(modes[:, None], (len(modes), len(surface.tiles), 3)))
    return [Entry(str(number), pattern, mode_label(modes[number])) for number, pattern in enumerate(patterns)]


def wire_bytes(bench: BenchConfig, patterns: Sequence[Pattern]) -> list[bytes]:
    """For each board, the bytes that set the patterns one after another."""
    parts_by_board = zip(*map(bench.surface.split, patterns), strict=True)
    streams = []
    for entry, board, parts in zip(bench.boards, bench.surface.boards, parts_by_board, strict=True):
        driver = registry.load("boards", entry.driver)
        streams.append(b"".join(driver.encode(board.model, entry.settings, part) for part in parts))
    return streams


def check_pattern_format(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"cannot write patterns to '{path.suffix.lower() or path.name}'",
            "use .json, .csv, .txt, .npy, .npz or .mat",
        )


def write_patterns(path: Path, entries: Sequence[Entry], surface: Surface) -> None:
    check_pattern_format(path)
    suffix = path.suffix.lower()
    rows = ((entry.id, entry.label, to_hex(entry.pattern, surface.state_count)) for entry in entries)
    if suffix == ".json":
        listed = [dict(zip(("ID", "DESC", "HEX"), row, strict=True)) for row in rows]
        write_text(path, json.dumps({"VERSION": PATTERN_LIST_VERSION, "PATTERNS": listed}, indent=1) + "\n")
    elif suffix == ".txt":
        write_text(path, "".join(f"{pattern_hex}\n" for _, _, pattern_hex in rows))
    elif suffix == ".csv":
        header = ["pattern_id", "label", "pattern_hex", "version"]
        fields = [[*map(as_text_field, row), PATTERN_LIST_VERSION] for row in rows]
        write_spreadsheet_csv(path, [header, *fields], (entry.id + entry.label for entry in entries))
    elif suffix == ".npy":
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.save(file, [entry.pattern for entry in entries])
    else:
        patterns = np.array([entry.pattern for entry in entries])
        write_arrays(path, {"patterns": patterns, "version": PATTERN_LIST_VERSION})
