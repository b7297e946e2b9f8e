"""A bench's devices from their first use until they are closed, by the program or by its end."""

import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from irsctl.bench import exits
from irsctl.control.rig import Rig
from irsctl.control.signals import uninterrupted
from irsctl.errors import InputError, warn

# Seconds for a job in another thread to end its step and put its pattern back. A Windows console that
# closes leaves 5 s for everything, and the instruments need their share.
_JOB_GRACE = 3.0 if sys.platform == "win32" else 30.0

# Those whose RF may be on. They are kept from being collected, so that they are closed in the end.
_transmitting: set["Lifetime"] = set()


class Lifetime:
    """Opens and closes a rig and a generator. `open_generator` is None for a bench that has none.

    `transmits` says whether opening the generator switches RF on.
    """

    def __init__(self, rig: Rig, open_generator: Callable[[], Any] | None, transmits: bool) -> None:
        self._rig = rig
        self._open_generator = open_generator
        self._generator: Any = None
        self._switching = threading.RLock()  # held while the generator is opened or closed
        self._has_started = False
        self._was_closed = False
        self._calls: Counter[int] = Counter()  # under way, by thread
        self._call_ended = threading.Condition()
        self._transmits = transmits
        if transmits:
            exits.watch(self)  # now, since its first use may be in a thread, which cannot take signals

    def enter(self) -> None:
        """Begin a `with` block, which promises to close the bench again."""
        self._was_closed = False
        exits.watch(self)

    @contextmanager
    def in_use(self, *, measures: bool = True) -> Iterator[None]:
        """Around each call that touches a device."""
        if measures and self._was_closed and self._transmits:
            hint = "measure inside the `with` block, or open the bench again"
            raise InputError("the bench is closed, and measuring would switch its generator on again", hint)
        thread = threading.get_ident()
        with exits.unwinding_on_signals():
            exits.watch(self)
            with self._call_ended:
                if not self._calls.total():
                    self._rig.is_halted = False
                self._calls[thread] += 1
            try:
                yield
            finally:
                with self._call_ended:
                    self._calls[thread] -= 1
                    self._call_ended.notify_all()

    def start(self, *, boards: bool = True) -> None:
        """Open the receivers, and then the generator."""
        self._rig.connect(boards=boards, receivers=True)
        if self._has_started:
            return
        with uninterrupted(), self._switching:  # RF that has gone on must be known to `close`
            if self._open_generator and self._generator is None and not self._rig.is_halted:
                self._generator = self._open_generator()
                _transmitting.add(self)
            self._has_started = not self._rig.is_halted
        exits.close_first_at_exit()

    def close(self) -> None:
        """RF goes off first. A job in another thread ends at its next reading."""
        try:
            with uninterrupted(), ExitStack() as stack:
                self._was_closed = True
                self._rig.is_halted = True
                stack.callback(self._rig.close)
                stack.callback(self._wait_for_other_threads)
                self.switch_off()
        finally:
            exits.forget(self)

    def switch_off(self) -> None:
        """Close the generator. `start` opens it again."""
        with uninterrupted(), self._switching:
            generator, self._generator = self._generator, None
            self._has_started = False
            _transmitting.discard(self)
            if generator:
                generator.close()

    def _wait_for_other_threads(self) -> None:
        thread = threading.get_ident()
        with self._call_ended:
            if not self._call_ended.wait_for(lambda: self._calls.total() == self._calls[thread], _JOB_GRACE):
                warn(f"a job has not ended within {_JOB_GRACE:g} s, and may leave a probe on the surface")
