"""The `text` receiver on a port, through VISA and behind a log: never a value from before the reading."""

import itertools
import os
import socket
import threading
from contextlib import closing

import pytest

from drivers.line_server import answering, serving, serving_datagrams
from drivers.timing import PATIENCE, needs_pty, wait_until
from irsctl.devices import Faults, InputError, IrsctlWarning, LinkError
from irsctl_drivers.receivers.text import feeds
from irsctl_drivers.receivers.text.finder import NumberFinder
from irsctl_drivers.receivers.text.query import VisaQuery
from irsctl_drivers.receivers.text.settings import TextReceiverSettings

TEXT = {"driver": "text", "unit": "dBm"}


def test_a_query_over_tcp_udp_and_a_visa_socket(rig):
    asked = []

    def meter(query):
        asked.append(query)
        return query + b"-6.15E+01\r\n"  # with an echo, as a terminal server gives

    with answering(meter) as tcp, serving_datagrams(meter) as udp:
        resource = "TCPIP0::{}::{}::SOCKET".format(*tcp.removeprefix("tcp://").split(":"))
        for keys in ({"port": tcp}, {"port": udp}, {"resource": resource}):
            assert rig.open(TEXT | keys, query="READ? {frequency_hz}").measure().value == -61.5
    assert asked == [b"READ? 5500000000\n"] * 3


def test_a_reply_with_several_matching_lines_and_no_end_gets_a_warning(rig):
    with serving_datagrams(lambda query: b"-99,LTE\r\n-61,NR5G\r\n") as port:
        receiver = rig.open(TEXT, port=port, query="?", match=r"(-\d+),", pick="last")
        with pytest.warns(IrsctlWarning, match="several lines that match"):
            assert receiver.measure().value == -99


def test_a_line_that_never_ends_is_no_value(rig):
    with answering(lambda query: b"-6") as port, pytest.raises(LinkError):
        rig.open(TEXT, port=port, query="?", timeout=0.2).measure()


def test_a_whole_reply_without_a_match_is_an_error_at_once(rig):
    with answering(lambda query: b"no cell\r\nOK\r\n") as port, pytest.raises(LinkError, match="'no cell'"):
        rig.open(TEXT, port=port, query="?", end="OK", timeout=3600).measure()


@pytest.mark.parametrize("fault", ["lost", "late", "corrupt", "drop"])
def test_a_fault_of_the_emulator_leaves_nothing_behind(rig, air, fault):
    emulator = rig.emulate("text", air, faults=Faults())
    emulator.hold_late_replies = True
    receiver = rig.open(emulator.settings, timeout=0.1, fallback=-100)
    emulator.faults.force(fault)
    with pytest.raises(LinkError):
        receiver.measure()

    def reads_the_room():
        try:
            assert receiver.measure().power_dbm == pytest.approx(air.power_dbm, abs=0.1)
        except LinkError:
            return False  # a busy machine may miss so short a time-out
        return True

    for air.gain in (0.1, 0.003):
        wait_until(reads_the_room)


def test_pyvisa_itself_asks_and_a_late_reply_dies_with_its_session():
    """A socket is the one VISA bus that a test can serve, though a bench file's never comes this way."""
    numbers = itertools.count(1)

    def meter(lines, send):
        held = b""
        for query in lines:
            reply = b"-%d\n" % next(numbers)
            send(held + reply if query == b"READ?\n" else b"")
            held = b"" if query == b"READ?\n" else reply

    with serving(meter) as port:
        resource = "TCPIP::{}::{}::SOCKET".format(*port.removeprefix("tcp://").split(":"))
        settings = TextReceiverSettings(resource=resource, query="READ?", timeout=PATIENCE)
        with closing(VisaQuery(resource, b"READ?\n", settings, NumberFinder(settings))) as visa:
            assert next(visa.values()) == -1
            visa._query, visa._visa.timeout = b"SLOW?\n", 10
            with pytest.raises(LinkError, match="did not answer"):
                next(visa.values())
            visa._query = b"READ?\n"
            wait_until(lambda: repr(numbers) == "count(3)")
            assert next(visa.values()) == -3


@pytest.fixture
def log(rig, monkeypatch):
    """log(old, *pieces, **keys) reads a log that holds `old`, and grows by one piece at each look."""
    path, receive = rig.folder / "radio.log", feeds.LogFeed.receive

    def measure(old, *pieces, **keys):
        path.write_bytes(b"")
        receiver = rig.open(TEXT, log="radio.log", latency=0, **keys)
        path.write_bytes(old)
        coming = list(pieces)

        def after_the_writers_turn(feed):
            piece = coming.pop(0) if coming else b""
            if callable(piece):
                piece(path)
            else:
                with path.open("ab") as file:
                    file.write(piece)
            return receive(feed)

        monkeypatch.setattr(feeds.LogFeed, "receive", after_the_writers_turn)
        return receiver.measure().value

    return measure


def test_a_log_gives_only_whole_lines_that_began_after_the_change(log):
    assert log(b"-10\n" * 999, b"-50\n", skip=0) == -50
    assert log(b"-10\n-1", b"1\n-5", b"0", b"\n", skip=0) == -50
    assert log(b"-10\n", b"other\n", b"-11\n", b"-50\n") == -50
    assert log(b"", b"-11\n", b"-12\n", b"-50\n", b"-60\n", skip=2, averages=2) == pytest.approx(
        -52.6, abs=0.01
    )


def test_a_block_of_old_lines_from_a_writer_with_a_buffer_is_dropped_whole(log):
    assert log(b"-10\n", b"-11\n-12\n-13\n-1", b"4\n-50\n-51\n") == -50


def replaced(path):
    path.with_name("new").write_bytes(b"-9.5\n-11\n")
    path.with_name("new").replace(path)


@pytest.mark.parametrize("change", [replaced, lambda path: path.write_bytes(b"-10.25\n"), os.remove])
def test_a_log_that_is_not_appended_to_gives_no_value(log, change):
    with pytest.raises(LinkError, match=r"replaced or rewritten|cannot read the log"):
        log(b"-9.5\n", change, skip=0, fallback=-100)


def test_the_errors_of_a_log(log, rig):
    with pytest.raises(LinkError, match=r"gave no new line within 0.02 s"):
        log(b"-10\n", timeout=0.02)
    with pytest.raises(LinkError, match=r"lines such as 'RSRQ -9', but not a match for 'RSRP"):
        log(b"", b"RSRQ -9\n", match=r"RSRP (\S+)", timeout=0.02)
    with pytest.raises(LinkError, match=r"cannot read the log .*absent.log"):
        rig.open(TEXT, log="absent.log")
    with pytest.raises(InputError, match="not an ordinary file"):
        rig.open(TEXT, log=".")


def check_stream(receiver, send):
    """A backlog far beyond any buffer is taken between readings, and none of it is read."""
    for level in (-50, -60):
        send(b"-10 and some more text\n" * 9999 + b"-1")
        is_read = threading.Event()

        def keep_sending(level=level, is_read=is_read):
            send(b"1 \n")
            while not is_read.wait(0.002):
                send(b"%d \n" % level)

        sender = threading.Thread(target=keep_sending)
        sender.start()
        try:
            assert receiver.measure().value == level
        finally:
            is_read.set()
            sender.join()


@needs_pty
def test_a_serial_stream(rig):
    master, slave = os.openpty()
    with open(master, "wb") as device, open(slave):
        receiver = rig.open(TEXT, port=os.ttyname(slave), match=r"^(\S+)")
        check_stream(receiver, lambda data: (device.write(data), device.flush()))
        receiver.close()


def test_a_tcp_stream_and_its_end(rig):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        receiver = rig.open(TEXT, port=f"127.0.0.1:{listener.getsockname()[1]}", match=r"^(\S+)")
        with listener.accept()[0] as device:
            device.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
            check_stream(receiver, device.sendall)
    with pytest.raises(LinkError, match="hung up"):
        receiver.measure()
