"""The values that `--over` and `--move` give to outer variables."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from irsctl.errors import InputError, warn

_MOST_VALUES = 1_000_000  # of one variable; more come from a step that lacks its unit
_OVER_FORM = "NAME=FIRST:LAST:STEP"


def over_values(texts: Iterable[str]) -> dict[str, list[float]]:
    """From texts such as "angle_deg=-90:90:2", or "angle_deg=0,15,45" for a list."""
    variables = {}
    for name, values, unit in _assignments("--over", _OVER_FORM, texts):
        try:
            variables[name] = _range(values, unit) if ":" in values else _numbers(values.split(","), unit)
        except InputError as error:
            hint = error.hint
            if not unit and "plain number" in str(error):
                hint = "a name that ends in its unit takes units, as frequency_hz and angle_deg do"
            raise InputError(f"--over {name}: {error}", hint) from None
    return variables


def move_values(texts: Iterable[str]) -> dict[str, str]:
    """From texts such as "angle_deg=30". The values stay text, which `Bench.move` takes."""
    return {name: value for name, value, _ in _assignments("--move", "NAME=VALUE", texts)}


def _assignments(flag: str, form: str, texts: Iterable[str]) -> Iterator[tuple[str, str, str]]:
    """Each name, the text after it, and the unit that the name implies."""
    from irsctl.config.axis_file import unit_of

    seen = set()
    for text in texts:
        name, equals, values = (part.strip() for part in text.partition("="))
        if not (name and equals and values):
            raise InputError(f"{flag} takes {form}, not '{text}'")
        if name in seen:
            warn(f"{flag} is given several times for {name}; only the last counts")
        seen.add(name)
        yield name, values, unit_of(name)


def _numbers(texts: Iterable[str], unit: str) -> list[float]:
    from irsctl.units import quantity

    return [quantity(text, unit) for text in texts]


def _range(text: str, unit: str) -> list[float]:
    """From the first value towards the last, which is included if a step lands on it."""
    parts = text.split(":")
    if len(parts) != 3:
        raise InputError(f"a range is FIRST:LAST:STEP, not '{text}'")
    # As decimal fractions, so that three steps of 0.1 end at 0.3 exactly.
    first, last, step = (Fraction(repr(number)) for number in _numbers(parts, unit))
    if step == 0 or (step < 0 and first < last):
        raise InputError(f"a step of {parts[2]} does not lead from {parts[0]} to {parts[1]}")
    span = abs(last - first)
    if 0 < span < abs(step):
        cause = f"a step of {parts[2]} is longer than the way from {parts[0]} to {parts[1]}"
        raise InputError(cause, "the order is FIRST:LAST:STEP")
    count = span // abs(step) + 1
    if count > _MOST_VALUES:
        hint = (
            "give each number its unit, as in 5.2GHz:5.8GHz:50MHz" if unit == "Hz" else "take a longer step"
        )
        raise InputError(f"{count} values are more than the limit of {_MOST_VALUES}", hint)
    step = abs(step) if first <= last else -abs(step)
    return [float(first + number * step) for number in range(count)]
