"""An instrument from set-up to exit: save its settings, configure it, read it, put it back."""

import re
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Annotated, Literal, TypeVar

import numpy as np
from pydantic import AfterValidator, Field

from irsctl.devices import (
    AnyCase,
    Context,
    DeviceError,
    InputError,
    IrsctlWarning,
    LinkError,
    Seconds,
    Settings,
)
from irsctl_drivers.scpi.error_queue import RejectedError
from irsctl_drivers.scpi.link import Link
from irsctl_drivers.scpi.setup import Answer, Setup
from irsctl_drivers.scpi.steps import Doubt, Step, Values, agree, readable
from irsctl_drivers.units import Floats

_T = TypeVar("_T")
_ATTEMPTS = 8
_PROBE_TIMEOUT = 0.25  # seconds of silence before the link looks whether a set-up command was understood
_MODE_CHANGE = 30.0  # seconds, beyond `timeout`, for an instrument to load another of its applications
_NOT_A_NUMBER = 9e37  # SCPI writes infinity as 9.9e37 and NaN as 9.91e37

# Answers from before we changed anything, by (resource, identity). An entry outlives a session that could
# not restore them, or the next session would take our own settings for the user's.
_originals: dict[tuple[str, str], dict[str, Answer]] = {}


def _resource(name: str) -> str:
    if not re.fullmatch(r"[!-:<-~]+", name.strip()):
        raise InputError(f"{name!r} is not a VISA resource name, such as TCPIP::host::5025::SOCKET")
    return name.strip()


class VisaSettings(Settings):
    resource: Annotated[str, AfterValidator(_resource)] = Field(
        description="VISA resource name, such as TCPIP::analyzer.example::5025::SOCKET"
    )
    backend: Annotated[Literal["py", "ivi"], AnyCase] = Field(
        "py", description="VISA library: py is pyvisa-py, ivi is the vendor's library on this computer"
    )
    timeout: Seconds = Field(
        5.0, gt=0, le=3600, description="Wait for a reply, beyond the sweep time that the instrument reports"
    )


class Session:
    def __init__(self, settings: VisaSettings, context: Context) -> None:
        self.link = Link(settings.resource, settings.backend, settings.timeout)
        self._context = context
        self._setup: Setup | None = None
        self._configured_on = 0  # the count of connections when the instrument was last set up
        self._warned: set[str] = set()

    @contextmanager
    def opening(self) -> Iterator[str]:
        """Connect and give the instrument's identity. If the block fails, the instrument is put back."""
        try:
            self._persist(self.link.connect, self.link.patience)
            self.tell("*CLS")
            yield self.link.identity
        except BaseException:
            self.close()
            raise

    def configure(self, steps: Iterable[Step], values: Values) -> None:
        """Take one stage of the set-up: save all that its steps will change, set it, and read it back."""
        if self._setup is None:
            saved = _originals.setdefault((self.link.resource, self.link.identity), {})
            self._setup = Setup(self, self.link.resource, saved)
            self._configured_on = self.link.connections
        self._setup.take(tuple(filled for step in steps if (filled := step.filled(values))))

    def check(self, doubts: Iterable[Doubt], values: Values) -> None:
        """Warn of each of these settings that the instrument has, and that is not harmless."""
        for doubt in doubts:
            if values.get(doubt.unless):
                continue
            answer = self.probe(doubt.query)
            if answer is not None and not agree(doubt.harmless, answer):
                self.warn(doubt.warning.format(readable(answer)))

    def was_saved(self, header: str) -> bool:
        """Whether the set-up could read the earlier value of `header`, so that the instrument has it."""
        return self._setup is not None and self._setup.saved.get(f"{header}?", Answer()).text is not None

    def distrust_setup(self) -> None:
        """Have the next reading set the instrument up again."""
        self._configured_on = 0

    def read(self, commands: Sequence[str], timeout: float) -> list[bytes]:
        """One round trip. After a break the instrument may have restarted, so it is set up again first."""
        self.link.connect()
        connections = self.link.connections
        if self._setup is not None and self._configured_on != connections:
            self._setup.take_again()
            self._configured_on = connections
        return self.link.ask(commands, timeout)

    def tell(self, command: str) -> None:
        self._ask(command)

    def tell_and_wait(self, command: str) -> None:
        """Send a command that goes on in the background, and wait for its end."""
        timeout = self.link.patience + _MODE_CHANGE
        self._persist(lambda: self.link.ask([command, "*OPC?"], timeout), self.link.patience)

    def inquire(self, query: str) -> Answer:
        """What comes of a query that we can do without. Only a lost connection is an error."""
        try:
            answers = self._ask(query)
        except RejectedError as refusal:
            return Answer(is_unknown=refusal.is_unknown)
        except LinkError as error:
            if error.kind == "disconnected":
                raise
            return Answer()
        return Answer(answers[0].decode("latin-1")) if answers and answers[0] else Answer(is_unknown=True)

    def probe(self, query: str) -> str | None:
        """The answer to a query that we can do without, or None if the instrument has none."""
        return self.inquire(query).text

    def probe_number(self, query: str) -> float | None:
        with suppress(ValueError):
            number = float(self.probe(query) or "")
            return number if abs(number) < _NOT_A_NUMBER else None
        return None

    def numbers(self, answer: bytes, binary: bool = False) -> Floats:
        """Finite values from comma-separated text, or from a block of little-endian doubles."""
        try:
            values = np.frombuffer(answer, "<f8") if binary else np.array(answer.split(b","), float)
        except ValueError:
            raise self.link.garbled(answer) from None
        if not np.all(np.abs(values) < _NOT_A_NUMBER):
            raise LinkError(f"{self.link.resource} has no valid result for this sweep", kind="invalid")
        return values

    def warn(self, problem: str) -> None:
        """Warn once of a problem that follows the instrument's name in a sentence."""
        if problem not in self._warned:
            self._warned.add(problem)
            warnings.warn(f"{self.link.resource} {problem}", IrsctlWarning, stacklevel=2)

    def put_back(self) -> dict[str, str]:
        """Undo the set-up and hang up. Returns the reason for each header that stays changed.

        If the instrument cannot be reached this raises a `DeviceError`, and can be tried again.
        """
        try:
            if self._setup is None:
                return {}
            self._setup.undo()
            _originals.pop((self.link.resource, self.link.identity), None)
            setup, self._setup = self._setup, None
            return setup.left_changed
        finally:
            self.link.close()

    def close(self) -> bool:
        """Undo the set-up, and warn of what stays changed. False if the instrument could not be reached."""
        try:
            left_changed = self.put_back()
        except DeviceError:
            self.warn(
                "does not answer, so its settings were not put back;"
                " check its cable, and whether it waits for a trigger"
            )
            return False
        self.warn_of_changes(left_changed)
        return True

    def warn_of_changes(self, left_changed: dict[str, str]) -> None:
        if left_changed:
            settings = "; ".join(f"{header} ({cause})" for header, cause in left_changed.items())
            self.warn(f"is not as it was found, since this could not be put back: {settings}")

    def _ask(self, command: str) -> list[bytes]:
        """Exchange a command that the instrument may not know. A slow answer still gets all of `timeout`."""
        self._persist(self.link.connect, self.link.patience)
        for _ in range(_ATTEMPTS):
            try:
                return self.link.ask([command], suspect_after=_PROBE_TIMEOUT)
            except LinkError as error:
                if error.kind in ("timeout", "instrument"):  # those may come of our own impatience
                    break
                self._context.fault(error.kind, str(error))
            self._persist(self.link.connect, self.link.patience)
        return self._persist(lambda: self.link.ask([command]), self.link.patience)

    def _persist(self, action: Callable[[], _T], timeout: float) -> _T:
        """Retry an exchange that is not a reading, through quick faults or one `timeout`."""
        deadline = time.monotonic() + 1.5 * timeout
        faults: list[LinkError] = []
        while True:
            try:
                result = action()
            except LinkError as error:
                faults.append(error)
                if len(faults) == _ATTEMPTS or time.monotonic() > deadline:
                    raise
            else:
                for fault in faults:
                    self._context.fault(fault.kind, str(fault))
                return result
