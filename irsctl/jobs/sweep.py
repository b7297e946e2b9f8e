"""Sweeps that need no phase: a list of patterns, or each mode on all tiles at once."""

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from irsctl.codebook.compile import compile_modes
from irsctl.codebook.modes import Codebook, mode_label
from irsctl.control.loop import Loop
from irsctl.errors import InputError
from irsctl.exchange.pattern_list import Entry


def sweep_patterns(
    loop: Loop,
    entries: Sequence[Entry],
    repeats: int = 1,
    over: Mapping[str, Sequence[float]] | None = None,
    move: Callable[..., object] | None = None,
) -> None:
    """Pass through the list `repeats` times at each setting of the variables in `over`."""
    over = over or {}
    settings = [dict(zip(over, values, strict=True)) for values in itertools.product(*over.values())]
    loop.plan(len(settings) * repeats * len(entries))
    for setting in settings:
        moved = move is None
        for _, entry in itertools.product(range(repeats), entries):
            if move and not moved and not loop.replaying:
                move(**setting)
                moved = True
            loop.read(entry.pattern, "pattern", pattern_id=entry.id, label=entry.label, variables=setting)


def sweep_mode_powers(loop: Loop, codebook: Codebook) -> None:
    surface, count = loop.rig.surface, len(codebook)
    if not loop.affords(count):
        raise InputError(f"the power of every mode needs a budget of {loop.count + count} readings")
    loop.plan(count)
    for number, mode in enumerate(codebook.modes):
        pattern = compile_modes(surface, np.tile(mode, (len(surface.tiles), 1)))
        modes = [number] * len(surface.tiles)
        loop.read(pattern, "mode", pattern_id=f"mode {number}", label=mode_label(mode), modes=modes)
