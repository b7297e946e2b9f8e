"""Where a further path from the transmitter might lie, judged by all receivers' readings together.

To tell K users apart, the surface must be lit along K paths, and the last of them is often under the noise.
But it reaches every user over the paths that are known already. So it adds a copy of each receiver's known
gains, all tilted by one slope and all with one direction across the antennas. That is one hypothesis in place
of one for each receiver and path, and it has the power of them all.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irsctl.inference.coherent.path_fit import PathFit
from irsctl.inference.coherent.path_scan import probabilities_of, sensitivities_to
from irsctl.inference.slope_grid import SlopeGrid
from irsctl.units import Complexes, Floats

# These are empirical.
_KNOWN_SHARE = 0.6  # of a path's power in the first component, from which it counts as lit by the known path
# The known paths tell the users apart if their Kth direction has this share of the first one's amplitude.
_LEAST_DIRECTION_SHARE = 0.35
# Of a probe's power, for one slope. Probes that are all one beam cannot tell it from its own side lobes.
_MOST_SHARE = 0.015
_MOST_SHIFTS = 3  # a grid with more gaps than that to fill would miss the path
_HIDDEN_PATH_SNR = 12  # over all readings together, so just too weak to be found


@dataclass(frozen=True, eq=False)
class SharedSuspicion:
    """The posterior of the further path.

    Attributes:
        grid: Its slopes, against those of the known path from the transmitter.
        probabilities: [y slopes, x slopes].
        profiles: [receivers, controls], the known gains.
        shares: [receivers], how much of it each would hear.
    """

    grid: SlopeGrid
    probabilities: Floats
    profiles: Complexes
    shares: Floats

    def suspected_waves(self, rng: np.random.Generator) -> Complexes:
        """[controls], all tilts of one profile at random phases, with powers as their probabilities."""
        phasors = np.exp(2j * np.pi * rng.random(self.grid.shape, np.float32))
        profile = self.profiles[rng.choice(len(self.shares), p=self.shares)]
        return profile * self.grid.synthesis(np.sqrt(self.probabilities) * phasors)


def shared_suspicion(fits: Sequence[PathFit]) -> SharedSuspicion | None:
    """Equation 36 of docs/inference.md, from each receiver's fit; None unless those lack a direction."""
    if not 1 < len(fits) <= len(fits[0].regression.means):
        return None  # one user needs no second direction, and more users than antennas cannot get theirs
    if not all(fit.path_count for fit in fits) or not _lacks_a_direction(fits):
        return None
    grid = fits[0].regression.combinations.aperture.slope_grid
    if len(grid.shifts) > _MOST_SHIFTS:
        return None
    profiles, matched, information = [], [], []
    for fit in fits:
        regression = fit.regression
        # The first component is the known path from the transmitter, so the others hold what is new. That
        # includes copies that have been found, since they tell where the remaining ones lie.
        gains = regression.means[:, 1:]
        is_known = np.abs(gains[0]) ** 2 > _KNOWN_SHARE * fit.path_powers
        profile = ((gains[0] * is_known) @ fit.waves).astype(np.complex64)
        errors = regression.errors + (gains * ~is_known) @ regression.responses[1:]
        back_projections = regression.combinations.back_projection((regression.weights * errors)[1:]).conj()
        sensitivities = sensitivities_to(profile[None], regression.combinations)[0]
        profiles.append(profile)
        matched.append(grid.spectrum(back_projections * profile).reshape(len(back_projections), -1))
        information.append(regression.weights[1:].astype(np.float32) @ sensitivities)
    total = np.sum(information, axis=0)
    loudness = np.array([np.median(each) for each in information], float)
    if not loudness.any():
        return None
    variance = _HIDDEN_PATH_SNR / loudness.sum() / len(total)
    explained = np.abs(np.sum(matched, axis=0)) ** 2 / (total + 1 / variance)
    log_bayes_factors = np.sum(explained - np.log1p(variance * total), axis=0)
    probabilities = np.minimum(probabilities_of(log_bayes_factors), _MOST_SHARE).reshape(grid.shape)
    probabilities += max(1 - probabilities.sum(), 0) / grid.size
    return SharedSuspicion(grid, probabilities, np.array(profiles), loudness / loudness.sum())


def _lacks_a_direction(fits: Sequence[PathFit]) -> bool:
    gains = np.hstack([fit.regression.means[:, 1:] / np.sqrt(fit.regression.variances.noise) for fit in fits])
    sizes = np.linalg.svd(gains, compute_uv=False)
    return not np.any(sizes[len(fits) - 1 :] > _LEAST_DIRECTION_SHARE * sizes[0])
