"""Measuring the channel of every tile and mode with a coherent receiver, for `sweep` and `optimize`.

docs/sweeps.md describes the stages.
"""

import math
from collections import Counter

import numpy as np

from irsctl.analysis.estimate import MODE_SWEEP_ROLES, SurfaceFit, steady_channels, usable_records
from irsctl.codebook.compile import compile_modes, mode_states
from irsctl.codebook.modes import Codebook, mode_label
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.errors import InputError
from irsctl.inference.coherent.noise_edge import is_over_noise
from irsctl.inference.coherent.tile_channels import Channels
from irsctl.jobs.phase_reference import ReferencedReadings
from irsctl.runs.job import ModeSweepJob
from irsctl.runs.record import Role
from irsctl.selection.preselect import strongest_modes
from irsctl.units import Complexes, Integers, Pattern, from_db

_USUAL_ROUNDS = 2  # of joint readings; the second follows a pre-selection from the first one's fit
_MOST_ROUNDS = 16  # where an error is asked for, which the bench may never reach
_SHORTEST_ROUND = 8  # readings; a surface of one tile would otherwise get too few to fit
_LONGEST_ROUND = 128  # all tiles see the same few paths, so more tiles need no more readings than this
# A budget too small to scan each slope on all tiles gets a short sweep. These are empirical.
_SHORT_SCAN_SHARE = 0.6  # of its readings; fewer miss weak paths, and more leave none to confirm them
_SHORT_SCAN_LOOKS = 2  # the fewest tiles on which each slope is read; one alone can be a chance
_SHORT_ROUNDS = 3
# The fit holds a matrix of readings² and one of readings × cells. These keep each to a few gigabytes.
_MOST_READINGS = 10_000
_MOST_READINGS_TIMES_CELLS = 150_000_000
_CHECK_EVERY = 8  # readings between looks at the scan's threshold
_REFERENCE_REPEATS = 4  # readings of the reference state in a full sweep; their scatter gives the noise
_REFERENCE_STATE = -1  # in place of a tile's mode: all its cells are in state 0


class CoherentSweep:
    """Scan the slopes, pre-select, then measure the chosen ones on all tiles jointly.

    `first` is any reading of this bench. `reserve` readings of the loop's budget are left untouched.

    A resumed sweep goes through its stages from the beginning, and leaves out what the run holds: in
    the first stage each slope or mode that was read, and in the second as many readings as were taken.

    Attributes:
        records: All of the run's readings so far.
    """

    def __init__(
        self, loop: Loop, job: ModeSweepJob, codebook: Codebook, first: Reading, reserve: int = 0
    ) -> None:
        self._surface = loop.surface
        self._readings = ReferencedReadings(loop, first, self._reference_pattern(), reserve)
        self.records = self._readings.records
        self._stored = usable_records(self.records)
        self._stored_counts = Counter(record.role for record in self._stored)
        self._loop = loop
        self._job = job
        self._codebook = codebook
        self._modes = codebook.modes
        self._phase_count = codebook.shape[2]
        self._slope_count = len(codebook) // self._phase_count
        self._tile_count = len(self._surface.tiles)
        self._rng = np.random.default_rng(job.seed)
        users = len(np.atleast_2d(np.asarray(first.channel)))
        self._round_length = min(max(self._tile_count * users * job.keep, _SHORTEST_ROUND), _LONGEST_ROUND)
        whole_scan_budget = 1 + self._cost(self._slope_count + self._round_length)
        self._is_short = loop.budget is not None and loop.budget < whole_scan_budget
        self._scan_length = self._slope_count
        if loop.budget is not None and self._is_short:
            patterns = self._readings.patterns_within(loop.budget - 1)
            self._scan_length = max(round(_SHORT_SCAN_SHARE * patterns), self._shortest_scan)
            self._round_length = max(math.ceil((patterns - self._scan_length) / _SHORT_ROUNDS), 1)

    @property
    def _shortest_scan(self) -> int:
        looks = min(_SHORT_SCAN_LOOKS, self._tile_count)
        return max(
            math.ceil(looks * self._slope_count / self._tile_count), min(_SHORTEST_ROUND, self._slope_count)
        )

    @property
    def least_budget(self) -> int:
        """The fewest readings that give channels, with the baseline that the job read first."""
        if self._job.full:
            return 1 + self._cost(self._tile_count * len(self._modes) + _REFERENCE_REPEATS)
        return 1 + self._cost(self._shortest_scan + _SHORTEST_ROUND)

    @property
    def is_affordable(self) -> bool:
        """Whether the budget allows a sweep. One that has begun goes on as long as it can end in a fit."""
        if self._loop.budget is None or self._stored_counts[Role.JOINT]:
            return True
        scanned = self._stored_counts[Role.SCAN]
        if not scanned and self._loop.budget < self.least_budget:
            return False
        return self._job.full or self._loop.affords(self._cost(self._scan_length - scanned + 1))

    def measure(self) -> SurfaceFit | None:
        """Take the readings, and return the fit to them. A full sweep needs no fit and returns None."""
        if not self.is_affordable:
            hint = "or a smaller codebook"
            raise InputError(f"this mode sweep needs a budget of at least {self.least_budget} readings", hint)
        if self._job.full:
            self._begin(self.least_budget - 1)
            self._read_every_mode()
            return None
        rounds = _SHORT_ROUNDS if self._is_short else _USUAL_ROUNDS
        usual = self._cost(self._scan_length + rounds * self._round_length)
        if usual > _MOST_READINGS or usual * self._surface.controls.size > _MOST_READINGS_TIMES_CELLS:
            hint = "use a smaller `codebook` or --keep, larger tiles, or `optimize --method auto`"
            raise InputError(f"a fit to {usual} readings of this surface is too large", hint)
        self._begin(usual)
        fit = SurfaceFit(self._surface, self._codebook)
        slope_channels = self._short_scan(fit) if self._is_short else self._scan()
        self._measure_jointly(fit, slope_channels, rounds)
        return fit

    def _cost(self, patterns: int) -> int:
        return self._readings.cost(patterns)

    def _begin(self, readings: int) -> None:
        """`readings` is how many the whole sweep is expected to take."""
        taken = sum(self._stored_counts[role] for role in MODE_SWEEP_ROLES)
        to_come = max(readings - taken, 0)
        self._loop.plan(min(to_come, self._loop.left or to_come))
        self._readings.begin()

    def _reference_pattern(self) -> Pattern:
        return np.zeros(self._surface.shape, np.uint8)

    def _stored_modes(self, role: Role) -> list[tuple[int, ...]]:
        return [record.modes for record in self._stored if record.role is role and record.modes]

    def _draw_modes(self, slopes: Integers) -> Integers:
        """Random phases keep the tiles apart in the fit, and their sum apart from the direct channel."""
        phases = self._rng.integers(self._phase_count, size=self._tile_count)
        return slopes * self._phase_count + phases

    def _read_modes(self, modes: Integers, role: Role) -> None:
        self._readings.read(compile_modes(self._surface, self._modes[modes]), role, modes)

    def _read_every_mode(self) -> None:
        at_rest = np.full(self._tile_count, _REFERENCE_STATE)
        stored = Counter(self._stored_modes(Role.TILE))
        for _ in range(_REFERENCE_REPEATS - stored[tuple(at_rest)]):
            self._readings.read(self._reference_pattern(), Role.TILE, at_rest)
        for tile, block in enumerate(self._surface.tiles):
            for number, states in enumerate(mode_states(self._surface, tile, self._modes)):
                pattern = self._reference_pattern()
                pattern[block] = states
                modes = at_rest.copy()
                modes[tile] = number
                if tuple(modes) not in stored:
                    self._readings.read(
                        pattern, Role.TILE, modes, f"tile {tile}: {mode_label(self._modes[number])}"
                    )

    def _scan(self) -> Complexes:
        """Read each slope, the flattest first. Returns what `_scanned` does.

        All tiles take the slope at once. That costs the same readings as one tile would, and gives as
        many times the signal as there are tiles.
        """
        beta_x, beta_y = self._modes[:: self._phase_count, :2].T
        order = np.argsort(np.hypot(beta_x, beta_y), kind="stable")
        stored_slopes = {modes[0] // self._phase_count for modes in self._stored_modes(Role.SCAN)}
        for count, slope in enumerate(order, 1):
            modes = self._draw_modes(np.full(self._tile_count, slope))
            if slope not in stored_slopes and not self._stored_counts[Role.JOINT]:
                self._read_modes(modes, Role.SCAN)
            if count % _CHECK_EVERY == 0 and self._has_enough_strong_slopes():
                break
        return self._scanned()

    def _short_scan(self, fit: SurfaceFit) -> Complexes:
        """Give each tile a slope of its own, so that a reading looks at as many slopes as there are tiles.

        Only the fit can tell them apart again. Returns its channels [tiles, slopes, users, antennas].
        """
        passes = math.ceil(self._scan_length * self._tile_count / self._slope_count)
        dealt = np.concatenate([self._rng.permutation(self._slope_count) for _ in range(passes)])
        for count in range(self._scan_length):
            modes = self._draw_modes(dealt[count * self._tile_count :][: self._tile_count])
            if count >= self._stored_counts[Role.SCAN] and not self._stored_counts[Role.JOINT]:
                self._read_modes(modes, Role.SCAN)
        fit.update(self.records)
        return fit.channels(self.records).tiles[:, :: self._phase_count]

    def _has_enough_strong_slopes(self) -> bool:
        if self._job.threshold_db is None:
            return False
        gains = np.sum(np.abs(self._scanned()[0]) ** 2, axis=-1) / self._tile_count  # [slopes, users]
        strong_per_user = (gains >= from_db(self._job.threshold_db)).sum(axis=0)
        return bool((strong_per_user >= self._job.keep).all())

    def _scanned(self) -> Complexes:
        """What each slope adds to the channel [1, slopes, users, antennas]; zero for those not yet read."""
        records, channels = steady_channels(self.records)
        channels = channels[[record.role is Role.SCAN for record in records]]
        records = [record for record in records if record.role is Role.SCAN]
        # Most slopes point at no user, so the median reading is the channel without the surface's help.
        direct = np.median(channels.real, axis=0) + 1j * np.median(channels.imag, axis=0)
        slopes = [record.modes[0] // self._phase_count for record in records if record.modes]
        added = np.zeros((1, self._slope_count, *channels.shape[1:]), complex)
        added[0, slopes] = channels - direct
        return added

    def _measure_jointly(self, fit: SurfaceFit, slope_channels: Complexes, rounds: int) -> None:
        """Rounds in which each tile takes its own slope, out of those that are the strongest so far."""
        directions = _strong_directions(slope_channels)
        to_skip = self._stored_counts[Role.JOINT]
        for _ in range(rounds if self._job.error_db is None else _MOST_ROUNDS):
            shortlist = _shortlist(slope_channels @ directions, self._job.keep)
            for slopes in self._draw_round(shortlist):
                modes = self._draw_modes(slopes)
                if to_skip:
                    to_skip -= 1
                elif self._readings.room != 0:
                    self._read_modes(modes, Role.JOINT)
            fit.update(self.records)
            channels = fit.channels(self.records)
            if self._readings.room == 0 or (self._is_good_enough(channels) and self._estimate_agrees()):
                break
            slope_channels = channels.tiles[:, :: self._phase_count]

    def _is_good_enough(self, channels: Channels) -> bool:
        return self._job.error_db is not None and (channels.error_db or 0) <= self._job.error_db

    def _estimate_agrees(self) -> bool:
        """Whether `estimate` will report the error asked for too. Its fit starts from nothing."""
        fit = SurfaceFit(self._surface, self._codebook)
        fit.update(self.records)
        return self._is_good_enough(fit.channels(self.records))

    def _draw_round(self, shortlist: Integers) -> Integers:
        """Slopes [readings, tiles]. Each tile takes all of the shortlist about equally often."""
        turns = [
            np.resize(self._rng.permutation(shortlist), self._round_length) for _ in range(self._tile_count)
        ]
        return self._rng.permuted(np.array(turns), axis=1).T


def _strong_directions(channels: Complexes) -> Complexes:
    """The directions [antennas, rank] across the antennas that hold more than noise."""
    rows = channels.reshape(-1, channels.shape[-1])
    if rows.any():
        rows = rows[rows.any(axis=1)]  # leave out the slopes that were not read
    _, singular_values, directions = np.linalg.svd(rows, full_matrices=False)
    rank = max(int(is_over_noise(singular_values, rows.shape[1] / len(rows)).sum()), 1)
    return directions[:rank].conj().T


def _shortlist(slope_channels: Complexes, keep: int) -> Integers:
    """Each user's strongest slopes, and its strongest along each direction: weak paths tell users apart."""
    by_direction = slope_channels.reshape(*slope_channels.shape[:2], -1, 1)
    return np.union1d(strongest_modes(slope_channels, keep), strongest_modes(by_direction, max(keep - 1, 1)))
