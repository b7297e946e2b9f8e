"""Boards and receivers driven together: set, settle, read, verify, and try again on a fault."""

import statistics
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from irsctl.control.combine import checked_reading, combine_readings
from irsctl.control.signals import uninterrupted
from irsctl.control.slot import Slot
from irsctl.devices import Axis, Board, Reading, Receiver
from irsctl.devices.flags import RESTARTED
from irsctl.errors import DeviceError, InputError, LinkError, warn
from irsctl.surface.geometry import Surface
from irsctl.units import Pattern, counted

T = TypeVar("T")
_OVERLAP_ABOVE = 0.002  # seconds; a quicker read-back is not worth a thread
_TIMINGS_KEPT = 5  # of the latest read-backs and measurements; enough for a median that ignores one stall
_STALL_FACTOR = 2  # a read-back that takes this many times its shortest has stalled
_FAILURES_BEFORE_REOPENING = 3  # a link that keeps failing is opened afresh
# Seconds between tries to open a lost device. The pause doubles, so that a short gap costs little.
_FIRST_PAUSE = 0.01
_LONGEST_PAUSE = 0.25
# Seconds of failed tries after which the user should hear of them. It is more than an Arduino takes to boot.
_LONG_TROUBLE = 4.0
_TRIES_ON_PROBATION = 2  # once they have taken that long; one failure alone may be chance


@dataclass(frozen=True)
class Patience:
    retries: int = 8  # further tries of a step that failed
    reconnect: float = 30.0  # seconds to wait for a device that is gone


_HURRIED = Patience(retries=2, reconnect=0)  # for the way out, where the user is waiting


@dataclass(frozen=True, eq=False)
class Held:
    """A pattern that is on the boards."""

    pattern: Pattern
    verified: bool  # every board has read it back


class _SlotError(Exception):
    """A `LinkError` with its device. `was_open` is False if the failure was in opening it."""

    def __init__(self, slot: Slot[Any], error: LinkError, was_open: bool) -> None:
        self.slot, self.error, self.was_open = slot, error, was_open


class Rig:
    """All devices of a bench as one. They open when they are needed, also after `close`.

    Attributes:
        settle: The wait, in seconds, between a pattern and its reading.
        is_halted: Set from any thread to refuse further readings, the one under way included.
        held: What was last set or read back. It is None before that, and after a change that failed.
    """

    def __init__(
        self,
        surface: Surface,
        boards: Sequence[Slot[Board]],
        receivers: Sequence[Slot[Receiver]],
        patience: Patience,
        settle: float = 0,
        axes: Sequence[Slot[Axis]] = (),
    ) -> None:
        self.surface = surface
        self.boards = boards
        self.receivers = receivers
        self.axes = axes
        self.settle = settle
        self.is_halted = False
        self.held: Held | None = None
        self._patience = patience
        self._pool = self._new_pool()
        self._read_times: deque[float] = deque([0.0], maxlen=_TIMINGS_KEPT)
        self._measure_times: deque[float] = deque([0.0], maxlen=_TIMINGS_KEPT)

    def connect(self, *, boards: bool = True, receivers: bool = False) -> None:
        """Open what has never been open. A device that is not there at the start is not waited for."""
        if receivers and not self.receivers:
            raise InputError("the bench has no receiver", "add a `receiver` to the bench file")
        slots: list[Slot[Any]] = [*(self.boards if boards else ()), *(self.receivers if receivers else ())]
        self._open_for_the_first_time(slots)

    def use(self, slot: Slot[Any], action: Callable[[Any], T]) -> T:
        """Call `action` with one device, in this thread, and again after each fault."""
        self._check_not_halted()
        self._open_for_the_first_time([slot])
        return self._persist(lambda: self._each([slot], lambda index, device: action(device))[0])

    def _open_for_the_first_time(self, slots: Sequence[Slot[Any]]) -> None:
        unopened = [slot for slot in slots if not slot.openings]
        try:
            # A thread that opens a device must not be lost sight of, or `close` would miss that device.
            with uninterrupted() if len(unopened) > 1 else nullcontext():
                self._each(unopened, lambda index, device: None)
        except _SlotError as failure:
            raise failure.error from None

    def current(self) -> Pattern | None:
        """The pattern on the boards, where all of them can tell. Two read-backs have to agree."""
        self.connect()

        def step() -> Pattern | None:
            parts = self._each(self.boards, self._read_back)
            if any(part is None for part in parts):
                return None
            pattern = np.zeros(self.surface.shape, np.int64)
            for board, block, part in zip(self.surface.boards, self.surface.blocks, parts, strict=True):
                pattern[block] = np.rot90(np.asarray(part), board.turns)
            self._verify(self.surface.split(pattern))
            self.held = Held(pattern.copy(), verified=True)
            return pattern

        return self._persist(step)

    def apply(self, pattern: Pattern, *, patient: bool = True) -> bool:
        """Set the boards; True if all read the pattern back. Only patience waits for a lost one."""
        self.connect()
        parts = self.surface.split(pattern)

        def step() -> bool:
            self._write(parts)
            return self._verify(parts)

        with self._changing_to(pattern):
            verified = self._persist(step, None if patient else _HURRIED)
        self.held = Held(pattern.copy(), verified)
        return verified

    def measure(self, pattern: Pattern | None) -> tuple[Reading, bool]:
        """A reading of `pattern`, and whether it was read back. With None, the boards are left alone."""
        self._check_not_halted()
        self.connect(boards=pattern is not None, receivers=True)
        openings = [slot.openings for slot in self.receivers]

        def step() -> tuple[Reading, bool]:
            if pattern is None:
                return self._read_receivers(), False
            parts = self.surface.split(pattern)
            self._write(parts)
            if self.settle:
                time.sleep(self.settle)
            return self._read_and_verify(parts)

        with nullcontext() if pattern is None else self._changing_to(pattern):
            reading, verified = self._persist(step)
        if pattern is not None:
            self.held = Held(pattern.copy(), verified)
        self._check_not_halted()  # the RF may have gone off during the reading
        if not reading.shared_clock and openings != [slot.openings for slot in self.receivers]:
            reading = replace(reading, flags=(*reading.flags, RESTARTED))
        return reading, verified

    def take_faults(self) -> list[tuple[float, str, str, str]]:
        """(time, device, kind, detail) of the faults since the last call."""
        taken = []
        slots: list[Slot[Any]] = [*self.boards, *self.receivers, *self.axes]
        for slot in slots:
            while slot.faults:
                when, kind, detail = slot.faults.popleft()
                taken.append((when, slot.name, kind, detail))
        return sorted(taken)

    def close(self) -> None:
        with ExitStack() as stack:
            slots: list[Slot[Any]] = [*self.boards, *self.receivers, *self.axes]
            for slot in slots:
                stack.callback(slot.close)
                slot.openings = 0
            pool, self._pool = self._pool, self._new_pool()
            pool.shutdown()

    def _new_pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(len(self.boards) + len(self.receivers) + 1)

    def _check_not_halted(self) -> None:
        if self.is_halted:
            raise DeviceError("the bench was closed while it was measuring")

    @contextmanager
    def _changing_to(self, pattern: Pattern) -> Iterator[None]:
        """After a failure the boards may hold the old pattern, the new one, or a part of each."""
        try:
            yield
        except BaseException:
            is_same = self.held is not None and np.array_equal(self.held.pattern, pattern)
            self.held = Held(pattern.copy(), verified=False) if is_same else None
            raise

    def _write(self, parts: list[Pattern]) -> None:
        self._each(self.boards, lambda index, board: board.write(parts[index]))

    def _read_back(self, index: int, board: Board) -> Pattern | None:
        """A user's own driver may return lists, or something that is no pattern at all."""
        held = board.read()
        if held is None:
            return None
        shape = self.surface.boards[index].model.shape
        try:
            states = np.asarray(held)
            if states.shape == shape and states.dtype.kind in "biuf":
                return states
        except ValueError:  # its rows differ in length
            pass
        wanted = f"{shape[0]}×{shape[1]} states"
        raise DeviceError(f"read() of {self.boards[index].name} returned neither {wanted} nor None")

    def _verify(self, parts: list[Pattern]) -> bool:
        def compare(index: int, board: Board) -> bool:
            held = self._read_back(index, board)
            if held is not None and not np.array_equal(held, parts[index]):
                wrong = counted(int(np.count_nonzero(held != parts[index])), "cell")
                raise LinkError(f"the read-back differs from the pattern in {wrong}", kind="mismatch")
            return held is not None

        started = time.perf_counter()
        verified = all(self._each(self.boards, compare))
        self._read_times.append(time.perf_counter() - started)
        return verified

    def _read_receivers(self) -> Reading:
        started = time.perf_counter()
        readings = self._each(self.receivers, lambda index, receiver: checked_reading(receiver.measure()))
        self._measure_times.append(time.perf_counter() - started)
        for slot in self.receivers:
            slot.is_on_probation = False
        return combine_readings(readings)

    def _read_and_verify(self, parts: list[Pattern]) -> tuple[Reading, bool]:
        """Read back while the instrument measures, timed to end just after it does.

        A read-back that ended earlier would miss a board that resets in the rest of the measurement.
        """
        read_time = min(self._read_times)
        if read_time < _OVERLAP_ABOVE:
            return self._read_receivers(), self._verify(parts)
        measured = threading.Event()
        delay = statistics.median(self._measure_times) - read_time

        def watch() -> bool:
            measured.wait(max(delay, 0))
            while True:
                began, began_after = time.perf_counter(), measured.is_set()
                verified = self._verify(parts)
                # After a stall, the board's answer may be from long before the measurement ended.
                was_prompt = time.perf_counter() - began <= _STALL_FACTOR * read_time
                if not verified or began_after or (measured.is_set() and was_prompt):
                    return verified

        watcher = self._pool.submit(watch)
        try:
            reading = self._read_receivers()
        finally:
            measured.set()
            wait([watcher])
        return reading, watcher.result()

    def _each(self, slots: Sequence[Slot[Any]], action: Callable[[int, Any], T]) -> list[T]:
        """`action` on every device at once."""

        def run(index: int) -> T:
            was_open = slots[index].is_open
            try:
                return action(index, slots[index].get())
            except LinkError as error:
                raise _SlotError(slots[index], error, was_open or slots[index].is_open) from error

        if len(slots) == 1:
            return [run(0)]
        futures = []
        try:
            for index in range(len(slots)):
                futures.append(self._pool.submit(run, index))
            return [future.result() for future in futures]
        finally:
            wait(futures)
            # Only the first failure travels on, but each is a fault.
            errors = [future.exception() for future in futures]
            for failure in [error for error in errors if isinstance(error, _SlotError)][1:]:
                self._note(failure)

    def _note(self, failure: _SlotError) -> None:
        if failure.was_open:
            failure.slot.fault(failure.error.kind, str(failure.error))
        if failure.error.kind == "disconnected":
            failure.slot.close()

    def _persist(self, step: Callable[[], T], patience: Patience | None = None) -> T:
        """Repeat `step` from its beginning, which puts the pattern back, until it has no fault."""
        patience = patience or self._patience
        failures, pause, gone_since = 0, _FIRST_PAUSE, None
        seconds_lost, has_warned = 0.0, False
        while True:
            started = time.monotonic()
            try:
                return step()
            except _SlotError as failure:
                self._note(failure)
                slot, error = failure.slot, failure.error
                if failure.was_open:
                    failures += 1
                    seconds_lost += time.monotonic() - started
                    is_long = seconds_lost > _LONG_TROUBLE
                    is_hopeless = is_long and slot.is_on_probation and failures >= _TRIES_ON_PROBATION
                    if is_hopeless or failures > patience.retries:
                        how_often = f" {failures} times in a row" if failures > 1 else ""
                        cause = f"{slot.name} failed{how_often}: {error}"
                        raise DeviceError(cause, error.hint) from None
                    if is_long and not has_warned:
                        has_warned = True
                        warn(f"{error}; trying again")
                    if failures % _FAILURES_BEFORE_REOPENING == 0:
                        slot.close()
                    continue
                self._check_not_halted()  # whoever closes the bench must not wait for a lost device
                gone_since = gone_since or time.monotonic()
                if time.monotonic() - gone_since > patience.reconnect:
                    cause = f"{slot.name} did not come back within {patience.reconnect:g} s: {error}"
                    raise DeviceError(cause, error.hint) from None
                time.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
