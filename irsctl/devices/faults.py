"""Seeded faults for emulators to inject."""

import random
from collections import Counter, deque
from collections.abc import Collection


class Faults:
    """Decides for an emulator, exchange by exchange, what goes wrong. With no arguments, nothing does.

    Args:
        rate: The probability, from 0 to 1, that an exchange suffers a fault.
        seed: The seed of the draws. The same seed gives the same faults.
        kinds: The kinds to draw from, such as "lost" and "late". None is all that the emulator has.

    Attributes:
        injected: A `Counter` of the faults so far, by kind.

    Example:
        >>> from irsctl.devices import Faults
        >>> faults = Faults()
        >>> faults.force("late")
        >>> [faults.draw(["lost", "late"]) for exchange in range(2)]
        ['late', None]
        >>> faults.injected
        Counter({'late': 1})
    """

    def __init__(self, rate: float = 0, seed: int = 0, kinds: Collection[str] | None = None) -> None:
        self.rate = rate
        self.kinds = kinds
        self.injected: Counter[str] = Counter()
        self._random = random.Random(seed)
        self._queue: deque[str] = deque()

    def force(self, *kinds: str) -> None:
        """Make faults happen next, in order, each at the first exchange that can suffer it.

        Args:
            *kinds: The kind of each fault. The `rate` and `kinds` of the constructor do not limit them.
        """
        self._queue.extend(kinds)

    def draw(self, possible: Collection[str]) -> str | None:
        """Decide the fault of one exchange. An emulator calls this once for each.

        Args:
            possible: The kinds of fault that this exchange can suffer.

        Returns:
            The kind to inject, or None if the exchange is to go well.
        """
        if self._queue and self._queue[0] in possible:
            kind = self._queue.popleft()
        else:
            allowed = sorted(k for k in possible if self.kinds is None or k in self.kinds)
            if not allowed or self._random.random() >= self.rate:
                return None
            kind = self._random.choice(allowed)
        self.injected[kind] += 1
        return kind
