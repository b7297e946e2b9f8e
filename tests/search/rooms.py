"""Surfaces, noisy rooms and the ask/tell loop for the search tests."""

import numpy as np

from irsctl.search import Objective, Problem
from irsctl.search.methods import SEARCHES
from irsctl.sim.indoor import Indoor, draw_indoor
from irsctl.surface.board import BoardModel
from irsctl.surface.cells import ideal_cells
from irsctl.surface.geometry import Placement, Surface
from irsctl.units import complex_normal, to_db


def board(rows=16, columns=16, bits=1, **options):
    return BoardModel("test", rows, columns, (0.02, 0.02), ideal_cells(bits), **options)


def surface(*args, tile=None, **options):
    return Surface((Placement(board(*args, **options)),), 5.5e9, tile)


class Room:
    """Noise 40 dB under the optimum, 0.05 dB of jitter, and `drift_db` more with each reading."""

    def __init__(self, surface, seed=0, *, drift_db=0.0, frequencies=(5.5e9,), **family):
        self.scene = draw_indoor(surface, Indoor(**family), np.random.default_rng(seed))
        self.surface, self.frequencies, self.drift_db, self.count = surface, frequencies, drift_db, 0
        self.peak = abs(self.scene.channel(self.scene.optimum())[0, 0])
        self.rng = np.random.default_rng(seed + 1)

    def fields(self, pattern):
        return np.stack([self.scene.channel(pattern, f)[:, 0] for f in self.frequencies], axis=-1) / self.peak

    def __call__(self, pattern):
        fields = self.fields(pattern)
        self.count += 1
        noisy = fields + 0.01 * complex_normal(self.rng, fields.shape)
        return to_db(abs(noisy) ** 2) - 40 + self.rng.normal(self.drift_db * self.count, 0.05, fields.shape)

    def loss_db(self, pattern, objective=None):
        """Under the most that the first receiver can get."""
        return -(objective or Objective()).power_dbm(to_db(abs(self.fields(pattern)) ** 2))


def run(method, surface, read, budget, start=None, **options):
    """The finished search, and the patterns that it asked for."""
    start = np.zeros(surface.shape, int) if start is None else start
    problem = Problem(surface=surface, start=start, start_powers_dbm=read(start), budget=budget, **options)
    search, asked = SEARCHES[method](problem), []
    while (pattern := search.ask()) is not None:
        asked.append(surface.checked(pattern))
        assert len(asked) < 20_000, "the search does not end"
        search.tell(pattern, read(pattern))
        surface.checked(search.best())
    return search, asked
