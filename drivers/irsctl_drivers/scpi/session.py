"""An instrument from set-up to exit: save its settings, configure it, read it, put it back."""

import re
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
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
from irsctl_drivers.scpi.dialect import SAVED, SetupCommand
from irsctl_drivers.scpi.link import Link, RejectedError
from irsctl_drivers.units import Floats

_T = TypeVar("_T")
_ATTEMPTS = 8
_PROBE_TIMEOUT = 1.0
_NOT_A_NUMBER = 9e37  # SCPI writes infinity as 9.9e37 and NaN as 9.91e37

# Answers from before we changed anything, by (resource, identity). An entry outlives a session that could
# not restore them, or the next session would take our own settings for the user's.
_originals: dict[tuple[str, str], dict[str, str | None]] = {}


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
        self.link = Link(settings.resource, f"@{settings.backend}", settings.timeout)
        self._context = context
        self._steps: list[SetupCommand] = []
        self._undo: list[str] = []
        self._configured_on = 0  # the count of connections when the instrument was last set up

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

    def configure(self, steps: Iterable[SetupCommand], values: Mapping[str, float | str | None]) -> None:
        """Save all that the steps will change, then take them."""
        saved = _originals.setdefault((self.link.resource, self.link.identity), {})
        wanted = [filled for step in steps if (filled := step.filled(values))]
        for query in (query for step in wanted for query in _queries(*step.undo)):
            if query not in saved:
                saved[query] = self.probe(query)
        self._steps = [s for s in wanted if not s.optional or all(saved[q] for q in _queries(*s.undo))]
        self._undo = [
            SAVED.sub(lambda match: str(saved[match[1]]).lstrip("+"), command)
            for step in reversed(self._steps)
            for command in step.undo
            if all(saved[query] for query in _queries(command))
        ]
        self._take_steps()

    def read(self, commands: Sequence[str], timeout: float) -> list[bytes]:
        """One round trip. After a break the instrument may have restarted, so it is set up again first."""
        self.link.connect()
        if self._configured_on != self.link.connections:
            self._take_steps()
        return self.link.ask(commands, timeout)

    def tell(self, command: str) -> None:
        self._persist(lambda: self.link.ask([command]), self.link.patience)

    def probe(self, query: str) -> str | None:
        """The answer to a query that we can do without, or None if the instrument has none."""
        timeout = min(self.link.patience, _PROBE_TIMEOUT)
        try:
            answers = self._persist(lambda: self.link.ask([query], timeout), timeout)
        except RejectedError:
            return None
        except LinkError as error:
            if error.kind == "disconnected":
                raise
            return None
        return answers[0].decode("latin-1") if answers else None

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

    def close(self) -> bool:
        """Undo the steps, reconnecting if need be. False if the instrument could not be reached."""
        try:
            while self._undo:
                with suppress(RejectedError):
                    self.tell(self._undo[0])
                del self._undo[0]
        except DeviceError:
            return False
        finally:
            self.link.close()
        if self._steps:
            _originals.pop((self.link.resource, self.link.identity), None)
            self._steps = []
        return True

    def _take_steps(self) -> None:
        connections = self.link.connections
        for step in list(self._steps):
            if step.unless and step.unless[1].lower() in (self.probe(step.unless[0]) or "").lower():
                continue
            try:
                self.tell(step.command)
            except RejectedError as error:
                if not step.optional:
                    raise
                self._steps.remove(step)
                warnings.warn(f"{error}; going on without it", IrsctlWarning, stacklevel=2)
        self._configured_on = connections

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


def _queries(*commands: str) -> list[str]:
    return [query for command in commands for query in SAVED.findall(command)]
