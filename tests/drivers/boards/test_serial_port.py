import errno
import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import pytest
import serial
from serial.tools import list_ports

from drivers.boards.rig import Rig, open_driver, random_pattern
from drivers.timing import PATIENCE, needs_pty
from irsctl.config.model_file import load_model
from irsctl.devices import LinkError
from irsctl.errors import InputError

pytestmark = needs_pty
MODEL = load_model("open-source-ris")


def plug_in(monkeypatch, numbers):
    ports = [SimpleNamespace(device=device, serial_number=number) for device, number in numbers.items()]
    monkeypatch.setattr(list_ports, "comports", lambda: ports)


@pytest.mark.parametrize("listed", ["D30ABCDE", "d30abcde", "D30ABCDEA"])
def test_a_port_is_found_by_usb_serial_number(monkeypatch, listed):
    with Rig(MODEL) as rig:
        rig.driver.close()
        plug_in(monkeypatch, {"none": None, "other": "D30ABCDF", rig.emulator.settings["port"]: listed})
        with closing(rig.open(port="USB:D30ABCDE")) as driver:
            assert not driver.read().any()


def test_an_absent_serial_number_lists_those_present(monkeypatch):
    plug_in(monkeypatch, {"COM4": "D30ABCDF"})
    with pytest.raises(LinkError, match="no port has the USB serial number 'D3'") as absent:
        open_driver(MODEL, port="usb:D3")
    assert absent.value.kind == "disconnected" and "usb:D30ABCDF (COM4)" in absent.value.hint


def test_a_serial_number_that_two_ports_have_is_refused(monkeypatch):
    plug_in(monkeypatch, {"COM4": "0001", "COM5": "0001"})
    with pytest.raises(InputError, match="COM4 and COM5"):
        open_driver(MODEL, port="usb:0001")


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (serial.SerialException(errno.EACCES, "could not open port"), "permission denied"),
        # As pyserial words them on Windows.
        (
            serial.SerialException("could not open port 'COM3': PermissionError(13, 'Access is denied.')"),
            "busy",
        ),
        (serial.SerialException("could not open port 'COM3': FileNotFoundError(2, '')"), "does not exist"),
    ],
)
def test_why_a_port_will_not_open_is_named(monkeypatch, error, cause):
    def refuse(*arguments, **options):
        raise error

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(LinkError, match=cause):
        open_driver(MODEL, port="COM3")


def test_a_file_or_folder_is_no_port_and_is_left_alone(tmp_path):
    (tmp_path / "notes").write_text("mine")
    for path in (tmp_path / "notes", tmp_path):
        with pytest.raises(LinkError, match="not a serial port"):
            open_driver(MODEL, port=path)
    assert (tmp_path / "notes").read_text() == "mine"


def test_an_unknown_url_scheme_is_bad_input():
    with pytest.raises(InputError, match="protocol 'nonsense' not known"):
        open_driver(MODEL, port="nonsense://board")


def test_a_pyserial_url_reaches_a_board():
    def board(server):
        with server.accept()[0] as host, host.makefile("rb") as lines:
            for line in lines:
                host.sendall(b"#00.00 V\n" if b"Vext" in line else b"#0X" + b"F" * 64 + b"\n")

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as pool:
        server.settimeout(PATIENCE)
        pool.submit(board, server)
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with closing(open_driver(MODEL, port=url, timeout=PATIENCE)) as driver:
            assert driver.read().all()


def test_a_host_that_is_held_up_in_a_write_has_not_lost_its_port(monkeypatch):
    write = os.write

    def slowly(descriptor, data):
        count = write(descriptor, data)
        time.sleep(0.05)
        return count

    with Rig(MODEL, timeout=0.01) as rig, monkeypatch.context() as patch:
        patch.setattr(os, "write", slowly)
        assert not rig.driver.read().any()


def test_a_write_that_is_reported_late_but_went_out_is_answered(monkeypatch):
    write = serial.Serial.write

    def late(port, data):
        write(port, data)
        raise serial.SerialTimeoutException("Write timeout")

    with Rig(MODEL) as rig:
        monkeypatch.setattr(serial.Serial, "write", late)
        pattern = random_pattern(MODEL, 0)
        rig.driver.write(pattern)
        assert (rig.driver.read() == pattern).all() and rig.noted == []


def test_a_write_that_never_went_out_is_a_time_out_and_not_a_lost_board(monkeypatch):
    def stuck(port, data):
        raise serial.SerialTimeoutException("Write timeout")

    with Rig(MODEL, timeout=0.01) as rig:
        monkeypatch.setattr(serial.Serial, "write", stuck)
        with pytest.raises(LinkError, match="did not answer") as caught:
            rig.driver.read()
    assert caught.value.kind == "timeout"


def test_the_baud_rate_is_set_and_closing_will_not_drop_dtr():
    import termios  # which Windows lacks

    with Rig(MODEL) as rig:
        rig.driver.close()
        line = os.open(rig.emulator.settings["port"], os.O_RDWR | os.O_NOCTTY)
        attributes = termios.tcgetattr(line)
        attributes[2] |= termios.HUPCL
        termios.tcsetattr(line, termios.TCSANOW, attributes)
        rig.open(baud="57600").close()
        _, _, control, _, speed, *_ = termios.tcgetattr(line)
        os.close(line)
    assert speed == termios.B57600 and not control & termios.HUPCL
