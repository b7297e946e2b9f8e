"""Keep the models that best explain one channel's readings, as the readings come in."""

from dataclasses import replace

import numpy as np

from irsctl.inference.power_only.aperture import Aperture
from irsctl.inference.power_only.channel_model import Family, Levels, Model, Path
from irsctl.inference.power_only.gauss_newton import Data, Estimate, estimate
from irsctl.inference.power_only.scan import first_paths, further_paths, moved_paths

_MOST_PATHS = 6
_DECISIVE = 20  # log evidence by which a model must lead for its rival to be rested
_EARNED = 1  # log evidence that one more path must bring
_RESOLVED = 0.7  # past this the readings speak for each control, and paths add nothing
_FEW = 64  # readings up to which a fit is so cheap, and so unsure, that all is tried every time


class Learner:
    """`free` has no paths and `physical` has some; `lead` is the log evidence for the paths."""

    def __init__(
        self, aperture: Aperture, data: Data, rng: np.random.Generator, hint: Family | None = None
    ) -> None:
        self.aperture, self._rng, self._hint = aperture, rng, hint
        self.free = estimate(self._blank(data), data, 6)
        self.physical = self._scan(data)
        self.lead = self.physical.evidence - self.free.evidence
        self._scanned: float = len(data)
        self._extended = len(data)

    @property
    def leader(self) -> Estimate:
        return self.physical if self.lead > 0 else self.free

    def update(self, data: Data) -> None:
        count = len(data)
        if count > 2 * _FEW and self.leader.resolved > _RESOLVED:
            self.free = self.physical = _refit(self.leader, data)
            return
        pause = 1.6 if self.lead > _DECISIVE else 1 if count < _FEW else 1.3
        rescan = count >= pause * self._scanned
        contest = rescan or abs(self.lead) < _DECISIVE
        if contest or self.lead > 0:
            self.physical = _refit(self.physical, data)
        if contest or self.lead <= 0:
            self.free = _refit(self.free, data)
        if rescan:
            self._scanned = count
            self.physical = max(self.physical, self._scan(data), key=_evidence)
        if contest:
            self.lead = self.physical.evidence - self.free.evidence
        if self.lead > 0 and count >= 1.15 * self._extended:
            self._extended = count
            self.extend(data)

    def extend(self, data: Data) -> bool:
        """Add a path if it earns its place."""
        if len(self.physical.model.paths) >= _MOST_PATHS:
            return False
        starts = further_paths(self.physical, data, 3 if len(data) < 2 * _FEW else 1, self._rng)
        best = max((estimate(start, data, 5, self.physical.blur) for start in starts), key=_evidence)
        # The old model gets the same further iterations, or they would count for the new path.
        self.physical = _refit(self.physical, data)
        if best.evidence < self.physical.evidence + _EARNED:
            return False
        self.lead += best.evidence - self.physical.evidence
        self.physical = best
        return True

    def fold(self) -> None:
        """Turn all that is known into one path, so that later updates can do without the old readings."""
        model = self.leader.model
        doubt = np.std([draw.gains - model.gains for draw in self.leader.draws(self._rng, 4)]) / np.sqrt(2)
        family = Family.around(model, slope=0.02)
        path = Path(family, complex(np.sqrt(np.mean(np.abs(model.gains) ** 2))), family.centre + 0j)
        levels = replace(model.levels, remainder=float(doubt))
        folded = replace(model, levels=levels, remainder=np.zeros_like(model.remainder), paths=(path,))
        self.free = self.physical = replace(self.leader, model=folded, blur=self.leader.blur[-1:])
        self.lead = self._scanned = np.inf
        self._extended = 0

    def _blank(self, data: Data) -> Model:
        typical = float(np.median(data.amplitudes))
        spread = max(1.5 * float(np.median(np.abs(data.amplitudes - typical))), 1e-3)
        return Model.blank(self.aperture, typical, Levels(spread, 0.15 * spread))

    def _scan(self, data: Data) -> Estimate:
        blank, count = self._blank(data), 5 if len(data) < _FEW else 2 if len(data) < 4 * _FEW else 1
        starts = first_paths(blank, data, count, self._rng)
        if self._hint:
            starts += moved_paths(blank, self._hint, data, count, self._rng)
        return _refit(max((estimate(start, data, 3) for start in starts), key=_evidence), data)


def _refit(old: Estimate, data: Data) -> Estimate:
    return estimate(old.model, data, 5 if len(data) < 2 * _FEW else 3, old.blur)


def _evidence(fitted: Estimate) -> float:
    return fitted.evidence
