"""The pattern that a job starts from, and putting a good pattern back when the job is cut short."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from irsctl.control.loop import Loop
from irsctl.control.rig import Rig
from irsctl.control.signals import uninterrupted
from irsctl.errors import IrsctlError
from irsctl.jobs.held_pattern import pattern_to_restore
from irsctl.runs.job import CURRENT, ZEROS
from irsctl.surface.hexcode import to_pattern
from irsctl.units import Pattern


def starting_pattern(loop: Loop, start: str = CURRENT) -> Pattern:
    """That of the run being resumed, or else the one that the job's `start` stands for."""
    if loop.resumed_at:
        return loop.pattern_of(loop.writer.stored(0))
    return pattern_of_start(loop.rig, start)


def pattern_of_start(rig: Rig, start: str) -> Pattern:
    """The pattern for a start as a job stores it. Boards that cannot tell theirs count as state 0."""
    if start not in (CURRENT, ZEROS):
        return to_pattern(start, rig.surface)
    if start == CURRENT and (on_the_boards := pattern_to_restore(rig)) is not None:
        return on_the_boards
    return np.zeros(rig.surface.shape, np.int64)


@contextmanager
def restoring(rig: Rig, good_pattern: Callable[[], Pattern]) -> Iterator[None]:
    """If the work is cut short, put `good_pattern()` back rather than leave a trial on the surface."""
    try:
        yield
    except BaseException:
        with uninterrupted(), suppress(IrsctlError):  # a board that is gone must not hide why the job ended
            rig.apply(good_pattern(), patient=False)
        raise
