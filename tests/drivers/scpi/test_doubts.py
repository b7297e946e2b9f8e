"""What a driver cannot or should not change, and which would spoil its readings, gets a warning."""

import time

import pytest

from drivers.receivers.rig import ANALYZERS
from drivers.scpi.earlier_states import leave
from irsctl.errors import IrsctlWarning
from irsctl_drivers.scpi import session
from irsctl_drivers.scpi.instrument import CommandError

pytestmark = pytest.mark.filterwarnings("error::irsctl.errors.IrsctlWarning")

CHANNEL_POWER = {"measurement": "channel-power", "channel_bandwidth": "200 kHz"}


def unknown(_):
    raise CommandError(-113)


@pytest.mark.parametrize(
    ("dialect", "leftover", "keys", "words", "meant"),
    [
        ("keysight-x", "CORR:CSET3 ON", {}, "correction table 3", {"keep_offsets": True}),
        ("keysight-x", "CORR:CSET1 ON", CHANNEL_POWER, "correction table 1", {"keep_offsets": True}),
        ("siglent-ssa", "CORR:CSET:ALL ON", {}, "correction tables", {"keep_offsets": True}),
        ("rigol-dsa", "CORR:CSET:ALL ON", {}, "correction tables", {"keep_offsets": True}),
        ("keysight-x", "CHP:SWE:TIME 0.002", CHANNEL_POWER, "set by hand", {"sweep_time": "2 ms"}),
        ("keysight-x", "SWE:TIME 0.002", {}, "set by hand", {"span": 0}),
        ("rs-fs", "SWE:TIME 0.002", CHANNEL_POWER, "set by hand", {"sweep_time": "2 ms"}),
        ("rs-fs", "SWE:TIME 0.002", {}, "set by hand", {"sweep_time": "2 ms"}),
        ("siglent-ssa", "SWE:TIME 0.002", {}, "set by hand", {"sweep_time": "2 ms"}),
        ("rigol-dsa", "SWE:TIME 0.002", {}, "set by hand", {"sweep_time": "2 ms"}),
        ("rigol-rsa", "SWE:TIME 0.002", {}, "set by hand", {"sweep_time": "2 ms"}),
    ],
)
def test_a_setting_that_may_be_meant_stays_and_is_named(rig, air, dialect, leftover, keys, words, meant):
    emulator = rig.emulate("scpi-analyzer", air, dialect=dialect)
    before = leave(emulator.instrument, leftover)
    with pytest.warns(IrsctlWarning, match=words):
        rig.open(emulator.settings, **keys).close()
    rig.open(emulator.settings, **keys, **meant).close()
    assert emulator.instrument.state == before


def test_trace_maths_on_an_x_series(rig, air):
    emulator = rig.emulate("scpi-analyzer", air, dialect="keysight-x")
    emulator.instrument.on("CALC:MATH?", lambda _: "LOFF,TRACE2,TRACE3,20,0")
    with pytest.warns(IrsctlWarning, match="trace maths.*LOFF"):
        rig.open(emulator.settings)


def test_a_znb_that_converts_frequencies(rig, air):
    emulator = rig.emulate("scpi-vna", air, dialect="rs-znb")
    leave(emulator.instrument, "SENS1:FREQ:CONV ARB")
    with pytest.warns(IrsctlWarning, match="converts frequencies"):
        rig.open(emulator.settings)


@pytest.mark.parametrize("dialect", ANALYZERS)
def test_a_signal_above_the_reference_level(rig, air, dialect):
    emulator = rig.emulate("scpi-analyzer", air, dialect=dialect)
    receiver = rig.open(emulator.settings, reference_dbm=-40)
    assert receiver.measure().power_dbm == pytest.approx(-45, abs=0.05)
    air.gain = 0.3
    with pytest.warns(IrsctlWarning, match="above its reference level of -40 dBm.*reference_dbm") as caught:
        readings = [receiver.measure().power_dbm for _ in range(2)]
    assert len(caught) == 1
    assert max(readings) < air.power_dbm - 10


@pytest.mark.parametrize(
    ("dialect", "header"),
    [
        ("rs-fs", "DISP:TRAC:MODE"),
        ("keysight-x", "TRAC1:TYPE"),
        ("keysight-fieldfox", "TRAC1:TYPE"),
        ("keysight-fieldfox", "CALC:MARK1:STAT"),
        ("siglent-ssa", "TRAC1:MODE"),
        ("siglent-ssa", "CALC:MARK1:MODE"),
        ("rigol-dsa", "TRAC1:MODE"),
        ("rigol-rsa", "TRAC1:MODE"),
    ],
)
def test_a_model_with_another_word_for_hold_or_delta(rig, air, dialect, header, monkeypatch):
    """Every analyser has both, so one that does not know the command may well have been left in either."""
    monkeypatch.setattr(session, "_PROBE_TIMEOUT", 0.01)
    emulator = rig.emulate("scpi-analyzer", air, dialect=dialect)
    emulator.instrument.on(header, unknown)
    emulator.instrument.on(f"{header}?", unknown)
    with pytest.warns(IrsctlWarning, match=header):
        rig.open(emulator.settings).close()


def test_a_marker_that_tells_its_kind_only_while_it_is_on(rig, air, monkeypatch):
    monkeypatch.setattr(session, "_PROBE_TIMEOUT", 0.01)
    emulator = rig.emulate("scpi-analyzer", air, dialect="rigol-dsa")
    analyzer = emulator.instrument
    before = leave(analyzer, "CALC:MARK:MODE DELT")
    analyzer.on(
        "CALC:MARK:MODE?", lambda _: analyzer.state["marker_mode"] if analyzer.is_on("marker") else None
    )
    receiver = rig.open(emulator.settings)
    assert receiver.measure().power_dbm == pytest.approx(air.power_dbm, abs=0.05)
    receiver.close()
    assert analyzer.state == before


def test_a_rigol_sweep_that_outlasts_its_stated_time_and_opc(rig, air):
    emulator = rig.emulate("scpi-analyzer", air, dialect="rigol-dsa", sweep_time=0.05)
    emulator.instrument.on("SWE:TIME?", lambda _: "0.001")
    emulator.instrument.on("*OPC?", lambda _: "1")
    receiver = rig.open(emulator.settings)
    for air.gain in (0.1, 0.01):
        assert receiver.measure().power_dbm == pytest.approx(air.power_dbm, abs=0.05)


def test_a_siglent_that_gets_its_trigger_late_is_not_read_too_soon(rig, air, monkeypatch):
    emulator = rig.emulate("scpi-analyzer", air, dialect="siglent-ssa", sweep_time=0.05)
    receiver = rig.open(emulator.settings)
    execute = emulator.instrument.execute

    def held_up_on_the_way(message):
        if "INIT:IMM" in message:
            time.sleep(0.1)
        return execute(message)

    monkeypatch.setattr(emulator.instrument, "execute", held_up_on_the_way)
    for air.gain in (0.1, 0.01):
        assert receiver.measure().power_dbm == pytest.approx(air.power_dbm, abs=0.05)


def test_a_siglent_that_does_not_say_how_long_it_sweeps(rig, air, monkeypatch):
    monkeypatch.setattr(session, "_PROBE_TIMEOUT", 0.01)
    emulator = rig.emulate("scpi-analyzer", air, dialect="siglent-ssa")
    emulator.instrument.on("SWE:TIME?", unknown)
    with pytest.warns(IrsctlWarning, match="no sweep time.*earlier pattern"):
        rig.open(emulator.settings)
