"""The number in each of a set of file names or headings, such as the 2.5 of `cell_2p5V`.

One name alone can be ambiguous: `cell_2_5V` may be 2.5 V, or 5 V on cell 2. The others of its set usually
settle that. Where they do not, a warning says how the name was read.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from irsctl.errors import warn
from irsctl.files.text import narrow
from irsctl.files.unit_names import Kind, Unit, unit_in_name, unit_named
from irsctl.units import quantity

_NUMBER = re.compile(
    r"""(?P<whole>\d+) v (?P<fraction>\d+) (?![\da-z]|[.,]\d)    # as on a circuit diagram: 2V5
    | (?: \d+ (?: (?:[.,]|point|dot|pt?) \d+ )? | (?<![^\W_])\.\d+ ) (?: e[+-]?\d+ )?""",
    re.IGNORECASE | re.VERBOSE,
)
_WORD_AFTER = re.compile(r"(?P<gap>[ _]?[(\[]?)(?P<word>°|[^\W\d_]+)")
_MINUS = re.compile(r"(?:[−–]|(?<![^\W_])-|(?:minus|neg|negative)[_ ]?)$", re.IGNORECASE)
_LETTER_FOR_MINUS = re.compile(r"(?:(?<![^\W\d_])[mn]|(?<=\bv)[mn])$", re.IGNORECASE)
_WORD_FOR_MINUS = re.compile(r"(?<![^\W\d_])(?:minus|neg|negative)(?![^\W\d_])", re.IGNORECASE)
_DASH_AFTER_LETTER = re.compile(r"[^\W\d_]--?$")
# After one of these words, a number counts something and is never the start of a decimal number.
_COUNTED = re.compile(r"(?i)(?<![a-z])(?:run|rep|repeat|trial|test|take|meas|day|rx|tx|ch|port)[_ -]?$")
# Right after another word, as in cell2_5V, a number may be an index.
_BEFORE_INDEX = re.compile(r"(?i)(?<!bias)(?<!neg)(?<!minus)(?<!plus)(?<=[a-z]{2})$|\bs$")
_LONGEST_WHOLE_PART = 3  # digits before a '_' that stands for a point; more are a date or a time of day


@dataclass(frozen=True)
class Number:
    """A number in a name."""

    digits: str  # with no sign, and with a point or a comma if it has decimals
    unit: Unit | None
    before: str  # the text between it and the number before, or the name's start
    is_negative: bool = False

    @property
    def value(self) -> float:
        """As written, in its own unit."""
        magnitude = quantity(self.digits)
        return -magnitude if self.is_negative and magnitude else magnitude

    def value_in(self, unit: Unit | None) -> float:
        """Converted to `unit`, if it has a unit of that kind."""
        if unit and self.unit and self.unit.kind is unit.kind and self.unit != unit:
            shift_db = self.unit.offset_db - unit.offset_db  # between levels, such as dBW and dBm
            return float(f"{self.value * self.unit.scale / unit.scale + shift_db:.15g}")
        return self.value


def numbers_in(names: Sequence[str], kind: Kind | None, *, are_headings: bool = False) -> list[Number | None]:
    """The number by which each name differs from the others; None where there is not just one.

    A number with a unit of this `kind` comes before others. Of several that all could be meant, a
    heading gives its last.
    """
    found = _without_common_numbers([_all_numbers(narrow(name), kind) for name in names], kind)
    places = [_place(numbers, kind, are_headings) for numbers in found]
    pairs = [
        (None, None) if place is None else (_whole_part(numbers, place), numbers[place])
        for numbers, place in zip(found, places, strict=True)
    ]
    are_decimals, is_doubtful = _are_decimals([(whole, last) for whole, last in pairs if last])
    chosen = [
        replace(last, digits=f"{whole.digits}.{last.digits}", before=whole.before)
        if whole and last and are_decimals
        else last
        for whole, last in pairs
    ]
    signed, is_sign_doubtful = _with_signs(chosen, are_headings)

    doubted = [i for i, (whole, _) in enumerate(pairs) if whole and is_doubtful] or is_sign_doubtful
    if not doubted:  # a word such as that of 5V_neg may be the sign, or say something else
        doubted = [i for i, n in enumerate(signed) if n and n.value > 0 and _WORD_FOR_MINUS.search(names[i])]
    if not doubted and are_headings:
        doubted = [i for i, numbers in enumerate(found) if _has_rival(numbers, pairs[i], kind)]
    if doubted and all(signed) and (example := signed[doubted[-1]]):
        value = f"{example.value:.10g} {example.unit.symbol if example.unit else ''}".strip()
        warn(
            f"'{names[doubted[-1]]}' is read as {value}, and the others likewise; "
            "if that is wrong, write each number alone and plainly, as in -2.5"
        )
    return signed


def values_in(numbers: Sequence[Number], variable: str) -> list[float]:
    """In the unit that the variable's name carries, or else in that of the first number that has one."""
    unit = unit_in_name(variable) or next((number.unit for number in numbers if number.unit), None)
    return [number.value_in(unit) for number in numbers]


def _all_numbers(name: str, kind: Kind | None) -> list[Number]:
    numbers, end = [], 0
    for match in _NUMBER.finditer(name):
        before, end = name[end : match.start()], match.end()
        if match["whole"]:
            numbers.append(Number(f"{match['whole']}.{match['fraction']}", unit_named("V"), before))
        else:
            digits = re.sub(r"(?i)point|dot|pt?", ".", match[0])
            numbers.append(Number(digits, _unit_after(name, end, kind), before))
    return numbers


def _unit_after(name: str, end: int, kind: Kind | None) -> Unit | None:
    after = _WORD_AFTER.match(name, end)
    if not after:
        return None
    unit = unit_named(after["word"])
    if unit and after["gap"] == "_" and len(after["word"]) == 1 and unit.kind is not kind:
        return None  # the letter of 5_a or 30_v is an index
    if not unit and kind is Kind.VOLTAGE and after["gap"] != "_":
        volts = re.match(r"m?v", after["word"], re.IGNORECASE)  # as in 5Vbias
        return unit_named(volts[0]) if volts else None
    return unit


def _is_of(number: Number, kind: Kind | None) -> bool:
    return number.unit is not None and kind in (None, number.unit.kind)


def _without_common_numbers(found: list[list[Number]], kind: Kind | None) -> list[list[Number]]:
    """Drop the numbers with which all names begin or end, such as a date or the 21 of S21."""

    def all_share(place: int) -> bool:
        ends = {replace(numbers[place], before="") if len(numbers) > 1 else None for numbers in found}
        return len(found) > 1 and len(ends) == 1 and None not in ends

    # The last number before one that may be its decimals is kept, for `_are_decimals` to judge.
    while all_share(0) and not all(len(numbers) == 2 and _whole_part(numbers, 1) for numbers in found):
        found = [numbers[1:] for numbers in found]
    while all_share(-1) and not all(_whole_part(numbers, len(numbers) - 1) for numbers in found):
        found = [numbers[:-1] for numbers in found]
    return found


def _place(numbers: list[Number], kind: Kind | None, takes_last: bool) -> int | None:
    """Which of a name's numbers is meant, or holds the decimals of the one that is."""
    places = [place for place, number in enumerate(numbers) if kind and _is_of(number, kind)]
    if not places:
        places = [place for place, number in enumerate(numbers) if not (kind and number.unit)]
        if len(places) == 2 and places[0] + 1 == places[1] and _whole_part(numbers, places[1]):
            return places[1]
    if takes_last and numbers:
        return places[-1] if places else len(numbers) - 1
    return places[0] if len(places) == 1 else None


def _whole_part(numbers: list[Number], place: int) -> Number | None:
    """The number before that at `place`, if the two could be one, as in 2_5V."""
    if not place:
        return None
    whole, last = numbers[place - 1 : place + 1]
    are_digits = whole.digits.isdecimal() and last.digits.isdecimal()
    is_joined = len(last.before) == 1 and not whole.unit and not _LETTER_FOR_MINUS.fullmatch(last.before)
    return whole if are_digits and is_joined and len(whole.digits) <= _LONGEST_WHOLE_PART else None


def _has_rival(numbers: list[Number], pair: tuple[Number | None, Number | None], kind: Kind | None) -> bool:
    """Whether a name has a further number that could as well be the one that is meant."""
    whole, last = pair
    if last is None or (kind and _is_of(last, kind)):
        return False
    return any(number is not whole and number is not last for number in numbers)


def _are_decimals(pairs: list[tuple[Number | None, Number]]) -> tuple[bool, bool]:
    """Whether the pairs such as 2_5 are decimal numbers, and whether that is in doubt."""
    joined = [(whole, last) for whole, last in pairs if whole]
    if not joined:
        return False, False
    if all(_COUNTED.search(whole.before) for whole, _ in joined):
        return False, False
    wholes = [whole.digits for whole, _ in joined]
    fractions = [last.digits for _, last in joined]
    # Nobody writes 1.5 beside 1.10, but many write cell_1_5V beside cell_1_10V.
    is_uneven = len(set(map(len, fractions))) > 1 and any(len(f) > 1 and f.endswith("0") for f in fractions)
    follows_word = all(re.search(r"[^\W\d_]", whole.before) for whole, _ in joined)
    is_index = all(_BEFORE_INDEX.search(whole.before) for whole, _ in joined)
    has_odd_joint = any(last.before != "_" for _, last in joined)

    if len(joined) < len(pairs):
        # Some names have one number only. A pair that stands where those do is one number too.
        starts = {last.before.rstrip("+-") for whole, last in pairs if not whole}
        if all(whole.before.rstrip("+-") in starts for whole, _ in joined):
            return True, has_odd_joint
        return not is_index, True
    if len(set(wholes)) == 1:
        if is_uneven or is_index:
            return False, not is_uneven and wholes[0] not in ("11", "21")  # these come from S11 and S21
        return wholes[0] == "0" or not follows_word, True
    if len(set(fractions)) < len(fractions):
        # The last numbers alone would not tell the names apart.
        return not is_uneven, is_uneven or is_index or has_odd_joint or not joined[0][1].unit
    counts = sorted(map(int, wholes))
    is_counter = counts == list(range(counts[0], counts[0] + len(counts)))
    return not (is_counter or is_uneven or is_index), True


def _with_signs(numbers: list[Number | None], are_headings: bool) -> tuple[list[Number | None], list[int]]:
    """The numbers with their signs, and the indices of those whose sign is in doubt."""
    given = {index: number for index, number in enumerate(numbers) if number}
    plain = [index for index, number in given.items() if _MINUS.search(number.before)]
    lettered = [index for index, number in given.items() if _LETTER_FOR_MINUS.search(number.before)]
    dashed = [index for index, number in given.items() if _DASH_AFTER_LETTER.search(number.before)]
    doubted = []

    if len(lettered) == len(given):
        doubted = lettered
        if not all(number.unit for number in given.values()):
            lettered = []  # m1 and m2 are more likely two measurements
    # A dash that every name has parts a word from its number. One that only some have is a minus.
    if len(dashed) < len(given):
        doubted = doubted if are_headings else doubted or dashed
    elif are_headings and not plain and all(number.value for number in given.values()):
        doubted = dashed
    else:
        dashed = []

    negative = {*plain, *lettered, *dashed}
    return [n and replace(n, is_negative=i in negative) for i, n in enumerate(numbers)], doubted
