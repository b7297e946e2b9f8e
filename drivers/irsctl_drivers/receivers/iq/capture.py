"""Taking from a stream only samples that reached the antenna after now.

A backlog can be of any length, so no fixed count gets past it. But it arrives faster than the sample rate.
So blocks are dropped until the stream has kept to its rate for as long as the radio's latency.
Where one block is long enough to hold a whole capture after that, its end is used.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from irsctl_drivers.units import Complexes

BURST = 1.25  # times the sample rate; a stream that is faster is delivering a backlog
_LONGEST_BURST = 1.0  # seconds; a source that is fast for longer makes its samples on demand


@dataclass(frozen=True, eq=False)
class Block:
    samples: Complexes  # [users, count]
    after_gap: bool = False  # samples were lost just before it
    fresh_count: int = 0  # so many of its last samples are known to have reached the antenna after now


Source: TypeAlias = Callable[[], Block | None]  # the next block, or None once the timeout has passed


class Capturer:
    def __init__(
        self, sample_rate: float, latency: float, clock: Callable[[], float] = time.perf_counter
    ) -> None:
        self._rate, self._latency, self._clock = sample_rate, latency, clock
        self._unpaced = False

    def capture(self, source: Source, count: int) -> Block | None:
        """Up to `count` fresh samples: fewer if the stream stops among them, None if it stops before."""
        last = source()  # the first block began before now, however long it is
        if last and last.fresh_count < count:
            last = self._catch_up(source)
        if last is None:
            return None
        if last.fresh_count >= count:
            return Block(last.samples[:, -count:])
        blocks: list[Block] = []
        missing = count
        while missing > 0 and (block := source()):
            blocks.append(block)
            missing -= block.samples.shape[1]
        if not blocks:
            return None
        samples = np.concatenate([block.samples for block in blocks], axis=1)[:, :count]
        return Block(samples, any(block.after_gap for block in blocks[1:]))

    def _catch_up(self, source: Source) -> Block | None:
        """Read until the stream is live, and return the last block read. None if the stream stopped."""
        start = self._clock()
        while watched := self._watch(source):
            block, fast = watched
            if not fast or self._unpaced or self._clock() - start > _LONGEST_BURST:
                self._unpaced = fast
                return block
        return None

    def _watch(self, source: Source) -> tuple[Block, bool] | None:
        """Read one latency of time and of samples. Returns the last block, and whether they came too fast."""
        start, received = self._clock(), 0
        while block := source():
            size = block.samples.shape[1]
            received += size
            elapsed = self._clock() - start
            beyond_latency = min(elapsed, received / self._rate) - self._latency
            if beyond_latency >= 0:
                fast = received > BURST * self._rate * elapsed
                fresh_count = 0 if fast else min(size, int(beyond_latency * self._rate))
                return replace(block, fresh_count=fresh_count), fast
        return None
