"""The `text` receiver's keys, its numbers and units, and the commands that it runs."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import ValidationError

from drivers.timing import wait_until
from irsctl.devices import InputError, IrsctlWarning, LinkError
from irsctl_drivers.receivers.text import command
from irsctl_drivers.receivers.text.settings import TextReceiverSettings

needs_proc = pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="needs Linux's /proc")


def running(rig, program, *arguments, **keys):
    words = [sys.executable, "-S", "-c", program, *arguments]
    return rig.open({"driver": "text", "run": words, "unit": "dBm", **keys})


def printing(rig, text, **keys):
    return running(rig, f"import sys; sys.stdout.buffer.write({text.encode()!r})", **keys)


@pytest.mark.parametrize(
    ("text", "keys", "value", "unit"),
    [
        ("-61.5", {}, -61.5, "dBm"),
        ("\ufeffready\r\n −6.15E+01 dBm\r\n", {}, -61.5, "dBm"),
        ("\x1b[32msignal: -50\x1b[0m dBm", {"match": r"signal: (\S+)"}, -50, "dBm"),
        ("a=-50 a=-60", {"match": r"a=(\S+)", "pick": "last"}, -60, "dBm"),
        (
            '{"sum":\n {"rate": 93.4}}',
            {"match": r'"sum":\s*\{"rate": ([\d.]+)', "unit": "Mbit/s"},
            93.4,
            "Mbit/s",
        ),
        ("1e-6", {"unit": "W"}, -30, "dBm"),
        ("-12", {"unit": "dBFS"}, -12, "dB"),
        ("0", {"unit": "%"}, 0, "%"),
    ],
)
def test_the_number_and_its_unit(rig, text, keys, value, unit):
    reading = printing(rig, text, **keys).measure()
    assert (reading.value, reading.unit, reading.flags) == (pytest.approx(value), unit, ())


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("Not connected.", {"match": r"signal: (\S+)"}, "gave 'Not connected.', but not a match for 'signal"),
        ("", {}, "gave nothing, but not a number alone on a line"),
        ("channel 36: -50", {}, "but not a number alone on a line"),
        ("signal: nan", {"match": r"signal: (\S+)"}, "'nan', which is not a number"),
        ("signal: -61,5", {"match": r"signal: (\S+)"}, "'-61,5', which is not a number"),
        ("rate: 9 Gbit/s", {"match": "rate: (.*)", "unit": "Mbit/s"}, "not a number in Mbit/s"),
        ("-32768", {}, "-32768 dBm is not a measured value"),
        ("9.91e37", {"unit": "W"}, "is not a measured value"),
        ("-3", {"unit": "Mbit/s"}, "-3 Mbit/s is below zero"),
        ("0", {"valid": ["-120", "-1"]}, "0, which is outside `valid`"),
    ],
)
def test_what_is_no_measurement_is_an_error(rig, text, keys, words):
    with pytest.raises(LinkError, match=re.escape(words)):
        printing(rig, text, **keys).measure()


def test_doubtful_numbers_get_a_warning(rig):
    with pytest.warns(IrsctlWarning, match="2 matches at once"):
        assert printing(rig, "-50\n-60\n").measure().value == -50
    with pytest.warns(IrsctlWarning, match="no `unit`, so 93 is taken to be in dBm"):
        rig.open({"driver": "text", "run": [sys.executable, "-S", "-c", "print(93)"]}).measure()


def test_it_starts_in_the_benchs_folder_and_its_words_stay_words(rig):
    program = "import sys; open('words', 'w').write('|'.join(sys.argv[1:])); print(-50, file=sys.stderr)"
    assert running(rig, program, "$HOME; *", "> x", "{frequency_hz}").measure().value == -50
    assert (rig.folder / "words").read_text() == "$HOME; *|> x|5500000000"


@pytest.mark.skipif(sys.platform == "win32", reason="needs sh")
def test_a_script_beside_the_bench_file(rig):
    script = rig.folder / "meter.sh"
    script.write_text("#!/bin/sh\necho -50\n")
    receiver = rig.open({"driver": "text", "run": ["./meter.sh"]})
    with pytest.raises(InputError, match=r"cannot run './meter.sh': Permission denied"):
        receiver.measure()
    script.chmod(0o755)
    assert receiver.measure().value == -50


def test_each_value_is_a_new_run_and_they_average_as_powers(rig):
    program = "import os; print(-60 if os.path.exists('ran') else -50); open('ran', 'w')"
    assert running(rig, program, averages=2).measure().power_dbm == pytest.approx(-52.596, abs=1e-3)


def test_a_command_that_fails_gives_no_value_unless_there_is_a_fallback(rig):
    program = "import sys; print(7); sys.exit('No such device')"
    with pytest.raises(LinkError, match="failed with exit code 1: 'No such device'"):
        running(rig, program).measure()
    reading = running(rig, program, unit="Mbit/s", fallback=0).measure()
    assert (reading.value, reading.flags, rig.faults) == (0, ("no-value",), ["failed"])


def test_a_command_that_never_stops_printing_is_stopped(rig):
    with pytest.raises(LinkError, match="printed more than 16 MB"):
        running(rig, "while True: print('y' * 9999)").measure()


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@needs_proc
@pytest.mark.parametrize("ending", [LinkError, KeyboardInterrupt])
def test_a_hang_ends_with_all_its_children(rig, monkeypatch, ending):
    program = """
import os, subprocess, time
children = [subprocess.Popen(["sleep", "300"], start_new_session=apart) for apart in (False, True)]
with open("part", "w") as file:
    print(os.getpid(), *(child.pid for child in children), file=file)
os.rename("part", "pids")
print(-50, flush=True)
time.sleep(300)
"""
    wait = command.Command._wait

    def once_the_children_run(*arguments):
        wait_until((rig.folder / "pids").exists)
        if ending is KeyboardInterrupt:
            raise KeyboardInterrupt
        return wait(*arguments)

    monkeypatch.setattr(command.Command, "_wait", once_the_children_run)
    with pytest.raises(ending, match="did not end within 0.01 s" if ending is LinkError else None):
        running(rig, program, timeout=0.01).measure()
    pids = (rig.folder / "pids").read_text().split()
    assert len(pids) == 3 and is_alive(os.getpid())
    wait_until(lambda: not any(map(is_alive, pids)))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "but has none"),
        ({"run": ["iw"], "log": "x"}, "but has `run` and `log`"),
        ({"run": "iw dev wlan0 link"}, "never a shell line"),
        ({"run": []}, "at least 1 item"),
        ({"run": ["echo", {"a": "b"}]}, "plain text"),
        ({"run": ["iw"], "match": "(a"}, "not a regular expression"),
        ({"run": ["iw"], "match": "(a)(b)"}, "has 2 groups"),
        ({"run": ["iw"], "skip": "2"}, "`skip` has no effect with `run`"),
        ({"run": ["iw"], "unit": "a\x1b"}, "not the name of a unit"),
        ({"run": ["iw"], "unit": "Mbit/s", "fallback": "-1"}, "`fallback`: -1 Mbit/s is below zero"),
        ({"run": ["iw"], "valid": ["0", "-100"]}, "lowest number and then"),
        ({"port": "COM3", "end": "OK"}, "`end` has no effect"),
        ({"port": "udp://meter.example:5"}, "'query' is missing"),
        ({"resource": "GPIB0::13::INSTR"}, "'query' is missing"),
        ({"resource": "ASRL1::INSTR", "query": "?"}, "without VISA"),
    ],
)
def test_wrong_keys_are_refused(keys, words):
    with pytest.raises(ValidationError, match=re.escape(words)):
        TextReceiverSettings(**keys)


def test_opening_the_receiver_runs_nothing(rig, monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", lambda *words, **keys: pytest.fail("a command was started"))
    assert printing(rig, "-50")


@pytest.mark.parametrize(
    ("text", "match", "taken"),
    [
        ("signal: -50 dBm", r"(\d+) dBm", "50"),
        ("signal: -50.7", r"signal: (-\d+)", "-50"),
        ("signal: -57", r"signal: (-\d)", "-5"),
        ("rate 93.4 Mbit/s", r"rate.*(\d+\.\d) M", "3.4"),
        ("rate 93.4 Mbit/s", r"(\d+) M", "4"),
        ("P=1.5E-08", r"P=([\d.]+)", "1.5"),
    ],
)
def test_a_match_that_takes_a_part_of_a_number_gets_a_warning(rig, text, match, taken):
    with pytest.warns(IrsctlWarning, match=f"takes only {taken} of its number"):
        printing(rig, text, match=match).measure()


@pytest.mark.filterwarnings("error::irsctl.IrsctlWarning")
@pytest.mark.parametrize(
    ("text", "match", "value"),
    [("0.0-2.5 s", r"-(\S+) s", 2.5), ("7,-50,3", r",(-\d+)", -50), ("wlan0-50.00.", r"0(-\d+)", -50)],
)
def test_the_neighbours_of_a_number_are_not_taken_for_a_part_of_it(rig, text, match, value):
    assert printing(rig, text, match=match).measure().value == value
