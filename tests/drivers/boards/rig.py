"""Test rigs: a driver with its emulator, and a port whose other end follows a script."""

import os
import select
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

import numpy as np

from drivers.timing import PATIENCE, in_lockstep, wait_until
from irsctl.config import model_file
from irsctl.devices import Context, Faults, LinkError
from irsctl.devices.registry import load
from irsctl_drivers.boards.pty_emulator import PtyEmulator
from irsctl_drivers.lines.dialogue import Dialogue

TEXT_MODEL = Path(__file__).with_name("text-board.yaml")


def load_model(name):
    """A shipped model, or for "text" the tests' own, since none is shipped for that driver."""
    return model_file.load_model(TEXT_MODEL if name == "text" else name)


@contextmanager
def text_in_lockstep(board):
    """Start the `text` driver's time-out only when the emulator `board` has sent all that it will."""
    await_reply = Dialogue._await

    def after_the_boards_turn(*arguments):
        wait_until(board.is_idle)
        return await_reply(*arguments)

    with mock.patch.object(Dialogue, "_await", after_the_boards_turn):
        yield


def random_pattern(model, seed):
    states = np.random.default_rng(seed).integers(len(model.cell_table.states), size=model.control_count)
    return states[model.controls]


def open_driver(model, noted=None, **settings):
    """The model's driver, with its settings given as text, as a bench file's are."""
    driver = load("boards", model.driver)
    context = Context(5.5e9, lambda kind, detail: noted is None or noted.append(kind))
    return driver(model, driver.Settings(**{key: str(value) for key, value in settings.items()}), context)


def give_up_on_next_reply(driver):
    """Cut a serial driver's next wait short, for a reply that a script withholds. Later waits stay long."""
    link = driver._link

    def once(request, find):
        del link.exchange
        return link.exchange(request, find, timeout=0.01)

    link.exchange = once


class Rig:
    """`latched` lists every change of the cells, and `noted` every fault, raised or reported.

    Give a `timeout` where one is meant to fire. A serial board's then fires only after a fault.
    """

    def __init__(self, model, timeout=PATIENCE, **options):
        self.model = load_model(model) if isinstance(model, str) else model
        self.faults, self.latched, self.noted, self.driver = Faults(), [], [], None
        emulator = load("board_emulators", self.model.driver)
        self.emulator = emulator(
            self.model, self.latched.append, faults=self.faults, timeout=timeout, **options
        )
        self.emulator.hold_late_replies = True
        self._patches = ExitStack()
        if timeout < PATIENCE and isinstance(self.emulator, PtyEmulator):
            self._patches.enter_context(in_lockstep(self.emulator))
            self._patches.enter_context(text_in_lockstep(self.emulator))
        wait_until(lambda: self.attempt(lambda driver: [driver.read()]))
        self.noted.clear()

    def open(self, **settings):
        return open_driver(self.model, self.noted, **self.emulator.settings | settings)

    def attempt(self, action):
        """What `action(driver)` returns, or None after a LinkError, reconnecting as the control loop does."""
        try:
            self.driver = self.driver or self.open()
            return action(self.driver)
        except LinkError as error:
            self.noted.append(error.kind)
            if error.kind == "disconnected" and self.driver:
                self.driver.close()
                self.driver = None
            return None

    def apply(self, pattern):
        """Write and verify, until it holds."""

        def verified(driver):
            driver.write(pattern)
            held = driver.read()
            if held is not None and not np.array_equal(held, pattern):
                raise LinkError("the read-back differs", kind="mismatch")
            return True

        wait_until(lambda: self.attempt(verified))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._patches.close()
        if self.driver:
            self.driver.close()
        self.emulator.close()


@contextmanager
def scripted_port(script):
    """A pty whose far end runs `script(receive, send)`; `receive(end)` reads up to those bytes."""
    master, slave = os.openpty()
    failures = []

    def receive(end):
        data = b""
        while not (data.endswith(end) and data != end):
            assert select.select([master], [], [], PATIENCE)[0], f"the host stopped after {data!r}"
            data += os.read(master, 1)
        return data

    def run():
        try:
            script(receive, lambda data: os.write(master, data))
        except BaseException as failure:
            failures.append(failure)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield os.ttyname(slave)
        thread.join()
        assert not failures
    finally:
        os.close(master)
        os.close(slave)
