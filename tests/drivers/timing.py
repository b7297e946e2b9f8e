"""How the tests of drivers stay independent of the machine's speed.

A time-out that is not meant to fire is `PATIENCE`. One that is meant to fire cannot simply be short,
because on a busy machine it would also fire for a reply that is on its way. The context managers here
make it wait until the emulator has chosen not to answer.
"""

import select
import sys
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace
from unittest import mock

import pytest

from irsctl_drivers.boards.serial_link import SerialLink
from irsctl_drivers.scpi import link

PATIENCE = 30  # seconds; only a failing test waits this long
_POLL = 0.001

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"it did not happen within {PATIENCE} s"
        time.sleep(_POLL)


@contextmanager
def in_lockstep(board):
    """Start a serial driver's time-out only when the emulator `board` has sent all that it will.

    A late reply comes after the next request, which is where it can do most harm.
    """
    await_reply = SerialLink._await

    def after_the_boards_turn(serial_link, find, timeout):
        wait_until(board.is_idle)
        return await_reply(serial_link, find, timeout)

    board.hold_late_replies = True
    with mock.patch.object(SerialLink, "_await", after_the_boards_turn):
        yield


@contextmanager
def timing_out_on_silence(server):
    """End a SCPI driver's wait as soon as the emulator `server` leaves a message unanswered.

    Give the driver a time-out of `PATIENCE`. A late reply comes after its next message.
    """
    silences = threading.Semaphore(0)
    execute = server._execute

    def noting_silence(message):
        reply, fault = execute(message)
        if reply is None or fault in ("lost", "late"):
            silences.release()
        return reply, fault

    def reply_or_silence(sockets, *_):
        wait_until(lambda: select.select(sockets, [], [], _POLL)[0] or silences.acquire(blocking=False))
        return select.select(sockets, [], [], 0)

    server.hold_late_replies = True
    with (
        mock.patch.object(server, "_execute", noting_silence),
        mock.patch.object(link, "select", SimpleNamespace(select=reply_or_silence)),
    ):
        yield
