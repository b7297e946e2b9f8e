"""What the `text` driver takes for a reply, and what it does about one that is wrong, late or missing."""

import socket
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from drivers.boards.rig import load_model, open_driver, random_pattern, scripted_port
from drivers.line_server import answering, serving, serving_datagrams
from drivers.timing import PATIENCE, needs_pty, wait_until
from irsctl.devices import InputError, LinkError
from irsctl_drivers.boards.text.driver import TextBoard
from irsctl_drivers.boards.text.emulator import TextBoardEmulator
from irsctl_drivers.lines.dialogue import Dialogue, Expected
from irsctl_drivers.lines.link import network_address

MODEL = load_model("text")
PATTERN = random_pattern(MODEL, 0)


def board(port, timeout=PATIENCE, **protocol):
    model = replace(MODEL, protocol={"send": "S{states}\n", "reply": "done", **protocol})
    return closing(open_driver(model, port=port, timeout=timeout))


@pytest.mark.parametrize(
    "reply", [b"done\n", b"done\r", b" done \r\n", b"done", b"T=31\n\xff\x00\ndone\nT=3"]
)
def test_the_reply_is_found_among_other_lines(reply):
    with answering(lambda line: reply) as port, board(port) as driver:
        driver.write(PATTERN)
        assert driver.read() is None


@pytest.mark.parametrize("reply", [b"not done\n", b"done badly\n", b"ERR 7\n", b""])
def test_a_wrong_or_missing_reply_is_an_error(reply):
    def is_explained():
        with pytest.raises(LinkError, match=port) as failure:
            driver.write(PATTERN)
        words = f"sent '{reply.decode().strip()}', but not 'done'" if reply else "did not answer within 0.1 s"
        return words in str(failure.value)

    with answering(lambda line: reply) as port, board(port, timeout=0.1) as driver:
        wait_until(is_explained)  # on a busy machine the reply may miss the first time-out


def test_an_echo_has_to_be_of_this_pattern():
    with answering(lambda line: line) as port, board(port, reply="echo") as driver:
        driver.write(PATTERN)
    with (
        answering(lambda line: line.replace(b"1", b"0")) as port,
        board(port, timeout=0.05, reply="echo") as driver,
        pytest.raises(LinkError),
    ):
        driver.write(PATTERN)


def test_a_datagram_is_a_line():
    with serving_datagrams(lambda data: data.startswith(b"S") and b"done") as port, board(port) as driver:
        driver.write(PATTERN)


def test_a_udp_port_on_which_nothing_listens_is_noticed_without_a_reply():
    with socket.socket(type=socket.SOCK_DGRAM) as end:
        end.bind(("127.0.0.1", 0))
        end.connect(end.getsockname())  # so that it keeps the port, but hears nobody else
        with board(f"udp://127.0.0.1:{end.getsockname()[1]}", reply="none") as driver:
            driver.write(PATTERN)
            with pytest.raises(LinkError, match="is gone"):
                driver.read()


def test_a_read_back_that_is_no_pattern_is_a_fault():
    keys = {"read_back": {"send": "?\n", "reply": "{number}"}}
    with answering(lambda line: b"-1\n") as port, board(port, **keys) as driver:
        with pytest.raises(LinkError, match="reads back '-1'") as failure:
            driver.read()
        assert failure.value.kind == "corrupt"


def test_the_boot_message_ends_the_boot_wait_and_later_shows_a_reset():
    def arduino(lines, send):
        send(b"READY\r\n")
        for count, _ in enumerate(lines):
            send(b"done\r\nREADY\r\n" if count == 1 else b"done\r\n")

    with serving(arduino) as port, board(port, ready="READY", boot_wait="10 min") as driver:
        driver.write(PATTERN)
        assert driver.read() is None
        driver.write(PATTERN)
        with pytest.raises(LinkError, match="reset itself"):
            wait_until(driver.read)
        assert driver.read() is None


@needs_pty
def test_nothing_is_sent_during_the_boot_wait(clock, monkeypatch):
    monkeypatch.setattr("irsctl_drivers.boards.text.driver.time", clock)
    monkeypatch.setattr(
        "irsctl_drivers.lines.link._Serial.receive", lambda link, wait=True: clock.sleep(0.5) or b""
    )
    began = clock.now
    with scripted_port(lambda receive, send: None) as port, board(port, boot_wait="2 s"):
        assert clock.now - began == 2


class SlowDevice:
    """A link on the tests' clock. It answers request n with n, in order, after `delays[n]`; None is never."""

    name, byte_time = "a slow device", 0

    def __init__(self, clock, delays):
        self._clock, self._delays = clock, delays
        self._replies, self._free_at, self.requests = [], 0, 0

    def send(self, data):
        if (delay := self._delays.get(self.requests, 0.01)) is not None:
            self._free_at = max(self._free_at, self._clock.now) + delay
            self._replies.append((self._free_at, b"%d\n" % self.requests))
        self.requests += 1

    def receive(self, wait=True):
        self._clock.sleep(0.01 * wait)
        is_due = self._replies and self._replies[0][0] <= self._clock.now
        return self._replies.pop(0)[1] if is_due else b""

    def close(self):
        pass


@pytest.mark.parametrize(
    "delays",
    [{0: 1.5}, {0: None}, {0: 1.5, 1: 1.4}, {0: 3.5, 1: 0.9, 2: 0.9, 3: 0.9}, {0: None, 1: 1.2, 2: None}],
)
def test_a_late_reply_never_passes_for_a_later_one_even_after_reopening(clock, monkeypatch, delays):
    monkeypatch.setattr("irsctl_drivers.lines.dialogue.time", clock)
    device, answered = SlowDevice(clock, delays), 0
    expected = Expected("a number", lambda received, has_paused: received.split(), "")
    for _ in range(10):
        try:
            reply = Dialogue("it", lambda: device, timeout=1).ask(b"?", expected)
        except LinkError:
            continue
        assert int(reply) == device.requests - 1
        answered += 1
    assert answered >= 5


@pytest.mark.parametrize(
    ("port", "address"),
    [
        ("/dev/serial/by-path/pci-0000:00:14.0-usb-0:1", None),
        ("COM3", None),
        ("usb:85736", None),
        ("rfc2217://pi.example:2217", None),
        ("pi.example:5050", ("tcp", "pi.example", 5050)),
        ("socket://pi.example:5050", ("tcp", "pi.example", 5050)),
        ("UDP://[::1]:5005", ("udp", "::1", 5005)),
    ],
)
def test_the_kinds_of_port(port, address):
    assert network_address(port) == address


@pytest.mark.parametrize("port", ["tcp://pi.example", "udp://pi.example:70000", "tcp:5050"])
def test_a_wrong_address_is_refused(port):
    with pytest.raises(ValidationError, match="not a network address"):
        TextBoard.Settings(port=port)


@needs_pty
def test_the_emulator_makes_do_with_a_simple_expression_and_else_asks_for_an_example():
    def emulator(regex):
        return TextBoardEmulator(
            replace(MODEL, protocol={"send": "S{states}\n", "reply_match": regex}), print
        )

    with closing(emulator("^OK")) as served, board(served.settings["port"], reply_match="^OK") as driver:
        driver.write(PATTERN)
        assert np.array_equal(served.pattern, PATTERN)
    with pytest.raises(InputError, match="cannot make up a line"):
        emulator(r"OK \d+")
