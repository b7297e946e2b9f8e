"""The instrument's side of SCPI: headers, stored settings, the error queue and overlapped sweeps.

Headers are written as manuals write them: capitals are the short form and brackets are optional.
"""

import re
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeAlias, TypeVar

from pydantic import TypeAdapter, ValidationError

from irsctl.devices import Number

Handler: TypeAlias = Callable[[str], str | bytes | None]  # from the parameters to the answer, if any
_Result = TypeVar("_Result")

_UNIT = re.compile(r"""(?:[^;'"]|'[^']*'|"[^"]*")+""")
_NODE = re.compile(r"(\[?):?([A-Z*]+)([a-z]*)(\d?)\]?")
_LEVEL = re.compile(r"(.*?) *(DBM|DBUV)?")
_DB_OVER_DBM = {"DBM": 0.0, "DBUV": 106.99}  # across 50 Ω
_TEXTS = {
    -104: "Data type error",
    -113: "Undefined header",
    -200: "Execution error",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -211: "Trigger ignored",
}


class CommandError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


@dataclass(frozen=True)
class Numeric:
    """Parses a numeric parameter, which must lie between `low` and `high`."""

    low: float
    high: float
    field_type: Any = Number  # such as `Hertz`; it decides which units may follow the digits

    @cached_property
    def _parser(self) -> TypeAdapter[float]:
        return TypeAdapter(self.field_type)

    def __call__(self, text: str) -> str:
        try:
            value = self._parser.validate_python(text)
        except ValidationError:
            raise CommandError(-104) from None
        if not self.low <= value <= self.high:
            raise CommandError(-222)
        return f"{value:.15g}"


def choice(*words: str) -> Callable[[str], str]:
    """Accepts each word's short or long form, and stores the short one."""
    shorts = {
        form: short
        for word in words
        for short in [re.sub("[a-z]", "", word)]
        for form in (short, word.upper())
    }

    def parse(text: str) -> str:
        if (word := text.upper().replace(" ", "")) not in shorts:
            raise CommandError(-224)
        return shorts[word]

    return parse


def switch(text: str) -> str:
    return "1" if choice("ON", "OFF", "1", "0")(text) in ("ON", "1") else "0"


def _compile(header: str) -> re.Pattern[str]:
    nodes = (
        f"(?::{re.escape(short)}(?:{rest.upper()})?{suffix if suffix > '1' else '1?'}){'?' * bool(optional)}"
        for optional, short, rest, suffix in _NODE.findall(header)
    )
    return re.compile("".join(nodes) + (r"\?" if header.endswith("?") else ""))


class Instrument:
    def __init__(self, identity: str, *, stops_at_error: bool = False) -> None:
        self.state: dict[str, str] = {}
        self.errors: deque[str] = deque(maxlen=100)
        self.fetches = 0  # how many results have been asked for
        self.stops_at_error = stops_at_error  # makers differ on the rest of a message after a bad command
        self.awaits_trigger = False  # a sweep was started, and its trigger has not come
        self.is_blocked = False  # a command waits for that sweep, and so does every message after it
        self._defaults: dict[str, str] = {}
        self._handlers: list[tuple[re.Pattern[str], Handler]] = []
        self._found: dict[str, Handler] = {}  # by header as it was sent
        self._busy_until = 0.0
        self.on("*IDN?", lambda _: identity)
        self.on("*OPT?", lambda _: "0")
        self.on("*CLS", lambda _: self.errors.clear())
        self.on("*RST", lambda _: self.state.update(self._defaults))
        self.on("*WAI", lambda _: self.wait())
        self.on("*OPC?", self._complete)
        self.on("*STB?", lambda _: "4" if self.errors else "0")
        self.on("*ESR?", lambda _: "32" if self.errors else "0")
        self.on("SYSTem:ERRor[:NEXT]?", lambda _: self.errors.popleft() if self.errors else '0,"No error"')
        for header in ("*ESE", "*SRE"):
            self.store(header, header, "0", Numeric(0, 255))

    def on(self, header: str, handler: Handler) -> None:
        """A later handler takes the place of an earlier one."""
        self._handlers.insert(0, (_compile(header), handler))
        self._found.clear()

    def store(
        self, name: str, header: str, default: str, parse: Callable[[str], str], auto: bool = False
    ) -> None:
        """A setting and its query. With `auto`, setting it turns its :AUTO switch off."""
        self.state[name] = self._defaults[name] = default
        manual = {f"{name}_auto": "0"} if auto else {}
        self.on(header, lambda text: self.state.update({name: parse(text), **manual}))
        self.on(f"{header}?", lambda _: self.state[name])
        if auto:
            self.store(f"{name}_auto", f"{header}:AUTO", "1", switch)

    def store_level(self, name: str, header: str, default_dbm: float, low: float, high: float) -> None:
        """A level, held in dBm. It is set and asked for in the unit that the setting "unit" names.

        One that lies out of range becomes the nearest that does not, besides causing an error.
        """

        def set_level(text: str) -> None:
            parts = _LEVEL.fullmatch(text.upper())
            assert parts is not None
            if parts[1] == "MIN":
                level_dbm = low
            else:
                level = float(Numeric(-1e3, 1e3)(parts[1]))
                level_dbm = round(level - _DB_OVER_DBM[parts[2] or self.state["unit"]], 2)
            self.state[name] = f"{min(max(level_dbm, low), high):.15g}"
            if not low <= level_dbm <= high:
                raise CommandError(-222)

        self.state[name] = self._defaults[name] = f"{default_dbm:.15g}"
        self.on(header, set_level)
        self.on(f"{header}?", lambda _: f"{self.in_unit(self.number(name)):.2f}")

    def in_unit(self, level_dbm: float) -> float:
        return level_dbm + _DB_OVER_DBM[self.state["unit"]]

    def is_on(self, name: str) -> bool:
        """Whether the instrument has this switch, and it is on."""
        return self.state.get(name) == "1"

    def number(self, name: str) -> float:
        return float(self.state[name])

    @property
    def busy(self) -> bool:
        return time.perf_counter() < self._busy_until

    def occupy(self, seconds: float) -> None:
        self._busy_until = time.perf_counter() + seconds

    def wait(self) -> None:
        self.is_blocked = self.awaits_trigger
        while (left := self._busy_until - time.perf_counter()) > 0:
            time.sleep(left)

    def execute(self, message: str) -> bytes | None:
        """The reply to one program message, or None where it asks nothing."""
        answers, path = [], ""
        for unit in filter(str.strip, _UNIT.findall(message)):
            if self.is_blocked:
                break
            header, _, parameters = unit.strip().partition(" ")
            if header[0] == "*":
                header = f":{header}"
            else:  # without a leading colon, a header goes on from the path of the one before
                header = header if header[0] == ":" else f"{path}:{header}"
                path = header.rpartition(":")[0]
            try:
                answer = self._handler(header.upper())(parameters.strip())
            except CommandError as error:
                shown = re.sub(r"[^ !#-~]", "?", unit.strip())[:80]
                self.errors.append(f'{error.code},"{_TEXTS[error.code]};{shown}"')
                if self.stops_at_error and error.code > -200:
                    break
            else:
                if answer is not None:
                    answers.append(answer.encode() if isinstance(answer, str) else answer)
        return b";".join(answers) + b"\n" if answers and not self.is_blocked else None

    def _handler(self, header: str) -> Handler:
        if header not in self._found:
            handler = next(
                (handler for pattern, handler in self._handlers if pattern.fullmatch(header)), None
            )
            if handler is None:
                raise CommandError(-113)
            self._found[header] = handler
        return self._found[header]

    def _complete(self, _: str) -> str:
        self.wait()
        return "1"


class Sweeps(Generic[_Result]):
    """A result is latched at the trigger, and replaces the old one when the sweep ends."""

    def __init__(self, instrument: Instrument, seconds: float, first: _Result) -> None:
        self._instrument = instrument
        self._seconds = seconds
        self._old = self._new = first

    def trigger(self, measure: Callable[[], _Result]) -> None:
        self._old = self.last
        self._instrument.occupy(self._seconds)
        self._new = measure()

    @property
    def last(self) -> _Result:
        return self._old if self._instrument.busy else self._new
