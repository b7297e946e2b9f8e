"""Objectives beyond the standard rules: receivers that count unequally, and any function of the powers.

A search knows such an objective only through `score`. It finds out by trying which powers are to be high
and which are to be low.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from irsctl.arguments import array, check_fields, list_of, positive, refusal, whole
from irsctl.errors import InputError
from irsctl.search.problem import Objective
from irsctl.units import Floats, counted, from_db, to_db

ObjectiveLike: TypeAlias = Objective | Callable[[Floats], Any]

# A null is worth boosted power only up to about this separation. A deeper one would need a very quiet
# receiver, and would not outlast the drift of a bench.
_AMPLE_SEPARATION_DB = 30
# Below that, each decibel of separation is worth this many decibels of boosted power. Much more would give
# the link up where two receivers stand close together; much less would leave a strong leak uncancelled.
_WORTH_OF_SEPARATION = 0.25

# The changes of one power by which a score's slopes are found. The first is wide enough to see past the
# corner of a minimum. The others are tried if the score is flat there, as near a threshold.
_SLOPE_STEPS_DB = (1, 4, 16, 64)


@dataclass(frozen=True, kw_only=True)
class Priorities(Objective):
    """An objective that serves some receivers and starves others, or that weights them.

    The figure reported is the power at the boosted receivers. The score by which patterns are compared is
    that power in dBm, less a quarter of each decibel by which the nulled receivers fall short of being
    30 dB under it.

    Attributes:
        boost: The receivers that are to get the most power. They count from 1, as on the command line.
            By default, they are all that are not nulled. A receiver in neither list is ignored.
        null: The receivers that are to get the least power.
        weights: One positive number for each receiver of the bench, as a ratio of powers. With the rule
            "worst", a boosted receiver of twice the weight is to get 3 dB more, and a nulled one 3 dB
            less. With the rule "mean", the powers are averaged with these weights.
        minimize: True makes every receiver a nulled one. It goes with `weights` only.
        receivers: "worst" or "mean": how the receivers of each list become one figure.
        band: "mean" or "worst": how one receiver's powers at several frequencies become its figure.

    Raises:
        InputError: A receiver is in both lists, or a number is not valid.

    Example:
        >>> from irsctl import Priorities
        >>> objective = Priorities(boost=1, null=2)
        >>> powers_dbm = [[-40.0], [-68.0]]
        >>> objective.power_dbm(powers_dbm), objective.separation_db(powers_dbm)
        (-40.0, 28.0)
    """

    boost: int | Sequence[int] = ()
    null: int | Sequence[int] = ()
    weights: Sequence[float] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        check_fields(self, boost=_receiver_numbers, null=_receiver_numbers, weights=_weights)
        if both := set(np.ravel(self.boost)) & set(np.ravel(self.null)):
            raise InputError(f"receiver {min(both)} cannot be both boosted and nulled")
        if self.minimize and (self.boost or self.null):
            raise InputError("`minimize` nulls every receiver, so it does not go with `boost` or `null`")

    def combine(self, powers: Floats) -> Floats:
        """Reduce linear powers to the figure of the boosted receivers; of all, when minimising.

        Args:
            powers: [..., receivers, frequencies], in watts or any other linear unit.

        Returns:
            [...], one power for each reading, in the same unit.
        """
        powers = array("powers", powers, ..., "receivers", "frequencies")
        boosted, nulled = self.groups(powers.shape[-2])
        return self._of_group(powers, nulled if self.minimize else boosted, is_nulled=self.minimize)

    def separation_db(self, powers_dbm: Floats) -> float | None:
        """How far the nulled receivers are under the boosted ones.

        Args:
            powers_dbm: [receivers, frequencies], in dBm.

        Returns:
            `power_dbm` less the nulled receivers' power in dB, which is taken as it was read, without their
            weights. None if no receiver is listed in `null`.
        """
        boosted_dbm = self.power_dbm(powers_dbm)
        if not self.null:
            return None
        unweighted = Priorities(receivers=self.receivers, band=self.band, null=self.null)
        return boosted_dbm - unweighted._nulled_dbm(powers_dbm)

    def score(self, powers_dbm: Floats) -> float:
        """The figure by which to compare readings: equation 47 of docs/inference.md.

        Args:
            powers_dbm: [receivers, frequencies], in dBm.

        Returns:
            The score in dB. Higher is better.
        """
        score = super().score(powers_dbm)
        if not self.null:
            return score
        separation_db = score - self._nulled_dbm(powers_dbm)
        shortfall_db = to_db(1 + from_db(_AMPLE_SEPARATION_DB - separation_db))
        return score - _WORTH_OF_SEPARATION * float(shortfall_db)

    def groups(self, receiver_count: int) -> tuple[list[int], list[int]]:
        """Say which receivers are boosted and which are nulled.

        Args:
            receiver_count: How many receivers the bench has.

        Returns:
            The two lists, as indices that count from 0.

        Raises:
            InputError: The bench has too few receivers, or not one for each weight.
        """
        boosted, nulled = ([int(each) - 1 for each in np.ravel(own)] for own in (self.boost, self.null))
        has = f"the readings are of {counted(receiver_count, 'receiver')}"
        if (highest := max(boosted + nulled, default=0)) >= receiver_count:
            raise InputError(f"there is no receiver {highest + 1}: {has}", "receivers count from 1")
        if self.weights and len(self.weights) != receiver_count:
            raise InputError(f"there are {counted(len(self.weights), 'weight')}, but {has}")
        if self.minimize:
            return [], list(range(receiver_count))
        boosted = boosted or [each for each in range(receiver_count) if each not in nulled]
        if not boosted:
            raise InputError("every receiver is nulled, and none is left to boost", "use `minimize` for that")
        return boosted, nulled

    def _nulled_dbm(self, powers_dbm: Floats) -> float:
        powers = np.atleast_2d(from_db(np.asarray(powers_dbm, float)))
        _, nulled = self.groups(len(powers))
        return float(to_db(self._of_group(powers, nulled, is_nulled=True)))

    def _of_group(self, powers: Floats, group: list[int], *, is_nulled: bool) -> Floats:
        """[...], the figure of some receivers. Their highest weight counts as 1, so it remains a power."""
        if len(group) == 1 and powers.shape[-1] == 1:  # the usual case, which a search scores very often
            return powers[..., group[0], 0]
        weights = np.take(self.weights, group) if self.weights else np.ones(len(group))
        weights = weights / weights.max()
        worst = np.max if is_nulled else np.min
        over_band = np.mean if self.band == "mean" else worst
        own_powers = over_band(powers[..., group, :], axis=-1)
        if self.receivers == "mean":
            return own_powers @ weights / weights.sum()
        return worst(own_powers * weights if is_nulled else own_powers / weights, axis=-1)


def _receiver_numbers(name: str, value: Any) -> tuple[int, ...]:
    return tuple(sorted(set(list_of(whole(1))(name, value))))


def _weights(name: str, value: Any) -> tuple[float, ...]:
    if isinstance(value, set | frozenset | dict):
        raise refusal(name, value, "a list with one number for each receiver, in their order")
    return tuple(list_of(positive)(name, value))


@dataclass(frozen=True, init=False, repr=False)
class FunctionObjective(Objective):
    """A user's function as the score. The power that is reported beside it is the worst receiver's."""

    # The mark that a run stores for a user's score. As a field, it counts among the job's choices, so a run
    # that was begun with a standard objective refuses to go on with a function.
    own: str = "score"

    def __init__(self, function: Callable[[Floats], Any]) -> None:
        super().__init__()
        self.function: Callable[[Floats], Any]
        object.__setattr__(self, "function", function)  # not a field, since a run stores those

    def __repr__(self) -> str:
        return f"<Objective {getattr(self.function, '__name__', 'function')}>"

    def score(self, powers_dbm: Floats) -> float:
        value = self.function(np.array(powers_dbm, float, ndmin=2))
        figures = np.asarray(value)
        if figures.size != 1 or figures.dtype.kind not in "biuf" or not np.isfinite(figures).all():
            hint = "it gets the powers in dBm as an array [receivers, frequencies], and higher is better"
            raise refusal("what the objective returned", value, "one finite number", hint)
        return float(figures.item())


def is_standard(objective: Objective) -> bool:
    """Whether `objective` follows the rules of `Objective` itself, whose gradient is known."""
    methods = ("combine", "power_dbm", "score")
    return all(getattr(type(objective), name) is getattr(Objective, name) for name in methods)


def scores_by_power(objective: Objective) -> bool:
    """Whether the score is just the reported power, or its negative. If not, that power ranks nothing."""
    if type(objective).score is Priorities.score:
        assert isinstance(objective, Priorities)
        return not objective.null
    return type(objective).score is Objective.score


def separation_of(objective: Objective, powers_dbm: Floats) -> float | None:
    """In dB, for an objective with nulled receivers; None for any other."""
    return objective.separation_db(powers_dbm) if isinstance(objective, Priorities) else None


def objective_from_options(
    minimize: bool,
    receivers: Any,
    over_band: Any,
    boost: Sequence[int] | None,
    null: Sequence[int] | None,
    weights: Sequence[float] | None,
) -> Objective:
    """The objective that a command's flags, or the keys of a request, stand for."""
    if not (boost or null or weights):
        return Objective(minimize, receivers, over_band)
    return Priorities(
        minimize, receivers, over_band, boost=boost or (), null=null or (), weights=weights or ()
    )


def score_slopes(objective: Objective, powers_dbm: Floats) -> Floats:
    """[receivers, frequencies], what a decibel more of each power adds to the score."""
    slopes = np.zeros(powers_dbm.shape)
    for step_db in _SLOPE_STEPS_DB:
        for channel in np.ndindex(powers_dbm.shape):
            change_db = np.zeros(powers_dbm.shape)
            change_db[channel] = step_db
            rise = objective.score(powers_dbm + change_db) - objective.score(powers_dbm - change_db)
            slopes[channel] = rise / (2 * step_db)
        if slopes.any():
            break
    return slopes


@dataclass(frozen=True)
class Aims:
    """Whether an objective wants any power to be high, and whether it wants any to be low."""

    beams: bool
    nulls: bool

    @classmethod
    def of(cls, objective: Objective, readings_dbm: Iterable[Floats]) -> "Aims":
        """As far as its slopes show at some readings, each [receivers, frequencies]."""
        if is_standard(objective):
            return cls(beams=not objective.minimize, nulls=objective.minimize)
        slopes = np.array([score_slopes(objective, powers_dbm) for powers_dbm in readings_dbm])
        nulls = bool((slopes < 0).any())
        return cls(beams=bool((slopes > 0).any()) or not nulls, nulls=nulls)
