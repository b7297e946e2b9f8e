"""The SCPI drivers against the traps of VISA, and their promise to leave an instrument as it was."""

import socket
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from drivers.receivers.rig import VNAS, Loop
from drivers.scpi.earlier_states import LEFTOVERS, leave
from drivers.timing import PATIENCE, timing_out_on_silence
from irsctl.devices import Faults, LinkError
from irsctl.devices.registry import load
from irsctl.errors import DeviceError, InputError, IrsctlWarning
from irsctl_drivers.scpi import link as scpi_link
from irsctl_drivers.scpi.instrument import CommandError
from irsctl_drivers.scpi.link import Link, join

# What these two share with the others, and the others' own ways, are in tests/drivers/scpi.
ANALYZERS = ["rs-fs", "keysight-x"]
SWEEP = {"resolution_bandwidth": "1 kHz", "sweep_time": "5 ms", "reference_dbm": "-20"}
CHANNEL_POWER = {"measurement": "channel-power", "channel_bandwidth": "200 kHz"}
CASES = [
    *(("scpi-analyzer", d, keys) for d in ANALYZERS for keys in (SWEEP, {**SWEEP, **CHANNEL_POWER})),
    *(("scpi-vna", d, {"if_bandwidth": "1 kHz", "transmit_dbm": "-5", "averages": 2}) for d in VNAS),
]
every_case = pytest.mark.parametrize(("name", "dialect", "keys"), CASES)


def refuse(code):
    def handler(_):
        raise CommandError(code)

    return handler


@every_case
def test_the_users_settings_spoil_nothing_and_come_back(rig, air, name, dialect, keys):
    emulator = rig.emulate(name, air, dialect=dialect)
    before = leave(emulator.instrument, *LEFTOVERS[name, dialect])
    emulator.instrument.errors.extend(['-113,"Undefined header"'] * 3)
    receiver = rig.open(emulator.settings, **keys)
    for air.gain in (0.1, 0.01):
        assert receiver.measure().power_dbm == pytest.approx(air.power_dbm, abs=0.05)
    assert emulator.instrument.state != before
    receiver.close()
    assert emulator.instrument.state == before
    assert not emulator.instrument.errors
    assert rig.faults == []


@every_case
def test_settings_come_back_when_any_reply_may_fail(rig, air, name, dialect, keys):
    emulator = rig.emulate(name, air, dialect=dialect, faults=Faults(0.1, seed=2, kinds=["corrupt", "drop"]))
    emulator.fault_every_reply = True
    before = leave(emulator.instrument, *LEFTOVERS[name, dialect])
    loop = Loop(rig, {**emulator.settings, **keys, "timeout": PATIENCE})
    for air.gain in np.linspace(0.01, 0.1, 10):
        assert loop.measure().power_dbm == pytest.approx(air.power_dbm, abs=0.05)
    loop.close()
    assert emulator.faults.injected.total() > 2
    assert emulator.instrument.state == before


@every_case
def test_a_reading_is_one_round_trip_and_no_write_goes_alone(rig, air, name, dialect, keys):
    emulator = rig.emulate(name, air, dialect=dialect)
    receiver = rig.open(emulator.settings, **keys)
    receiver.measure()
    assert all(message.endswith("?") for message in emulator.messages)
    emulator.messages.clear()
    receiver.measure()
    assert len(emulator.messages) == 1


@pytest.mark.parametrize(
    ("name", "dialect", "keys", "message"),
    [
        ("scpi-analyzer", "rs-fs", {}, "INIT:IMM;*WAI;:CALC:MARK1:MAX;:CALC:MARK1:Y?"),
        ("scpi-analyzer", "rs-fs", CHANNEL_POWER, "INIT:IMM;*WAI;:CALC:MARK:FUNC:POW:RES? CPOW"),
        ("scpi-analyzer", "keysight-x", CHANNEL_POWER, "READ:CHP?"),
        ("scpi-vna", "keysight-pna", {}, "SENS1:SWE:MODE SING;*OPC?;*WAI;:CALC1:DATA? SDATA"),
        ("scpi-vna", "keysight-ena", {}, "TRIG:SING;*OPC?;*WAI;:CALC1:DATA:SDAT?"),
        ("scpi-analyzer", "keysight-fieldfox", {}, "INIT:IMM;*OPC?;:CALC:MARK1:FUNC:MAX;:CALC:MARK1:Y?"),
        ("scpi-analyzer", "keysight-fieldfox", CHANNEL_POWER, "INIT:IMM;*OPC?;:CALC:MEAS:DATA?"),
        ("scpi-vna", "keysight-fieldfox", {}, "INIT:IMM;*OPC?;:CALC:DATA:SDATA?"),
        ("scpi-vna", "rs-znb", {}, "INIT1:IMM;*WAI;:CALC1:DATA? SDATA"),
        ("scpi-vna", "copper-mountain", {}, "TRIG:SING;*OPC?;*WAI;:CALC1:SEL:DATA:SDAT?"),
    ],
)
def test_transcript_of_a_reading(rig, air, name, dialect, keys, message):
    emulator = rig.emulate(name, air, dialect=dialect)
    rig.open(emulator.settings, **keys).measure()
    assert f"{message};:SYST:ERR?" in emulator.messages


@pytest.mark.parametrize(("name", "dialect"), [("scpi-analyzer", "rs-fs"), ("scpi-vna", "keysight-pna")])
def test_the_originals_outlive_a_session_that_could_not_restore_them(rig, air, name, dialect):
    emulator = rig.emulate(name, air, dialect=dialect, faults=Faults(kinds=["drop"]))
    before = dict(emulator.instrument.state)
    first = rig.open(emulator.settings, timeout=PATIENCE)
    emulator.faults.rate, emulator.fault_every_reply = 1, True
    with pytest.raises(LinkError) as caught:
        first.measure()
    assert caught.value.kind == "disconnected"  # and not a timeout, after spinning through it
    with pytest.warns(IrsctlWarning, match="not put back"):
        first.close()
    assert emulator.instrument.state != before
    emulator.faults.rate = 0
    second = rig.open(emulator.settings, timeout=PATIENCE)
    assert second.measure().power_dbm == pytest.approx(air.power_dbm, abs=0.05)
    second.close()
    assert emulator.instrument.state == before


def test_an_instrument_that_restarted_in_a_timeout_is_set_up_again(rig, air):
    emulator = rig.emulate("scpi-analyzer", air, faults=Faults(), fault_time=PATIENCE)
    rig.stack.enter_context(timing_out_on_silence(emulator))
    receiver = rig.open(emulator.settings)
    emulator.faults.force("lost")
    with pytest.raises(LinkError, match="did not answer"):
        receiver.measure()
    emulator.instrument.execute("*RST")
    assert receiver.measure().power_dbm == pytest.approx(air.power_dbm, abs=0.05)


@pytest.mark.parametrize("name", ["scpi-analyzer", "scpi-vna"])
def test_the_timeout_allows_for_the_sweep(rig, air, name, monkeypatch):
    monkeypatch.setattr(scpi_link, "_LEAST_PATIENCE", PATIENCE)  # so that `timeout` limits only the reading
    emulator = rig.emulate(name, air, sweep_time=0.2)
    emulator.instrument.state["sweep_time"] = str(PATIENCE)  # what it reports; the sweep ends far sooner
    receiver = rig.open(emulator.settings, timeout="10 ms")
    assert receiver.measure().power_dbm == pytest.approx(air.power_dbm, abs=0.05)


@pytest.mark.parametrize("dialect", ANALYZERS)
def test_a_refused_command_is_quoted_and_all_is_put_back(rig, air, dialect):
    emulator = rig.emulate("scpi-analyzer", air, dialect=dialect)
    before = dict(emulator.instrument.state)
    with pytest.raises(DeviceError, match=r"-222.*Data out of range.*RLEV 99") as caught:
        rig.open(emulator.settings, reference_dbm=99)
    assert not isinstance(caught.value, LinkError)
    assert emulator.instrument.state == before


@pytest.mark.parametrize("dialect", ANALYZERS)
def test_errors_in_a_reading(rig, air, dialect):
    emulator = rig.emulate("scpi-analyzer", air, dialect=dialect)
    rig.stack.enter_context(timing_out_on_silence(emulator))
    receiver = rig.open(emulator.settings)
    emulator.instrument.errors.extend(['-410,"Query INTERRUPTED"', '-213,"Init ignored"'])
    with pytest.raises(LinkError, match=r"-410.*-213"):
        receiver.measure()
    assert receiver.measure().power_dbm == pytest.approx(air.power_dbm, abs=0.05)
    emulator.instrument.on("CALC:MARK:Y?", lambda _: "9.91E37")
    with pytest.raises(LinkError, match="no valid result"):
        receiver.measure()
    emulator.instrument.on("CALC:MARK:MAX", refuse(-113))  # the X-series then answers nothing at all
    with pytest.raises(DeviceError, match="Undefined header") as caught:
        receiver.measure()
    assert not isinstance(caught.value, LinkError)


@pytest.mark.parametrize("dialect", ANALYZERS)
@pytest.mark.parametrize("handler", [refuse(-113), lambda _: None], ids=["refused", "ignored"])
def test_a_setting_that_cannot_be_saved_is_no_obstacle(rig, air, dialect, handler):
    emulator = rig.emulate("scpi-analyzer", air, dialect=dialect)
    for query in ("FREQ:SPAN?", "TRAC:DATA?"):
        emulator.instrument.on(query, handler)
    rig.stack.enter_context(timing_out_on_silence(emulator))
    with pytest.warns(IrsctlWarning, match="no answer to FREQ:SPAN"):
        receiver = rig.open(emulator.settings)
    reading = receiver.measure()
    assert (reading.power_dbm, reading.noise_dbm) == (pytest.approx(air.power_dbm, abs=0.05), None)
    with pytest.warns(IrsctlWarning, match="could not be put back: FREQ:SPAN"):
        receiver.close()
    assert emulator.instrument.number("centre") == 1e9


def test_an_optional_setting_that_is_refused_gives_a_warning(rig, air):
    emulator = rig.emulate("scpi-analyzer", air)
    emulator.instrument.on("SWE:COUN", refuse(-221))
    with pytest.warns(IrsctlWarning, match="SWE:COUN"):
        assert rig.open(emulator.settings).measure().power_dbm == pytest.approx(air.power_dbm, abs=0.05)


def test_an_unknown_instrument_needs_a_dialect(rig, air):
    emulator = rig.emulate("scpi-analyzer", air)
    emulator.instrument.on("*IDN?", lambda _: "Acme,SA1,0,0")
    with pytest.raises(DeviceError, match="Acme,SA1"):
        rig.open(emulator.settings)
    assert rig.open(emulator.settings, dialect="RS-FS").measure().power_dbm == pytest.approx(-45, abs=0.05)


def test_the_analysers_noise_floor(rig, air):
    settings = rig.emulate("scpi-analyzer", air).settings
    assert rig.open(settings).measure().noise_dbm == pytest.approx(air.noise_dbm, abs=1)
    assert rig.open(settings, span=0).measure().noise_dbm is None


@pytest.mark.parametrize("dialect", VNAS)
def test_a_long_trace_with_newlines_in_its_bytes(rig, air, dialect):
    air.noise_dbm = -400
    settings = rig.emulate("scpi-vna", air, dialect=dialect).settings
    reading = rig.open(settings, start="5 GHz", stop="6 GHz", points=1601).measure()
    expected = air.channel(np.linspace(5e9, 6e9, 1601))[:, 0, 0]
    assert expected.tobytes().count(b"\n") > 10
    np.testing.assert_allclose(reading.trace, expected, rtol=1e-9)


def test_a_frequency_between_points_keeps_its_level_and_phase(rig, air):
    settings = rig.emulate("scpi-vna", air).settings
    reading = rig.open(settings, start="5.41 GHz", stop="5.61 GHz", points=11).measure()  # 144° per point
    assert reading.channel[0, 0] == pytest.approx(air.gain, rel=0.005)


@pytest.mark.parametrize("averages", [1, 4])
def test_a_vna_states_its_own_error(rig, air, averages):
    receiver = rig.open(rig.emulate("scpi-vna", air).settings, averages=averages)
    readings = [receiver.measure() for _ in range(150)]
    error_dbm = air.transmit_dbm + 10 * np.log10(np.var([reading.channel for reading in readings]))
    assert error_dbm == pytest.approx(air.noise_dbm - 10 * np.log10(averages), abs=1)
    assert np.median([reading.noise_dbm for reading in readings]) == pytest.approx(error_dbm, abs=1.5)


def test_a_sweep_that_misses_the_benchs_frequency(rig, air):
    settings = rig.emulate("scpi-vna", air).settings
    with pytest.raises(InputError, match="leaves out"):
        rig.open(settings, start="1 GHz", stop="2 GHz")
    with (
        pytest.raises(DeviceError, match="does not reach 400 GHz"),
        pytest.warns(IrsctlWarning, match="FREQ"),
    ):
        rig.open(settings, frequency=4e11)


@pytest.mark.parametrize("name", ["scpi-analyzer", "scpi-vna", "scpi-generator"])
@pytest.mark.parametrize("tail", [";*RST", "\n*RST", "\r:OUTP ON", "';:OUTP ON"])
def test_no_setting_can_carry_a_second_command(name, tail):
    settings = load("generators" if name == "scpi-generator" else "receivers", name).Settings
    resource = "TCPIP::127.0.0.1::5025::SOCKET"
    for key in settings.model_fields:
        for head in ("1", "S21", "py", "peak", "rs-fs", "rs-znb", resource):
            with pytest.raises(ValidationError, match=key):
                settings(**{"resource": resource, key: head + tail})
    with pytest.raises(DeviceError, match="not a single SCPI command"):
        join(["FREQ 1" + tail])


@pytest.fixture
def scripted(rig):
    """A link to an instrument that sends the bytes of `replies` in answer to DATA?."""
    listener = rig.keep(socket.create_server(("127.0.0.1", 0)))
    replies = []

    def serve():
        with listener.accept()[0] as client, client.makefile("rb") as lines:
            for line in lines:
                known = {b"*IDN?\n": b"Acme,1,0,0\n", b"SYST:ERR?\n": b"0, No error\n"}
                client.sendall(known.get(line) or replies.pop())

    threading.Thread(target=serve, daemon=True).start()
    return rig.keep(Link(f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET", "py", PATIENCE)), replies


@given(
    blocks=st.lists(st.lists(st.sampled_from(b'\n\r;#10,"\xff '), max_size=12).map(bytes), max_size=3),
    separator=st.sampled_from([b";", b"\n", b"\r\n"]),
    digits=st.integers(2, 9),
)
def test_blocks_are_read_by_count_whatever_they_hold(scripted, blocks, separator, digits):
    link, replies = scripted
    fields = [b"#%d%0*d%s" % (digits, digits, len(block), block) for block in blocks]
    replies.append(separator.join([b"+1", *fields, b'+0,"No error"\n']))
    assert link.ask(["DATA?"] * (1 + len(blocks))) == [b"+1", *blocks]


def test_a_silent_instrument_does_not_hang(rig):
    listener = rig.keep(socket.create_server(("127.0.0.1", 0)))
    resource = f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
    with pytest.raises(LinkError, match="did not answer") as caught:
        rig.open({"driver": "scpi-analyzer", "resource": resource, "timeout": 0.1})
    assert caught.value.kind == "disconnected"


def test_a_resource_name_that_visa_cannot_parse(rig):
    with pytest.raises(InputError, match="not a VISA resource name"):
        rig.open({"driver": "scpi-analyzer", "resource": "analyser"})
