"""The probe that tells most about where the strongest path lies.

A random pattern spreads its power over every direction, and reads about 20 dB under the best pattern on 256
cells. These probes put the power on the directions that are still suspected, so each reading rules out a
good share of them, and the path rises out of the noise as the suspects become fewer.
"""

import numpy as np

from irsctl.inference.power_only.path_filter import PathDraws, PathFilter
from irsctl.units import Complexes, Floats, Integers

# All are empirical. More of any takes longer, and finds the path hardly any sooner.
_DRAWS = 192  # that stand for the posterior
_DRAWS_FOR_ENTROPY = 48  # at which the density of the outcomes is evaluated
_BEAM_COUNTS = (1, 2, 4, 8, 16, 48)  # how many of the draws a candidate aims at
_CANDIDATES_PER_COUNT = 2  # in phase with the static term, and as many again at random phases
_REFINED_CANDIDATES = 8
_REFINEMENTS = 3
_TINY = np.float32(1e-20)


def survey_probe(path_filter: PathFilter, rng: np.random.Generator) -> Integers:
    """[controls], the candidate whose reading is hardest to foresee."""
    draws = path_filter.draws(_DRAWS, rng)
    table = path_filter.aperture.table.astype(np.complex64)
    controls = np.arange(len(table))

    def aimed_by(weights: Complexes) -> Integers:
        """[candidates, controls], the beams for the draws' gains mixed by `weights` [candidates, draws]."""
        return ((weights @ draws.gains)[..., None] * table).real.argmax(axis=-1)

    def fields_of(candidates: Integers) -> Complexes:
        return draws.statics + table[controls, candidates] @ draws.gains.T

    candidates = aimed_by(_random_mixtures(rng))
    most_telling = np.argsort(-_entropies(draws, fields_of(candidates)), kind="stable")
    refined = [candidates[most_telling[:_REFINED_CANDIDATES]]]
    for _ in range(_REFINEMENTS):
        refined.append(aimed_by(_gradients_of_variance(draws, fields_of(refined[-1]))))
    candidates = np.vstack(refined)
    return candidates[_entropies(draws, fields_of(candidates)).argmax()]


def _random_mixtures(rng: np.random.Generator) -> Complexes:
    """[candidates, draws], each with a few draws in it."""
    counts = np.repeat(_BEAM_COUNTS, _CANDIDATES_PER_COUNT)
    places = rng.random((len(counts), _DRAWS)).argsort(axis=1)
    in_phase = places < counts[:, None]
    phasors = np.exp(2j * np.pi * rng.random(in_phase.shape))
    return np.vstack([in_phase, in_phase * phasors]).astype(np.complex64)


def _entropies(draws: PathDraws, fields: Complexes) -> Floats:
    """[candidates], the entropy of a reading less a constant, from `fields` [candidates, draws]."""
    levels, _ = draws.in_errors(np.abs(fields))
    differences = levels[:, :_DRAWS_FOR_ENTROPY, None] - levels[:, None, _DRAWS_FOR_ENTROPY:]
    # Two readings that each have an error of 1 differ with a variance of 2. A draw always meets itself.
    densities = np.exp(-(differences**2) / 4).mean(axis=-1) + 1 / _DRAWS
    return -np.log(densities).mean(axis=-1)


def _gradients_of_variance(draws: PathDraws, fields: Complexes) -> Complexes:
    """[candidates, draws], how each field would have to move to spread the outcomes further."""
    amplitudes = np.abs(fields) + _TINY
    levels, slopes = draws.in_errors(amplitudes)
    return (levels - levels.mean(axis=-1, keepdims=True)) * slopes * fields.conj() / amplitudes
