"""The medians of a comparison, and whether a difference or a drift is more than the scatter."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy.special import stdtrit

from irsctl.analysis.comparison.result import Difference, Summary, Trial
from irsctl.devices.scale import Scale
from irsctl.units import to_db

FEWEST_REPEATS_TO_JUDGE = 3  # two differences are often equal by chance, if readings come in whole decibels
_CHANCE_OF_ERROR = 0.05  # that the interval of any pair of methods misses its true difference
_LEAST_DRIFT_DB = 0.5  # empirical; an instrument that warms up moves by less, and changes no conclusion
_CHANCE_OF_FALSE_DRIFT = 0.01


def quantile_dbm(levels_dbm: Sequence[float], share: float, scale: Scale) -> float:
    """It is taken in the receiver's own unit, so that halfway from 0 to 10 Mbit/s is 5 Mbit/s."""
    value = np.quantile(scale.values(levels_dbm), share)
    return float(to_db(value) if scale.plain_unit else value)


def summary_of(trials: Sequence[Trial], scale: Scale) -> Summary:
    """Of the trials of one method with one budget."""
    powers_dbm = [trial.power_dbm for trial in trials]
    low, median, high = np.quantile([trial.score for trial in trials], [0.25, 0.5, 0.75]).tolist()
    separations_db = [trial.separation_db for trial in trials if trial.separation_db is not None]
    return Summary(
        budget=trials[0].budget,
        median_dbm=quantile_dbm(powers_dbm, 0.5, scale),
        low_dbm=quantile_dbm(powers_dbm, 0.25, scale),
        high_dbm=quantile_dbm(powers_dbm, 0.75, scale),
        scores=(low, median, high),
        separation_db=float(np.median(separations_db)) if separations_db else None,
        measurements=float(np.median([trial.measurements for trial in trials])),
        kept_start=sum(trial.kept_start for trial in trials),
        ran_as=dict(Counter(trial.ran_as for trial in trials if trial.ran_as)),
    )


def differences_of(trials: Mapping[str, Sequence[Trial]], scale: Scale | None) -> tuple[Difference, ...]:
    """Student's paired t-test for each pair of methods. `trials` has each one's, in the order of the repeats.

    The two results of a repeat were read in turn, so a drift of the bench's gain drops out of their
    difference. Among many pairs one would differ by luck, so they share the chance of error (Bonferroni).
    With no `scale`, the scores are compared.
    """
    pairs = list(combinations(trials, 2))
    differences = []
    for ahead, behind in pairs:
        leads = np.array([_lead(*both, scale) for both in zip(trials[ahead], trials[behind], strict=True)])
        if leads.mean() < 0:
            ahead, behind, leads = behind, ahead, -leads
        mean = abs(float(leads.mean()))
        uncertainty = None
        if len(leads) >= FEWEST_REPEATS_TO_JUDGE:
            t_value = stdtrit(len(leads) - 1, 1 - _CHANCE_OF_ERROR / len(pairs) / 2)
            uncertainty = float(t_value * leads.std(ddof=1) / math.sqrt(len(leads)))
        differences.append(
            Difference(
                ahead=ahead,
                behind=behind,
                mean=mean,
                uncertainty=uncertainty,
                wins=int((leads > 0).sum()),
                is_clear=uncertainty is not None and mean > uncertainty,
            )
        )
    return tuple(differences)


def _lead(one: Trial, other: Trial, scale: Scale | None) -> float:
    """By how much `one` is better, in dB or in the unit of a plain figure; with no `scale`, in score."""
    if scale is None:
        return one.score - other.score
    distance = abs(scale.value(one.power_dbm) - scale.value(other.power_dbm))
    return math.copysign(distance, one.score - other.score)


def drift_of(start_dbm: Sequence[Sequence[float]]) -> tuple[float, float] | None:
    """The lowest and the highest of the repeats' medians, if they differ by more than noise explains.

    `start_dbm` has each repeat's readings of the starting pattern. That is often a weak one, whose readings
    scatter widely, so the test is by ranks (Kruskal and Wallis).
    """
    medians_dbm = [float(np.median(readings)) for readings in start_dbm]
    lowest_dbm, highest_dbm = min(medians_dbm), max(medians_dbm)
    if highest_dbm - lowest_dbm < _LEAST_DRIFT_DB:
        return None
    from scipy.stats import kruskal  # imported late, because it is slow to load

    if kruskal(*start_dbm).pvalue > _CHANCE_OF_FALSE_DRIFT:
        return None
    return lowest_dbm, highest_dbm
