"""One verified reading, from devices that follow a script and by a clock that only the test moves."""

import threading
import time
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

from benches import write_bench
from control.fakes import BLANK, DIAGONAL, TOP_ROW, FakeBoard, FakeReceiver, rig_of
from irsctl import DeviceError, InputError, IrsctlWarning, Reading, open_bench
from irsctl.devices import LinkError

pytestmark = pytest.mark.usefixtures("clock")
TIMEOUT = LinkError("no reply came", "check the cable", kind="timeout")
UNPLUGGED = LinkError("the port is gone", kind="disconnected")


def faults_of(rig):
    return [(device, kind) for _, device, kind, _ in rig.take_faults()]


class SlowlyReadBoard(FakeBoard):
    """Its read-back takes long enough for the rig to do that during the measurement."""

    def __init__(self, clock):
        super().__init__()
        self.clock = clock

    def read(self):
        self.clock.now += 0.01
        return super().read()


def test_a_reading_of_a_pattern_that_arrived_wrong_is_thrown_away():
    board = FakeBoard(garbled=1)
    rig = rig_of([board], [FakeReceiver(board)])
    reading, verified = rig.measure(DIAGONAL)
    assert (reading.power_dbm, verified) == (16, True)
    assert faults_of(rig) == [("board 1", "mismatch")]
    assert not rig.take_faults()


def test_that_also_holds_where_the_read_back_runs_during_the_measurement(clock):
    board = SlowlyReadBoard(clock)
    rig = rig_of([board], [FakeReceiver(board)])
    for _ in range(10):  # the rig learns how slow the board is
        rig.measure(BLANK)
    board.garbled = board.writes + 1
    reading, verified = rig.measure(DIAGONAL)
    assert (reading.power_dbm, verified) == (16, True)
    assert faults_of(rig) == [("board 1", "mismatch")]


@pytest.mark.parametrize("is_slow", [False, True])
def test_only_a_slow_read_back_is_worth_a_thread(clock, is_slow):
    board = SlowlyReadBoard(clock) if is_slow else FakeBoard()
    rig = rig_of([board], [FakeReceiver(board)])
    for _ in range(10):
        rig.measure(BLANK)
    threads, read = set(), board.read
    board.read = lambda: threads.add(threading.current_thread()) or read()
    rig.measure(DIAGONAL)
    assert (threading.current_thread() not in threads) == is_slow
    rig.close()
    assert [thread.is_alive() for thread in threads] == [not is_slow]


def test_a_slow_read_back_starts_just_in_time_to_end_with_the_measurement(clock, monkeypatch):
    waits = []

    class Measured(threading.Event):
        """It lets the read-back start only when the measurement is over, so that their times add up."""

        def wait(self, timeout):
            waits.append(timeout)
            return super().wait()

    monkeypatch.setattr("irsctl.control.rig.threading", SimpleNamespace(Event=Measured))
    board = SlowlyReadBoard(clock)  # 10 ms
    receiver = FakeReceiver(board)
    receiver.measure = lambda: clock.sleep(0.2) or Reading(-50)
    rig = rig_of([board], [receiver])
    for _ in range(10):
        rig.measure(BLANK)
    assert waits[-1] == pytest.approx(0.19)


def test_a_step_is_not_begun_again_while_the_board_is_still_being_read(clock):
    board = SlowlyReadBoard(clock)
    receiver = FakeReceiver(board)
    rig = rig_of([board], [receiver])
    for _ in range(10):
        rig.measure(BLANK)
    has_begun, writes_meanwhile = threading.Event(), []
    read, measure = board.read, receiver.measure

    def long_read():
        writes_before = board.writes
        has_begun.set()
        time.sleep(0.05)
        writes_meanwhile.append(board.writes - writes_before)
        return read()

    board.read = long_read
    receiver.measure = lambda: has_begun.wait() and measure()
    receiver.troubles = [TIMEOUT]
    rig.measure(DIAGONAL)
    assert set(writes_meanwhile) == {0}


def test_a_pattern_that_never_arrives_whole_is_an_error_that_counts_the_cells():
    with pytest.raises(DeviceError, match=r"board 1 failed 3 times in a row: .* differs .* in 1 cell$"):
        rig_of([FakeBoard(garbled=99)], retries=2).apply(DIAGONAL)


def test_a_pattern_is_verified_only_if_every_board_reads_it_back():
    rig = rig_of([FakeBoard(), FakeBoard(reads_back=False)])
    assert rig.apply(np.hstack([DIAGONAL, TOP_ROW])) is False
    assert rig.current() is None


def test_a_reading_with_no_pattern_leaves_the_boards_alone():
    board = FakeBoard()
    assert rig_of([board], [FakeReceiver(board)]).measure(None)[1] is False
    assert (board.openings, board.writes) == (0, 0)


def test_the_settling_time_passes_between_the_pattern_and_its_reading(clock):
    board, seen = FakeBoard(), []
    receiver = FakeReceiver(board)
    clock.sleep = lambda seconds: seen.append((seconds, board.writes, receiver.count))
    rig_of([board], [receiver], settle=0.5).measure(DIAGONAL)
    assert seen == [(0.5, 1, 0)]


def test_the_pattern_on_a_turned_board_is_told_as_seen_from_the_front():
    board = FakeBoard()
    rig = rig_of([board], turns=1)
    rig.apply(TOP_ROW)
    assert not np.array_equal(board.pattern, TOP_ROW)
    assert np.array_equal(rig.current(), TOP_ROW)


def test_a_garbled_read_back_is_not_taken_for_the_pattern_on_the_board():
    board, replies = FakeBoard(), iter([TOP_ROW])
    board.read = lambda: next(replies, DIAGONAL)
    assert np.array_equal(rig_of([board]).current(), DIAGONAL)


def test_the_pattern_is_sent_again_after_a_fault_of_the_receiver():
    board = FakeBoard()
    rig = rig_of([board], [FakeReceiver(board, troubles=[TIMEOUT])])
    rig.measure(DIAGONAL)
    assert board.writes == 2
    assert faults_of(rig) == [("receiver 1", "timeout")]


def test_retries_are_used_to_the_last_and_the_drivers_hint_is_kept():
    assert rig_of([FakeBoard(troubles=[TIMEOUT] * 4)], retries=4).apply(DIAGONAL)
    with pytest.raises(DeviceError, match="failed 5 times") as failure:
        rig_of([FakeBoard(troubles=[TIMEOUT] * 5)], retries=4).apply(DIAGONAL)
    assert failure.value.hint == "check the cable"


@pytest.mark.parametrize(
    ("troubles", "openings"), [([TIMEOUT] * 2, 1), ([TIMEOUT] * 3, 2), ([TIMEOUT] * 6, 3), ([UNPLUGGED], 2)]
)
def test_a_link_that_is_gone_or_keeps_failing_is_opened_afresh(troubles, openings):
    board = FakeBoard(troubles=troubles)
    rig_of([board]).apply(DIAGONAL)
    assert (board.openings, board.closings) == (openings, openings - 1)


def test_a_device_that_is_missing_at_the_start_is_not_waited_for(clock):
    board = FakeBoard()
    with pytest.raises(LinkError, match="the port is gone"):
        rig_of([FakeBoard(absences=[UNPLUGGED])]).apply(DIAGONAL)
    with pytest.raises(LinkError, match="the port is gone"):
        rig_of([FakeBoard(absences=[UNPLUGGED])]).current()
    with pytest.raises(LinkError, match="the port is gone"):
        rig_of([board], [FakeReceiver(board, absences=[UNPLUGGED])]).measure(DIAGONAL)
    assert not clock.sleeps


def test_waiting_for_a_lost_device_uses_no_retries_and_is_one_fault(clock):
    rig = rig_of([FakeBoard(troubles=[UNPLUGGED], absences=[None, *[UNPLUGGED] * 20])], retries=1)
    assert rig.apply(DIAGONAL)
    assert faults_of(rig) == [("board 1", "disconnected")]
    assert clock.sleeps == [0.01, 0.02, 0.04, 0.08, 0.16, *[0.25] * 15]


@pytest.mark.parametrize(("patient", "seconds"), [(True, 5), (False, 0)])
def test_a_device_that_stays_away_is_given_up(clock, patient, seconds):
    board = FakeBoard(troubles=[UNPLUGGED], absences=[None, *[UNPLUGGED] * 1000])
    with pytest.raises(DeviceError, match=f"board 1 did not come back within {seconds} s"):
        rig_of([board], reconnect=5).apply(DIAGONAL, patient=patient)
    assert sum(clock.sleeps) == pytest.approx(seconds, abs=0.3)


def test_a_rig_that_is_being_closed_does_not_wait_for_a_lost_device(clock):
    rig = rig_of([FakeBoard(troubles=[UNPLUGGED], absences=[None, *[UNPLUGGED] * 1000])])
    rig.is_halted = True
    with pytest.raises(DeviceError, match="was closed"):
        rig.apply(DIAGONAL)
    assert not clock.sleeps


def test_faults_of_two_boards_at_once_are_both_counted():
    rig = rig_of([FakeBoard(troubles=[TIMEOUT]), FakeBoard(troubles=[UNPLUGGED])])
    rig.apply(np.hstack([DIAGONAL, TOP_ROW]))
    assert sorted(faults_of(rig)) == [("board 1", "timeout"), ("board 2", "disconnected")]


@pytest.mark.parametrize(("shared_clock", "flags"), [(False, ("restarted",)), (True, ())])
def test_a_radio_that_was_opened_again_has_lost_its_phase(shared_clock, flags):
    board = FakeBoard()
    rig = rig_of([board], [FakeReceiver(board, troubles=[None, UNPLUGGED], shared_clock=shared_clock)])
    assert [rig.measure(DIAGONAL)[0].flags for _ in range(3)] == [(), flags, ()]


def test_several_receivers_give_one_reading():
    board = FakeBoard()
    far = FakeReceiver(FakeBoard())
    reading, _ = rig_of([board], [FakeReceiver(board), far]).measure(DIAGONAL)
    assert reading.powers_dbm.tolist() == [16, 0]


def test_a_bench_with_no_receiver_cannot_measure():
    with pytest.raises(InputError, match="no receiver"):
        rig_of([FakeBoard()]).measure(DIAGONAL)


def test_every_device_is_closed_even_if_one_fails_to():
    board = FakeBoard()
    broken = FakeReceiver(board)
    broken.close = lambda: 1 / 0
    rig = rig_of([board], [broken])
    rig.measure(DIAGONAL)
    with pytest.raises(ZeroDivisionError):
        rig.close()
    assert board.closings == 1


def test_a_read_back_that_stalled_is_not_taken_for_the_end_of_the_measurement(clock):
    stalling, measured = threading.Event(), threading.Event()

    class Board(FakeBoard):
        stalls = False

        def read(self):
            answer = self.pattern
            clock.now += 0.01
            if self.stalls:
                self.stalls, self.pattern = False, BLANK  # it resets while its answer is held up
                stalling.set()
                measured.wait()
                clock.now += 1
            return answer

    class Receiver(FakeReceiver):
        def measure(self):
            if self.count == 6:
                stalling.wait()
            return super().measure()

    class Measured(threading.Event):
        def set(self):
            super().set()
            if stalling.is_set():
                measured.set()

    board = Board()
    rig = rig_of([board], [Receiver(board)])
    for _ in range(6):
        rig.measure(DIAGONAL)
    board.stalls = True
    with mock.patch("irsctl.control.rig.threading", SimpleNamespace(Event=Measured)):
        assert rig.measure(DIAGONAL)[0].power_dbm == 16
    assert [kind for _, _, kind, _ in rig.take_faults()] == ["mismatch"]


@pytest.mark.parametrize(
    ("driver", "answers", "keys", "tries"),
    [("text", 0, {}, 2), ("text", 1, {}, 9), ("text", 0, {"retries": 8}, 9), ("scpi-analyzer", 0, {}, 9)],
)
def test_a_hang_is_told_at_once_and_waited_out_only_where_that_may_help(
    here, clock, monkeypatch, driver, answers, keys, tries
):
    readings = [Reading(-50.0)] * answers

    def answer_and_then_hang():
        if readings:
            return readings.pop()
        clock.now += 5
        raise TIMEOUT

    receiver = SimpleNamespace(measure=answer_and_then_hang, close=lambda: None)
    monkeypatch.setattr("irsctl.bench.attach._open_receiver", lambda *arguments: receiver)
    where = {"run": ["meter"]} if driver == "text" else {"resource": "GPIB::9"}
    board = {"model": "open-source-ris", "port": "COM9"}
    path = write_bench(boards=[board], receiver={"driver": driver} | where, **keys)
    with open_bench(path, board=FakeBoard()) as bench:
        for _ in range(answers):
            bench.measure()
        with (
            pytest.warns(IrsctlWarning, match="no reply came; trying again") as caught,
            pytest.raises(DeviceError, match=f"failed {tries} times in a row: no reply came"),
        ):
            bench.measure()
    assert len(caught) == 1
