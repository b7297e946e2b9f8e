"""A coarse search for the geometry, which gives the fit somewhere to start.

The cuts have many lobes, so a fit that starts more than a beam's width away ends on the wrong one. To
first order a cut depends on the two azimuths only through u, the sum of the x parts of the directions.
So each pattern's amplitude is tabulated over u once, and every pair of azimuths is scored by looking it up.
"""

import math
from itertools import product

import numpy as np

from irsctl.analysis.scans.model import CutModel, Setup, cell_pattern
from irsctl.surface.geometry import Surface
from irsctl.units import Floats

_STEPS_PER_LOBE = 4  # of the table and of the search, across λ / width
_MOST_AZIMUTHS = 360  # tried for each antenna; this bounds the work for a very large surface
_MOST_ANGLES = 200  # of the scan that are scored, for the same reason
_WIDEST_STEP_DEG = 2.0  # for a small surface, whose lobes are wide
_FURTHEST_AZIMUTH_DEG = 80  # at which an antenna that stays would be placed
_NEAREST_IN_WIDTHS = 0.7  # a feed's distance; f/D is seldom below this
_CURVATURES = 9  # tried between far and that distance


def coarse_starts(
    model: CutModel, rows: list[int], amplitudes: Floats, setup: Setup, free: set[str]
) -> list[Setup]:
    """`setup` with its `free` angles and distances moved to where the cuts match best.

    `amplitudes` [rows, angles] are those measured for the model's patterns `rows`, with NaN for gaps.
    There is one start for each guess at the distances and the elevation.
    """
    search = _Search(model, rows, amplitudes)
    return [search.best_azimuths(guess, free) for guess in search.focus_guesses(setup, free)]


def size_of(surface: Surface) -> float:
    """The surface's width or height in metres, whichever is more, and at least a wavelength."""
    return max(float(np.ptp(surface.positions[surface.controls >= 0], axis=0).max()), surface.wavelength)


class _Search:
    def __init__(self, model: CutModel, rows: list[int], amplitudes: Floats) -> None:
        surface = model.surface
        has_cell = surface.controls >= 0
        # The cells go in columns, since those of one column can be summed before they are steered.
        order = np.argsort(surface.positions[has_cell][:, 0], kind="stable")
        self.x, self.y = surface.positions[has_cell][order, :2].T
        columns_x, self.column_starts = np.unique(self.x, return_index=True)
        self.wavenumber = 2 * math.pi / surface.wavelength
        self.size = size_of(surface)
        self.step = surface.wavelength / self.size / _STEPS_PER_LOBE
        self.u = np.arange(-2, 2 + self.step, self.step)
        self.steering = np.exp(1j * self.wavenumber * np.outer(columns_x, self.u)).astype(np.complex64)
        self.reflections = model.reflections[rows][:, has_cell][:, order].astype(np.complex64)
        scored = slice(None, None, math.ceil(len(model.angles_deg) / _MOST_ANGLES))
        self.angles_deg, self.amplitudes = model.angles_deg[scored], amplitudes[:, scored]

    def table(self, setup: Setup) -> Floats:
        """Each pattern's amplitude [patterns, u], in the Fresnel approximation."""
        v = math.sin(math.radians(setup.source_elevation_deg))
        v += math.sin(math.radians(setup.target_elevation_deg))
        curvature = setup.source_per_metre + setup.target_per_metre
        paths = v * self.y - curvature * (self.x**2 + self.y**2) / 2
        lit = self.reflections * np.exp(1j * self.wavenumber * paths).astype(np.complex64)
        return np.abs(np.add.reduceat(lit, self.column_starts, axis=1) @ self.steering)

    def focus_guesses(self, setup: Setup, free: set[str]) -> list[Setup]:
        """`setup` itself, and with the distance and elevation at which the patterns make the best beams.

        Patterns that were made for a near or a raised feed give its place away like this.
        """
        distance = min(free & {"source_per_metre", "target_per_metre"}, default=None)
        elevation = min(free & {"source_elevation_deg", "target_elevation_deg"}, default=None)

        def sharpest(guesses: list[Setup]) -> Setup:
            return max(guesses, key=lambda guess: self.table(guess).max(axis=1).sum())

        per_metre = np.linspace(0, 1 / (_NEAREST_IN_WIDTHS * self.size), _CURVATURES)
        distances = [{distance: value} for value in per_metre] if distance else [{}]
        sines = np.arange(-1, 1, 2 * self.step)[1:]
        elevations = [{elevation: value} for value in np.degrees(np.arcsin(sines))] if elevation else [{}]
        best = sharpest(
            [setup.with_numbers(near | raised) for near, raised in product(distances, elevations)]
        )
        guesses = [setup, best]
        if elevation:  # cells of 1 bit make an equal beam on the other side
            guesses.append(best.with_numbers({elevation: -getattr(best, elevation)}))
        return list(dict.fromkeys(guesses))

    def best_azimuths(self, setup: Setup, free: set[str]) -> Setup:
        step_deg = min(math.degrees(self.step) / (2 if setup.moves == "both" else 1), _WIDEST_STEP_DEG)

        def tried(name: str, low: float, high: float) -> Floats:
            if name not in free:
                return np.array([getattr(setup, name)])
            return np.linspace(low, high, min(math.ceil((high - low) / step_deg) + 1, _MOST_AZIMUTHS))

        # When both move, the antennas may be up to half a turn apart.
        furthest = _FURTHEST_AZIMUTH_DEG * (2 if setup.moves == "both" else 1)
        name = "target_azimuth_deg" if "target_azimuth_deg" in free else "source_azimuth_deg"
        azimuths = tried(name, -furthest, furthest)
        middle = (self.angles_deg[0] + self.angles_deg[-1]) / 2
        reach = min(np.ptp(self.angles_deg) / 2 + _FURTHEST_AZIMUTH_DEG, 180)
        zeros = tried("zero_deg", middle - reach, middle + reach)

        table, is_read = self.table(setup), np.isfinite(self.amplitudes)
        products = np.nan_to_num(self.amplitudes).T @ table  # [angles, u]
        squares = is_read.T @ table**2
        scores = np.array([self._scores(setup, name, azimuths, zero, products, squares) for zero in zeros])
        zero, azimuth = np.unravel_index(scores.argmax(), scores.shape)
        return setup.with_numbers({"zero_deg": zeros[zero], name: azimuths[azimuth]})

    def _scores(
        self, setup: Setup, name: str, azimuths: Floats, zero_deg: float, products: Floats, squares: Floats
    ) -> Floats:
        """The correlation of measured and tabulated amplitudes, for each value of the azimuth `name`."""
        turn_deg = (self.angles_deg - zero_deg) * (-1 if setup.mirrored else 1)
        u, weights = np.zeros((1, 1)), np.ones((1, 1))
        for end in ("source", "target"):
            own = f"{end}_azimuth_deg"
            azimuth_deg = azimuths[:, None] if own == name else np.full((1, 1), getattr(setup, own))
            if setup.moves in (end, "both"):
                azimuth_deg = azimuth_deg + turn_deg
            azimuth = np.radians(azimuth_deg).astype(np.float32)
            u = u + np.sin(azimuth) * math.cos(math.radians(getattr(setup, f"{end}_elevation_deg")))
            weights = weights * cell_pattern(np.cos(azimuth), setup.cell_exponent)
        places = np.arange(len(turn_deg)), np.rint((u - self.u[0]) / self.step).astype(int)
        norms = np.sqrt((weights**2 * squares[places]).sum(axis=1))
        return (weights * products[places]).sum(axis=1) / np.maximum(norms, np.finfo(float).tiny)
