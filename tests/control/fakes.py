"""Boards and receivers that follow a script, and a rig made of them."""

import numpy as np

from irsctl import Reading, load_model
from irsctl.control.rig import Patience, Rig
from irsctl.control.slot import Slot
from irsctl.surface.geometry import Placement, Surface

BLANK = np.zeros((16, 16), int)
DIAGONAL = np.eye(16, dtype=int)
TOP_ROW = np.pad(np.ones((1, 16), int), ((0, 15), (0, 0)))


class FakeDevice:
    """Each of `troubles` is an error to raise, or None, for one exchange; `absences` are for opening."""

    def __init__(self, troubles=(), absences=()):
        self.troubles, self.absences = list(troubles), list(absences)
        self.openings = self.closings = 0

    def open(self, on_fault):
        self._raise_next(self.absences)
        self.openings += 1
        return self

    def close(self):
        self.closings += 1

    def _raise_next(self, errors):
        if errors and (error := errors.pop(0)):
            raise error


class FakeBoard(FakeDevice):
    """It latches its first `garbled` patterns with one wrong cell, and does not notice."""

    def __init__(self, garbled=0, reads_back=True, **script):
        super().__init__(**script)
        self.pattern, self.garbled, self.reads_back, self.writes = BLANK, garbled, reads_back, 0

    def write(self, pattern):
        self._raise_next(self.troubles)
        self.writes += 1
        self.pattern = pattern.copy()
        if self.writes <= self.garbled:
            self.pattern[15, 0] ^= 1

    def read(self):
        return self.pattern if self.reads_back else None


class FakeReceiver(FakeDevice):
    """Its power is the number of cells that are on, so a reading tells which pattern it was of."""

    def __init__(self, board, troubles=(), absences=(), **fields):
        super().__init__(troubles, absences)
        self.board, self.fields, self.count = board, fields, 0

    def measure(self):
        self._raise_next(self.troubles)
        self.count += 1
        return Reading(float(self.board.pattern.sum()), **self.fields)


def rig_of(boards, receivers=(), turns=0, settle=0, **patience):
    model = load_model("open-source-ris")
    placements = tuple(Placement(model, (float(index), 0.0), turns) for index in range(len(boards)))
    board_slots = [Slot(f"board {number}", board.open) for number, board in enumerate(boards, 1)]
    receiver_slots = [Slot(f"receiver {number}", each.open) for number, each in enumerate(receivers, 1)]
    return Rig(Surface(placements, 5.5e9), board_slots, receiver_slots, Patience(**patience), settle)
