"""Taking from a stream only samples that reached the antenna after now.

A backlog can be of any length, so no fixed count gets past it. But it arrives faster than the sample rate.
So blocks are dropped until the stream has kept to its rate for as long as the radio's latency.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from irsctl_drivers.units import Complexes

_BURST = 1.25  # times the sample rate
_LONGEST_BURST = 1.0  # seconds; a source that is fast for longer makes its samples on demand


@dataclass(frozen=True, eq=False)
class Block:
    samples: Complexes  # [users, count]
    after_gap: bool = False  # samples were lost just before it


Source: TypeAlias = Callable[[], Block | None]  # the next block, or None once the timeout has passed


class Capturer:
    def __init__(
        self, sample_rate: float, latency: float, clock: Callable[[], float] = time.perf_counter
    ) -> None:
        self._rate, self._latency, self._clock = sample_rate, latency, clock
        self._unpaced = False

    def capture(self, source: Source, count: int) -> Block | None:
        """Up to `count` fresh samples: fewer if the stream stops among them, None if it stops before."""
        if not self._catch_up(source):
            return None
        blocks: list[Block] = []
        missing = count
        while missing > 0 and (block := source()):
            blocks.append(block)
            missing -= block.samples.shape[1]
        if not blocks:
            return None
        samples = np.concatenate([block.samples for block in blocks], axis=1)[:, :count]
        return Block(samples, any(block.after_gap for block in blocks[1:]))

    def _catch_up(self, source: Source) -> bool:
        if source() is None:  # the first block began before now, however long it is
            return False
        start = self._clock()
        while (fast := self._watch(source)) is not None:
            if not fast or self._unpaced or self._clock() - start > _LONGEST_BURST:
                self._unpaced = fast
                return True
        return False

    def _watch(self, source: Source) -> bool | None:
        """Drop one latency of time and of samples. Did they come too fast? None if the stream stopped."""
        start, dropped = self._clock(), 0
        while block := source():
            dropped += block.samples.shape[1]
            elapsed = self._clock() - start
            if min(elapsed, dropped / self._rate) >= self._latency:
                return dropped > _BURST * self._rate * elapsed
        return None
