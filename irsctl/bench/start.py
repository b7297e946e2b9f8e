"""What a search may be told to start from: a word, a run, a pattern's name, or a pattern itself."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from irsctl.analysis.rank import best_pattern_for
from irsctl.errors import InputError, suggest
from irsctl.exchange.pattern_list import Entry, read_patterns
from irsctl.jobs.result import Result
from irsctl.runs.job import CURRENT, ZEROS
from irsctl.runs.run import Run, as_run, run_path
from irsctl.surface.geometry import Surface
from irsctl.surface.hexcode import to_hex, to_pattern
from irsctl.units import Pattern

_LIBRARY = Path("patterns.json")  # where `irsctl save` keeps named patterns


@dataclass(frozen=True)
class Start:
    """A start as a job stores it, and the run that it was taken from, which no output may replace."""

    stored: str
    files: tuple[Path, ...] = ()


def start_of(value: Any, surface: Surface) -> Start:
    """The argument `start` of a job. A run or a name becomes its pattern, since its file may change."""
    if isinstance(value, str) and value.lower() in (CURRENT, ZEROS):
        return Start(value.lower())
    if isinstance(value, Result):
        return Start(_stored(_checked(value.pattern, surface), surface), (value.run,))
    if isinstance(value, Run | os.PathLike) or (isinstance(value, str) and _names_a_run(value)):
        return Start(_stored(best_pattern_for(as_run(value), surface), surface), (run_path(value),))
    if isinstance(value, str):
        return Start(_stored(named_or_hex(value, surface, lambda: _saved_patterns(surface)), surface))
    return Start(_stored(_checked(value, surface), surface))


def named_or_hex(text: str, surface: Surface, library: Callable[[], Sequence[Entry]]) -> Pattern:
    """The pattern of `library()` with this name, or else the one that `text` spells. It names no file."""
    try:
        spelt, why_not_hex = to_pattern(text, surface), None
    except InputError as error:
        spelt, why_not_hex = None, error
    try:
        named = {entry.id: entry.pattern for entry in library()}
    except InputError:
        if spelt is None:
            raise
        named = {}  # a library that is for another surface must not stand in the way of hex

    if text in named:
        return surface.checked(named[text])
    if spelt is not None:
        return spelt
    raise InputError(
        f"start is not {ZEROS}, {CURRENT} or a saved pattern's name, nor is it hex: {why_not_hex}",
        suggest(text, [ZEROS, CURRENT, *named]),
    )


def _names_a_run(text: str) -> bool:
    return os.path.isfile(text) or text.lower().endswith(".run")


def _saved_patterns(surface: Surface) -> list[Entry]:
    return read_patterns(_LIBRARY, surface) if _LIBRARY.exists() else []


def _checked(states: Any, surface: Surface) -> Pattern:
    try:
        return to_pattern(states, surface)
    except InputError as error:
        raise InputError(f"start is not a pattern for this surface: {error}", error.hint) from None


def _stored(pattern: Pattern, surface: Surface) -> str:
    """One pattern has one spelling, so that a run resumes however its start is given."""
    return to_hex(pattern, surface.state_count) if pattern.any() else ZEROS
