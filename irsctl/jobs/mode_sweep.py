"""Measuring the channel of every tile and mode with a coherent receiver."""

from dataclasses import dataclass

import numpy as np

from irsctl.analysis.estimate import fit_cells, joint_modes, steady_channels
from irsctl.codebook.compile import compile_modes, mode_states
from irsctl.codebook.modes import Codebook, mode_label
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.errors import InputError
from irsctl.inference.coherent.estimation import CellFit
from irsctl.runs.database import Record
from irsctl.selection.preselect import strongest_modes
from irsctl.units import Complexes, Integers, Pattern, from_db

_ROUNDS, _MOST_ROUNDS = 2, 16
_MOST_READINGS, _MOST_VALUES = 10_000, 150_000_000  # the fit holds readings² and readings × cells
_CHECK_EVERY = 8  # readings between looks at the phase and at the scan's threshold
_REPEATS = 4  # of the reference state in a full sweep; they give the noise


@dataclass(frozen=True)
class ModePlan:
    full: bool = False  # every mode on every tile, one tile at a time
    keep: int = 4  # slopes per user that are measured on every tile
    threshold_db: float | None = None  # end the scan once each user has `keep` slopes with this gain
    error_db: float | None = None  # measure until the estimate's error is this small
    seed: int = 0


class ModeSweep:
    """Scan the slopes, pre-select, then measure the chosen ones on all tiles jointly.

    `first` is any reading of this bench. `reserve` readings of the loop's budget are left untouched.
    """

    def __init__(
        self, loop: Loop, codebook: Codebook, plan: ModePlan, first: Reading, reserve: int = 0
    ) -> None:
        self._loop, self._codebook, self._plan, self._reserve = loop, codebook, plan, reserve
        self._surface = loop.rig.surface
        self._modes, self._phases = codebook.modes, codebook.shape[2]
        self._tiles, self._slopes = len(self._surface.tiles), len(codebook) // self._phases
        self._rng = np.random.default_rng(plan.seed)
        self._tracked = not first.shared_clock
        self._round = max(self._tiles * len(np.atleast_2d(np.asarray(first.channel))) * plan.keep, 8)
        self.records: list[Record] = []

    def cost(self, readings: int) -> int:
        return (2 * readings + 1 if self._tracked else readings) + self._reserve

    @property
    def least(self) -> int:
        """The fewest readings that give channels."""
        return self.cost(
            self._tiles * len(self._modes) + _REPEATS if self._plan.full else self._slopes + self._round
        )

    def run(self) -> CellFit | None:
        """Take the readings. A full sweep needs no fit and returns none."""
        if not self._loop.affords(self.least):
            needed = self._loop.count + self.least
            raise InputError(
                f"this mode sweep needs a budget of at least {needed} readings", "or a smaller codebook"
            )
        usual = self.least if self._plan.full else self.cost(self._slopes + _ROUNDS * self._round)
        if not self._plan.full and (
            usual > _MOST_READINGS or usual * self._surface.controls.size > _MOST_VALUES
        ):
            hint = "use a smaller `codebook` or --keep, larger tiles, or `optimize --method auto`"
            raise InputError(f"a fit to {usual} readings of this surface is too large", hint)
        self._loop.plan(min(usual, self._loop.left or usual))
        if self._tracked:
            self._read_reference()
        if self._plan.full:
            self._every_mode()
            return None
        return self._joint(self._scan())

    def _read_reference(self) -> None:
        self.records.append(self._loop.read(np.zeros(self._surface.shape, np.uint8), "reference"))

    def _read(self, pattern: Pattern, role: str, modes: Integers, label: str = "") -> None:
        self.records.append(self._loop.read(pattern, role, modes=modes.tolist(), label=label))
        if self._tracked:
            self._read_reference()
            if len(self.records) == 2 * _CHECK_EVERY + 1:
                steady_channels(self.records)  # raises early where the phase cannot be tracked

    def _read_modes(self, slopes: Integers, role: str) -> None:
        """Random phases keep the tiles apart in the fit, and their sum apart from the direct channel."""
        modes = slopes * self._phases + self._rng.integers(self._phases, size=self._tiles)
        self._read(compile_modes(self._surface, self._modes[modes]), role, modes)

    def _every_mode(self) -> None:
        rest = np.full(self._tiles, -1)
        for _ in range(_REPEATS):
            self._read(np.zeros(self._surface.shape, np.uint8), "tile", rest)
        for tile, block in enumerate(self._surface.tiles):
            for number, states in enumerate(mode_states(self._surface, tile, self._modes)):
                pattern = np.zeros(self._surface.shape, np.uint8)
                pattern[block] = states
                modes = np.where(np.arange(self._tiles) == tile, number, rest)
                self._read(pattern, "tile", modes, f"tile {tile}: {mode_label(self._modes[number])}")

    def _scan(self) -> Complexes:
        """What each slope adds [1, slopes, K, Nt]; zero for those that were not reached.

        All tiles take the slope at once. That costs the same readings as one tile would, and gives as
        many times the signal as there are tiles.
        """
        order = np.argsort(np.hypot(*self._modes[:: self._phases, :2].T), kind="stable")
        for count, slope in enumerate(order, 1):
            self._read_modes(np.full(self._tiles, slope), "scan")
            if self._plan.threshold_db is not None and count % _CHECK_EVERY == 0:
                gains = np.sum(np.abs(self._scanned()[0]) ** 2, axis=-1) / self._tiles
                if ((gains >= from_db(self._plan.threshold_db)).sum(axis=0) >= self._plan.keep).all():
                    break
        return self._scanned()

    def _scanned(self) -> Complexes:
        records, channels = steady_channels(self.records)
        added = np.zeros((1, self._slopes, *channels.shape[1:]), complex)
        usual = np.median(channels.real, axis=0) + 1j * np.median(channels.imag, axis=0)
        added[0, [record.modes[0] // self._phases for record in records if record.modes]] = channels - usual
        return added

    def _joint(self, known: Complexes) -> CellFit:
        directions = _strong_directions(known)
        rounds = _ROUNDS if self._plan.error_db is None else _MOST_ROUNDS
        for _ in range(rounds):
            slopes = _shortlist(known @ directions, self._plan.keep)
            even = [np.resize(self._rng.permutation(slopes), self._round) for _ in range(self._tiles)]
            for row in self._rng.permuted(np.array(even), axis=1).T:
                if self._loop.affords(self.cost(1) - self._tracked):
                    self._read_modes(row, "joint")
            fit = fit_cells(self._surface, self.records)
            channels = fit.channels(self._codebook, joint_modes(self.records, self._codebook))
            good = self._plan.error_db is not None and (channels.error_db or 0) <= self._plan.error_db
            if good or not self._loop.affords(self.cost(1)):
                break
            known = channels.tiles[:, :: self._phases]
        return fit


def _strong_directions(channels: Complexes) -> Complexes:
    """The directions [Nt, rank] across the antennas that hold more than noise."""
    rows = channels.reshape(-1, channels.shape[-1])
    rows = rows[rows.any(axis=1)] if rows.any() else rows
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    # Singular values of noise alone end at 1 + sqrt(columns / rows) times their middle.
    edge = 1.1 * np.median(sizes) * (1 + np.sqrt(rows.shape[1] / len(rows)))
    rank = len(sizes) if len(sizes) <= 4 else max(1, np.count_nonzero(sizes > edge))
    return directions[:rank].conj().T


def _shortlist(known: Complexes, keep: int) -> Integers:
    """Each user's strongest slopes, and its strongest along each direction: weak paths tell users apart."""
    by_direction = known.reshape(*known.shape[:2], -1, 1)
    return np.union1d(strongest_modes(known, keep), strongest_modes(by_direction, max(keep - 1, 1)))
