from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from drivers.boards.rig import Rig, give_up_on_next_reply, open_driver, random_pattern, scripted_port
from drivers.timing import PATIENCE, needs_pty, wait_until
from irsctl.config.model_file import load_model
from irsctl.devices import LinkError
from irsctl.errors import DeviceError, InputError
from irsctl_drivers.boards import irs_wire
from irsctl_drivers.boards.irs_wire import Capabilities, Progress
from irsctl_drivers.boards.irs_wire_codec import BOOT, Command, Frame, decode_frame, encode_frame
from irsctl_drivers.boards.irs_wire_volts import Dac

pytestmark = needs_pty
PINS, DAC = load_model("generic-pin-1bit"), load_model("generic-varactor-3bit")
INFO = bytes.fromhex("00 01 00 01 0020 0000 0002 000003e8")  # status, then a board like PINS


@pytest.fixture(autouse=True)
def one_greeting(monkeypatch):
    """A script expects each request once, however long it takes to answer."""
    monkeypatch.setattr(irs_wire, "_GREETING_INTERVAL", PATIENCE)


def with_limit(limit):
    return replace(DAC, cell_table=replace(DAC.cell_table, dac_limit=limit))


def answering(*replies):
    """A board that meets each request with the next reply: a payload, or a function of the request."""

    def board(receive, send):
        for reply in replies:
            request = decode_frame(receive(b"\0").strip(b"\0"))
            send(reply(request) if callable(reply) else reply_to(request, reply))

    return scripted_port(board)


def reply_to(request, payload):
    return encode_frame(Frame(request.sequence, request.command | 0x80, payload))


def test_capabilities():
    with Rig(DAC, slots=7) as rig:
        dac = Dac(bits=12, zero_volts=0, top_volts=5, floor=0, limit=4095)
        assert rig.driver.capabilities == Capabilities("irsctl emulator", 32, 16, 4095, 7, 0.001, dac)


@pytest.mark.parametrize(
    ("board", "model", "message"),
    [
        (PINS, replace(PINS, rows=8, chain=None), "takes 32 bytes .* has 16 bytes"),
        (PINS, load_model("generic-pin-2bit"), "1-pin words.* 4-pin words"),
        (PINS, DAC, "1-pin words.* DAC codes"),
        (DAC, with_limit(4000), "up to 4095.* up to 4000"),
        (DAC, with_limit(5000), "up to 4095.* up to 5000"),
    ],
)
def test_a_board_that_contradicts_the_model_is_refused(board, model, message):
    with Rig(board) as rig:
        rig.driver.close()
        with pytest.raises(DeviceError, match=message) as refusal:
            open_driver(model, **rig.emulator.settings)
        assert not isinstance(refusal.value, LinkError) and len(rig.latched) == 1


@pytest.mark.parametrize(
    ("info", "message"), [(b"\0\2", "version 2"), (INFO[:5], "4 bytes"), (b"\x63", "status 99")]
)
def test_a_board_that_is_not_understood_is_refused(info, message):
    with answering(info) as port, pytest.raises(DeviceError, match=message):
        open_driver(PINS, port=port, timeout=PATIENCE)


def test_the_greeting_outlasts_a_boot_loader(monkeypatch):
    with Rig(PINS) as rig:
        rig.driver.close()
        monkeypatch.setattr(irs_wire, "_GREETING_INTERVAL", 0.01)
        rig.faults.force(*["lost"] * 4)  # more than the three tries of any other request
        with closing(rig.open()) as driver:
            assert driver.capabilities.name == "irsctl emulator"
        assert rig.faults.injected["lost"] == 4


def test_a_reply_to_another_request_is_skipped():
    def stale_then_true(request):
        earlier = replace(request, sequence=(request.sequence - 1) % 256)
        other = replace(request, command=Command.SET)
        return reply_to(earlier, bytes(33)) + reply_to(other, b"\0") + reply_to(request, b"\0" + b"\xff" * 32)

    with (
        answering(INFO, stale_then_true) as port,
        closing(open_driver(PINS, port=port, timeout=PATIENCE)) as driver,
    ):
        assert driver.read().all()


def test_a_reply_that_the_boot_message_completes_fails_the_read():
    with (
        answering(INFO, lambda request: reply_to(request, bytes(33))[:-1] + BOOT) as port,
        closing(open_driver(PINS, port=port, timeout=PATIENCE)) as driver,
        pytest.raises(LinkError, match="reset itself"),
    ):
        driver.read()


def test_bytes_that_are_no_state_fail_the_read():
    with (
        answering(INFO[:3] + b"\4" + INFO[4:], bytes(33)) as port,
        closing(open_driver(load_model("generic-pin-2bit"), port=port, timeout=PATIENCE)) as driver,
        pytest.raises(LinkError, match="holds no pattern"),
    ):
        driver.read()


def test_a_code_above_the_limit_is_refused_by_the_board():
    with Rig(with_limit(3000)) as rig:
        with pytest.raises(DeviceError, match="above its limit"):
            rig.driver.write(np.full(DAC.shape, 7))
        assert len(rig.latched) == 1


def test_load_waits_for_latch():
    with Rig(PINS) as rig:
        with pytest.raises(DeviceError, match="no pattern was loaded"):
            rig.driver.latch()
        pattern = random_pattern(PINS, 0)
        rig.driver.load(pattern)
        assert not rig.driver.read().any()
        rig.driver.latch()
        assert np.array_equal(rig.emulator.pattern, pattern)


def test_stored_patterns_step_by_command_and_by_timer():
    with Rig(PINS) as rig:
        driver, patterns = rig.driver, [random_pattern(PINS, seed) for seed in range(3)]
        for slot, pattern in enumerate(patterns):
            driver.store(slot, pattern)
        assert driver.progress() == Progress(False, None, 0)
        driver.step(0)
        driver.play(range(1, 3), 0.002, steps=5)
        wait_until(lambda: len(rig.latched) == 7)
        assert driver.progress() == Progress(False, 1, 6)
        assert np.array_equal(rig.latched[1:], [patterns[slot] for slot in (0, 1, 2, 1, 2, 1)])
        driver.play(range(3), 600)
        assert driver.progress() == Progress(True, 0, 7)
        driver.stop()
        assert driver.progress() == Progress(False, 0, 7)


@pytest.mark.parametrize(
    "call",
    [
        lambda driver: driver.step(4),
        lambda driver: driver.store(-1, np.zeros(PINS.shape, int)),
        lambda driver: driver.play(range(0), 1),
        lambda driver: driver.play(range(0, 4, 2), 1),
        lambda driver: driver.play(range(2, 5), 1),
        lambda driver: driver.play(range(2), 1e-4),
        lambda driver: driver.play(range(2), float("nan")),
        lambda driver: driver.play(range(2), 1, steps=0),
    ],
)
def test_bad_arguments_are_bad_input(call):
    with Rig(PINS, slots=4) as rig, pytest.raises(InputError):
        call(rig.driver)


def test_a_retry_is_the_same_frame_and_is_reported():
    requests, noted = [], []

    def second_time(request):
        requests.append(request)
        return reply_to(request, b"\0") if len(requests) == 2 else b""

    with (
        answering(INFO, second_time, second_time) as port,
        closing(open_driver(PINS, noted, port=port, timeout=PATIENCE)) as driver,
    ):
        give_up_on_next_reply(driver)
        driver.latch()
    assert requests[0] == requests[1] and noted == ["timeout"]
