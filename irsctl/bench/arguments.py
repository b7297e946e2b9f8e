"""Checks for the arguments that only a bench's jobs have. They run before any device or file is touched."""

import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from irsctl.arguments import Check, function, instance_of, number, refusal
from irsctl.devices.axes import FREQUENCY
from irsctl.errors import InputError
from irsctl.surface.beam import End

if TYPE_CHECKING:
    from irsctl.search import Objective
    from irsctl.search.objectives import ObjectiveLike


def not_negative(unit: str) -> Check:
    def check(name: str, value: Any) -> float:
        if (found := number(name, value, unit)) < 0:
            raise refusal(name, value, "0 or more")
        return found

    return check


def callback(name: str, value: Any) -> Any:
    """A function, or None or False for none."""
    return None if value is None or value is False else function(name, value)


def sinr_targets(name: str, value: Any) -> tuple[float, ...]:
    targets = tuple(number(name, target, "dB") for target in np.ravel(np.array(value, object)))
    if not targets:
        raise InputError(f"{name} is empty", "give one target for all users, or one for each")
    return targets


def frequency_band(name: str, value: Any) -> tuple[float, float]:
    ends = [number(name, end, "Hz") for end in np.ravel(np.array(value, object))]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError("a band is its lowest and its highest frequency")
    return ends[0], ends[1]


def both_ends(source: Sequence[float] | None, target: Sequence[float] | None) -> tuple[End, End] | None:
    """The two antennas' positions, or None if neither is given."""
    if source is None and target is None:
        return None
    if source is None or target is None:
        raise InputError("one antenna's position tells nothing without the other's", "give source and target")
    return End.of(source, "source"), End.of(target, "target")


def objective_or_default(objective: "ObjectiveLike | None") -> "Objective":
    from irsctl.search import Objective
    from irsctl.search.objectives import FunctionObjective

    if objective is None:
        return Objective()
    if callable(objective) and not isinstance(objective, Objective | type):
        return FunctionObjective(objective)
    hint = "give one such as irsctl.Objective(minimize=True), or a function of the powers in dBm"
    return instance_of(Objective, hint)("objective", objective)


def keywords_for_move(
    move: Callable[..., object] | None, names: Sequence[str], axes: Sequence[str]
) -> list[str]:
    """The outer variables with which a sweep calls `move`. It may leave out those that the bench sets."""
    if move is None:
        return []
    try:
        signature = inspect.signature(move, follow_wrapped=False)
    except ValueError:
        return list(names)  # a function written in C need not tell its parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
    keywords = [
        name for name in names if takes_any or name in signature.parameters or name not in (*axes, FREQUENCY)
    ]
    try:
        signature.bind(**dict.fromkeys(keywords))
    except TypeError as error:
        call = ", ".join(f"{name}=..." for name in names)
        hint = "name its parameters as the variables in `over`"
        raise InputError(f"move cannot be called as move({call}): {error}", hint) from None
    return keywords
