"""Taking complex readings whose phases can be compared, also between radios that share no clock."""

from collections.abc import Iterable

import numpy as np

from irsctl.analysis.estimate import FITTED_ROLES, has_free_phases, steady_channels
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.inference.coherent.free_phase import anchored_turns
from irsctl.runs.record import Role
from irsctl.units import Pattern

_RECORDS_BEFORE_PHASE_CHECK = 16  # enough references to judge by, and few to lose if the phase is hopeless
# A coherent search loses little by giving the references up, so it judges them from this many on, and after
# each. Random phases pass for tracked ones once in 13 times at the first look.
_FEWEST_REFERENCES_OF_A_SEARCH = 4
_SURE_ANCHOR_ERROR = 0.18  # rad rms; the 20 probes of an opening give 0.2 or more where there is no anchor


class ReferencedReadings:
    """Reads patterns. Without a shared clock, it reads a reference pattern before and after each.

    Args:
        loop: What to measure with.
        first: Any reading of this bench.
        reference: The pattern to take the phase from, unless the run has begun with another.
        reserve: How many readings of the budget to leave untouched.

    Attributes:
        records: All of the run's readings so far.
        tracks_phase: Whether references are read. A search ends that once it `has_free_phases`.
    """

    def __init__(self, loop: Loop, first: Reading, reference: Pattern, reserve: int) -> None:
        self.records = loop.records()
        self.tracks_phase = not first.shared_clock
        self._loop = loop
        self._reserve = reserve
        stored = next((record for record in self.records if record.role is Role.REFERENCE), None)
        self._reference = reference if stored is None else loop.pattern_of(stored)
        self._has_checked_phase = False
        self._end_useless_references()

    def cost(self, patterns: int) -> int:
        """The budget that this many patterns need, with the references and the reserve."""
        references = patterns + 1 if self.tracks_phase else 0
        return patterns + references + self._reserve

    def patterns_within(self, readings: int) -> int:
        """The inverse of `cost`."""
        return max(readings - self.cost(0), 0) // (2 if self.tracks_phase else 1)

    @property
    def room(self) -> int | None:
        """How many more patterns fit into the budget, once `begin` has been called; None with no budget."""
        if self._loop.left is None:
            return None
        references_read = 1 if self.tracks_phase else 0
        return self.patterns_within(self._loop.left + references_read)

    def begin(self) -> None:
        """Read the reference that goes before the next pattern, if the run does not end with one."""
        own_roles = [record.role for record in self.records if record.role in FITTED_ROLES]
        if self.tracks_phase and own_roles[-1:] != [Role.REFERENCE] and self._loop.affords(1):
            self._read_reference()

    def read(self, pattern: Pattern, role: Role, modes: Iterable[int] | None = None, label: str = "") -> None:
        """Raises `PhaseError` early on where the phase cannot be tracked."""
        self.records.append(self._loop.read(pattern, role, modes=modes, label=label))
        if not self.tracks_phase:
            return
        self._read_reference()
        if role is Role.PROBE and self._can_judge_references:
            self._end_useless_references()
            steady_channels(self.records)
        elif len(self.records) > _RECORDS_BEFORE_PHASE_CHECK and not self._has_checked_phase:
            self._has_checked_phase = True
            steady_channels(self.records)

    def end_references_if_anchored(self, rng: np.random.Generator) -> None:
        """Read no more references if the antennas give each reading's phase. That doubles the probes."""
        if not self.tracks_phase:
            return
        channels = steady_channels(self.records)[1]
        if channels.shape[2] > 1:
            errors = [anchored_turns(own, rng)[1] for own in channels.swapaxes(0, 1)]
            self.tracks_phase = max(errors) > _SURE_ANCHOR_ERROR

    @property
    def _can_judge_references(self) -> bool:
        return sum(record.role is Role.REFERENCE for record in self.records) >= _FEWEST_REFERENCES_OF_A_SEARCH

    def _end_useless_references(self) -> None:
        if self._can_judge_references and has_free_phases(self.records):
            self.tracks_phase = False

    def _read_reference(self) -> None:
        self.records.append(self._loop.read(self._reference, Role.REFERENCE))
