"""Checks for the arguments of public functions, so that a slip gets an error that names the argument.

A *check* takes an argument's name and its value. It returns the value in the form that the function
works with, or raises `InputError`. `checked` applies checks to a function, and `check_fields` to a dataclass.
"""

import inspect
import math
import operator
import os
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping, Set
from functools import wraps
from itertools import islice
from types import EllipsisType
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from irsctl.errors import InputError
from irsctl.units import quantity

Check: TypeAlias = Callable[[str, Any], Any]
# One axis of an array: its length, a name for any length, or `...` for any number of leading axes.
Axis: TypeAlias = int | str | EllipsisType

P = ParamSpec("P")
T = TypeVar("T")

_WORDS_FOR_YES = ("yes", "y", "true", "on", "1")


def checked(**checks: Check) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Decorate a function, so that each argument named here passes through its check if it is given."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        names = list(inspect.signature(function).parameters)
        if unknown := checks.keys() - names:
            raise TypeError(f"{function.__name__} has no parameter {unknown}")

        def check(name: str, value: Any) -> Any:
            return checks[name](name, value) if name in checks else value

        @wraps(function)
        def with_checks(*by_place: Any, **by_name: Any) -> Any:
            surplus = by_place[len(names) :]  # passed on, for Python to refuse in its usual words
            first = [check(name, value) for name, value in zip(names, by_place, strict=False)]
            return function(*first, *surplus, **{name: check(name, value) for name, value in by_name.items()})

        return with_checks

    return decorate


def check_fields(instance: object, **checks: Check) -> None:
    """Pass fields of a frozen dataclass through their checks, from its `__post_init__`."""
    for name, check in checks.items():
        object.__setattr__(instance, name, check(name, getattr(instance, name)))


def refusal(name: str, value: object, wanted: str, hint: str | None = None) -> InputError:
    return InputError(f"{name} is {_described(value)}, but must be {wanted}", hint)


def _described(value: object) -> str:
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        value = value.item()
    if isinstance(value, np.ndarray):
        return f"an array of shape {list(value.shape)}"
    if isinstance(value, type):
        return f"the class {value.__name__} itself"
    if value is None or isinstance(value, str | bytes | int | float | complex | list | tuple | dict | set):
        return reprlib.repr(value)
    return f"of type {type(value).__name__}"


# Single values


def number(name: str, value: Any, unit: str = "") -> float:
    """A finite number. Text such as "5.5 GHz" counts, if it is in `unit`."""
    found = _as_float(value, unit)
    if not math.isfinite(found):
        raise refusal(name, value, f"a finite number in {unit}" if unit else "a finite number")
    return found


def number_or_infinity(name: str, value: Any, unit: str = "") -> float:
    found = _as_float(value, unit)
    if math.isnan(found):
        raise refusal(name, value, "a number")
    return found


def positive(name: str, value: Any) -> float:
    found = _as_float(value)
    if not 0 < found < math.inf:
        raise refusal(name, value, "a finite number above 0")
    return found


def _as_float(value: Any, unit: str = "") -> float:
    """NaN for all that is not one real number."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool | np.bool_ | bytes | complex | np.complexfloating | np.ndarray):
        return math.nan
    try:
        return quantity(value, unit) if isinstance(value, str) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def whole(least: int) -> Check:
    """The check for a whole number of at least `least`. 4.0 and "4" count, and True is 1, as in Python."""

    def check(name: str, value: Any) -> int:
        found = float(value) if isinstance(value, bool) else _as_float(value)
        if not (found.is_integer() and found >= least):
            raise refusal(name, value, f"a whole number of at least {least}")
        # A float would round a long seed.
        return operator.index(value) if isinstance(value, int | np.integer) else int(found)

    return check


def switch(name: str, value: Any) -> bool:
    """True or False; 1, 0 and None count too.

    Text counts only where Python reads it as a person does: "yes" is true and "" is false. "no" is true
    to Python and was so to irsctl 0.1.0, so a program that gives it must hear of that.
    """
    if isinstance(value, str) and (not value or value.strip().lower() in _WORDS_FOR_YES):
        return bool(value)
    if value is not None and not isinstance(value, int | np.bool_ | np.integer):
        raise refusal(name, value, "True or False")
    return bool(value)


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise refusal(name, value, "text")
    return value


def function(name: str, value: Any) -> Any:
    if not callable(value):
        raise refusal(name, value, "a function")
    return value


def random_source(name: str, value: Any) -> Any:
    if not hasattr(value, "standard_normal"):
        raise refusal(name, value, "a source of random numbers", "use numpy.random.default_rng(seed)")
    return value


def instance_of(kind: type, hint: str | None = None) -> Check:
    def check(name: str, value: Any) -> Any:
        if not isinstance(value, kind):
            raise refusal(name, value, f"of type {kind.__name__}", hint)
        return value

    return check


def optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


# Several values


def one_or_more(value: Any) -> list[Any]:
    """The items of `value`, or else `value` alone. Text is one item, and is never taken letter by letter."""
    if isinstance(value, str | bytes | os.PathLike) or not np.iterable(value):
        return [value]
    return list(value)


def list_of(check: Check) -> Check:
    """The check for one value or any number of them, which gives a list."""
    return lambda name, value: [check(name, item) for item in one_or_more(value)]


def in_order(name: str, value: Any, counts: Collection[int], wanted: str) -> tuple[Any, ...]:
    """The items of `value`, where each place has its own meaning and their number must be in `counts`."""
    has_order = np.iterable(value) and not isinstance(value, str | bytes | Set | Mapping)
    items = tuple(islice(value, max(counts) + 1)) if has_order else ()
    if len(items) not in counts:
        raise refusal(name, value, wanted)
    return items


def tuple_of(count: int, check: Check) -> Check:
    """The check for exactly `count` numbers, such as a pair (x, y)."""

    def check_all(name: str, value: Any) -> tuple[Any, ...]:
        items = in_order(name, value, [count], f"{count} numbers")
        return tuple(check(f"{name}[{place}]", item) for place, item in enumerate(items))

    return check_all


# Arrays


def array(name: str, value: Any, *axes: Axis, of: type = float) -> NDArray[Any]:
    """Numbers along these axes. They may be complex only with `of=complex`. An array is not copied."""
    try:
        values = np.asanyarray(value)
        if values.dtype.kind in "OU" and all(item is not None for item in values.flat):
            values = values.astype(of)
    except (TypeError, ValueError, OverflowError):
        raise refusal(name, value, _array_wanted(axes, of)) from None
    kinds = "iufc" if of is complex else "iuf"
    is_mask = values.dtype.kind == "b" and values.ndim > 0
    if not (values.dtype.kind in kinds or is_mask) or not _fits(values.shape, axes):
        raise refusal(name, value, _array_wanted(axes, of))
    return values


def _fits(shape: tuple[int, ...], axes: tuple[Axis, ...]) -> bool:
    if axes and axes[0] is ...:
        axes = axes[1:]
        shape = shape[-len(axes) :] if axes else ()
    if len(shape) != len(axes):
        return False
    return all(isinstance(axis, str) or axis == length for axis, length in zip(axes, shape, strict=True))


def _array_wanted(axes: Iterable[Axis], of: type) -> str:
    kind = "number" if of is complex else "real number"
    shape = ", ".join("..." if axis is ... else str(axis) for axis in axes)
    if shape == "...":
        return "a number, or an array of them" if of is complex else "a number, or an array of real ones"
    return f"an array [{shape}] of {kind}s" if shape else f"one {kind}"


def finite_array(*axes: Axis, of: type = float) -> Check:
    """The check for finite numbers along these axes.

    What lies along a leading `...` is worked on item by item, so there NaN may mark some items as gaps.
    """
    item_axes = tuple(range(-sum(axis is not ... for axis in axes), 0))

    def check(name: str, value: Any) -> NDArray[Any]:
        values = array(name, value, *axes, of=of)
        if values.size and not np.isfinite(values).all(axis=item_axes).any():
            raise InputError(f"{name} holds NaN or infinity, but must be finite")
        return values

    return check


def common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape to which the leading axes of the named arguments broadcast."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = " and ".join(f"{name} {list(shape)}" for name, shape in shapes.items() if shape)
        hint = "for every combination, give one of them a further axis, as in values[:, None]"
        raise InputError(f"the leading axes of {listed} do not go together", hint) from None
