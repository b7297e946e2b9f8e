"""Whatever the last user left, readings are right and the state returns, or else there is a warning."""

import time

import pytest

from drivers.receivers.rig import ANALYZERS, VNAS, WITH_CHANNEL_POWER
from drivers.scpi.earlier_states import LEFTOVERS, leave, leave_at_random
from drivers.timing import timing_out_on_silence
from irsctl.errors import DeviceError, InputError, IrsctlWarning, LinkError
from irsctl_drivers.scpi import session
from irsctl_drivers.scpi.instrument import CommandError

pytestmark = pytest.mark.filterwarnings("error::irsctl.errors.IrsctlWarning")

SEEDS = range(8)
SWEEP = {"resolution_bandwidth": "1 kHz", "reference_dbm": "-20"}
CHANNEL_POWER = {"measurement": "channel-power", "channel_bandwidth": "200 kHz"}
CASES = [
    *(("scpi-analyzer", d, keys) for d in ANALYZERS for keys in (SWEEP, {"measurement": "centre"})),
    *(("scpi-analyzer", d, CHANNEL_POWER) for d in WITH_CHANNEL_POWER),
    *(("scpi-vna", d, {"transmit_dbm": "-5"}) for d in VNAS),
]


def refuse(code):
    def handler(_):
        raise CommandError(code)

    return handler


def assert_reads_right(receiver, air):
    """The strong signal comes first, so that any hold or average shows in the weak one."""
    for air.gain in (0.1, 0.01):
        reading = receiver.measure()
        assert reading.power_dbm == pytest.approx(air.power_dbm, abs=0.05)
    return reading


@pytest.mark.parametrize(("name", "dialect", "keys"), CASES)
def test_from_any_earlier_state(rig, air, name, dialect, keys):
    for seed in SEEDS:
        emulator = rig.emulate(name, air, dialect=dialect, seed=seed)
        before = leave_at_random(emulator.instrument, LEFTOVERS[name, dialect], seed)
        receiver = rig.open(emulator.settings, **keys)
        reading = assert_reads_right(receiver, air)
        if name == "scpi-analyzer" and keys != CHANNEL_POWER:
            assert reading.noise_dbm == pytest.approx(air.noise_dbm, abs=1.2)
        receiver.close()
        assert emulator.instrument.state == before, seed
        assert not emulator.instrument.errors
        emulator.close()
    assert rig.faults == []


@pytest.mark.parametrize(
    "leftover", ["CALC:MARK:MODE DELT", "CALC:MARK:FUNC NOIS", "CALC:MARK:TRAC 2", "TRAC1:UPD OFF"]
)
def test_a_marker_of_another_kind_or_on_a_frozen_trace(rig, air, leftover):
    emulator = rig.emulate("scpi-analyzer", air, dialect="keysight-x")
    before = leave(emulator.instrument, "CALC:MARK:STAT ON", leftover)
    receiver = rig.open(emulator.settings)
    assert_reads_right(receiver, air)
    receiver.close()
    assert emulator.instrument.state == before


def test_the_reference_level_returns_in_the_users_unit(rig, air):
    emulator = rig.emulate("scpi-analyzer", air)
    leave(emulator.instrument, "UNIT:POW DBUV", "DISP:TRAC:Y:RLEV 77")
    receiver = rig.open(emulator.settings, reference_dbm=-20)
    assert emulator.instrument.number("reference") == -20
    receiver.close()
    assert emulator.instrument.execute("DISP:TRAC:Y:RLEV?") == b"77.00\n"


@pytest.mark.parametrize("trace", range(2, 7))
def test_another_trace_in_hold_does_not_multiply_the_sweeps(rig, air, trace):
    emulator = rig.emulate("scpi-analyzer", air, dialect="keysight-x")
    leave(emulator.instrument, f"TRAC{trace}:TYPE MAXH;UPD ON")
    receiver = rig.open(emulator.settings)
    receiver.measure()
    emulator.instrument.sweep_count = 0
    receiver.measure()
    assert emulator.instrument.sweep_count == 1


def test_the_noise_of_an_analyser_with_the_auto_peak_detector(rig, air):
    emulator = rig.emulate("scpi-analyzer", air, dialect="rs-fs")
    assert emulator.instrument.state["detector"] == "APE"
    assert rig.open(emulator.settings).measure().noise_dbm == pytest.approx(air.noise_dbm, abs=1)
    assert emulator.instrument.state["detector"] == "POS"


@pytest.mark.parametrize(("detector", "is_known"), [("SAMP", True), ("APE", False), ("RMS", False)])
def test_the_noise_under_a_detector_that_cannot_be_chosen(rig, air, detector, is_known):
    emulator = rig.emulate("scpi-analyzer", air)
    leave(emulator.instrument, f"DET {detector}")
    emulator.instrument.on("DET?", refuse(-113))
    noise_dbm = rig.open(emulator.settings).measure().noise_dbm
    assert noise_dbm == (pytest.approx(air.noise_dbm, abs=1) if is_known else None)


def test_the_peak_detector_returns_after_a_failed_noise_sweep(rig, air):
    emulator = rig.emulate("scpi-analyzer", air)
    instrument = emulator.instrument
    instrument.on(
        "INIT:IMM",
        lambda _: refuse(-213)(_) if instrument.state["detector"] == "SAMP" else instrument.initiate(_),
    )
    receiver = rig.open(emulator.settings)
    assert assert_reads_right(receiver, air).noise_dbm is None
    assert instrument.state["detector"] == "POS"


@pytest.mark.parametrize("dialect", VNAS)
def test_a_vna_whose_source_was_off(rig, air, dialect):
    emulator = rig.emulate("scpi-vna", air, dialect=dialect)
    before = leave(emulator.instrument, 'INST "SA"' if dialect == "keysight-fieldfox" else "OUTP OFF")
    receiver = rig.open(emulator.settings)
    assert_reads_right(receiver, air)
    receiver.close()
    assert emulator.instrument.state == before


def test_a_vnas_source_goes_on_after_its_level_is_set_and_off_before_that_returns(rig, air):
    emulator = rig.emulate("scpi-vna", air, dialect="rs-znb")
    leave(emulator.instrument, "OUTP OFF", "SOUR:POW 10")
    rig.open(emulator.settings, transmit_dbm=-20).close()
    sent = [message.split(";")[0] for message in emulator.messages]
    about_the_source = [command for command in sent if command.startswith(("OUTP1 ", "SOUR1:POW "))]
    assert about_the_source == ["SOUR1:POW -20", "OUTP1 ON", "OUTP1 0", "SOUR1:POW 10"]


def test_a_fieldfox_at_high_power_gives_relative_powers(rig, air):
    emulator = rig.emulate("scpi-vna", air, dialect="keysight-fieldfox")
    leave(emulator.instrument, "SOUR:POW:ALC HIGH")
    reading = rig.open(emulator.settings).measure()
    assert reading.relative
    assert reading.channel[0, 0] == pytest.approx(air.gain, rel=0.01)


@pytest.mark.parametrize(
    ("dialect", "leftover"),
    [
        ("rs-fs", "DISP:TRAC:Y:RLEV:OFFS 12"),
        ("rs-fs", "FREQ:OFFS 12e6"),
        ("keysight-x", "DISP:WIND:TRAC:Y:RLEV:OFFS 12"),
        ("keysight-x", "CORR:SA:GAIN 12"),
        ("keysight-fieldfox", "POW:EXTG 12"),
        ("siglent-ssa", "DISP:WIND:TRAC:Y:RLEV:OFFS 12"),
        ("rigol-dsa", "DISP:WIN:TRAC:Y:RLEV:OFFS 12"),
        ("rigol-rsa", "CORR:SA:GAIN 12"),
    ],
)
def test_an_offset_is_set_aside_and_the_user_told(rig, air, dialect, leftover):
    emulator = rig.emulate("scpi-analyzer", air, dialect=dialect)
    before = leave(emulator.instrument, leftover)
    with pytest.warns(IrsctlWarning, match=r"of 12.*keep_offsets"):
        receiver = rig.open(emulator.settings)
    assert_reads_right(receiver, air)
    receiver.close()
    assert emulator.instrument.state == before


def test_an_offset_that_is_meant(rig, air):
    emulator = rig.emulate("scpi-analyzer", air)
    leave(emulator.instrument, "DISP:TRAC:Y:RLEV:OFFS 12")
    reading = rig.open(emulator.settings, keep_offsets="true").measure()
    assert reading.power_dbm == pytest.approx(air.power_dbm + 12, abs=0.05)


def test_a_slow_answer_is_waited_for(rig, air, monkeypatch):
    monkeypatch.setattr(session, "_PROBE_TIMEOUT", 0.01)
    emulator = rig.emulate("scpi-analyzer", air)
    instrument = emulator.instrument
    before = leave(instrument, "UNIT:POW DBUV")
    delays = [0.3]

    def slow_unit(_):
        time.sleep(delays.pop() if delays else 0)
        return instrument.state["unit"]

    instrument.on("UNIT:POW?", slow_unit)
    receiver = rig.open(emulator.settings)
    assert_reads_right(receiver, air)
    receiver.close()
    assert instrument.state == before
    assert rig.faults == []


def test_a_setting_that_cannot_be_read_is_set_all_the_same(rig, air):
    emulator = rig.emulate("scpi-analyzer", air)
    leave(emulator.instrument, "UNIT:POW DBUV")
    emulator.instrument.on("UNIT:POW?", refuse(-200))
    with pytest.warns(IrsctlWarning, match="no answer to UNIT:POW"):
        receiver = rig.open(emulator.settings)
    assert_reads_right(receiver, air)
    with pytest.warns(IrsctlWarning, match="could not be put back: UNIT:POW"):
        receiver.close()


@pytest.mark.parametrize("dialect", ["rs-fs", "keysight-x", "siglent-ssa", "rigol-dsa"])
def test_a_model_that_lacks_optional_commands(rig, air, dialect, monkeypatch):
    """The X-series drops the rest of such a message, and the other two makers answer nothing at all."""
    monkeypatch.setattr(session, "_PROBE_TIMEOUT", 0.01)
    emulator = rig.emulate("scpi-analyzer", air, dialect=dialect)
    for header in ("INST:SEL?", "FREQ:OFFS?", "CALC:MARK:FUNC?", "CALC:MARK:TRAC?", "SWE:COUN?", "ABOR"):
        emulator.instrument.on(header, refuse(-113))
    before = dict(emulator.instrument.state)
    receiver = rig.open(emulator.settings)
    assert_reads_right(receiver, air)
    receiver.close()
    assert emulator.instrument.state == before
    assert rig.faults == []


@pytest.mark.parametrize("dialect", ["rs-fs", "siglent-ssa"])
def test_a_setting_that_is_passed_over_without_an_error(rig, air, dialect):
    emulator = rig.emulate("scpi-analyzer", air, dialect=dialect)
    leave(emulator.instrument, "UNIT:POW DBUV")
    emulator.instrument.on("UNIT:POW", lambda _: None)
    with pytest.warns(IrsctlWarning, match=r"did not take 'UNIT:POW DBM'.*DBUV"):
        rig.open(emulator.settings)


@pytest.mark.parametrize("dialect", ANALYZERS)
def test_an_analyser_that_does_not_reach_the_frequency(rig, air, dialect):
    emulator = rig.emulate("scpi-analyzer", air, dialect=dialect)
    state = emulator.instrument.state
    emulator.instrument.on("FREQ:CENT", lambda text: state.update(centre=f"{min(float(text), 3.2e9):.0f}"))
    before = dict(state)
    with pytest.raises(DeviceError, match=r"FREQ:CENT 5500000000.*3200000000"):
        rig.open(emulator.settings)
    assert state == before


def test_a_start_that_the_old_stop_blocks(rig, air):
    emulator = rig.emulate("scpi-vna", air)
    instrument = emulator.instrument
    before = leave(instrument, "SENS:FREQ:STAR 1e9;STOP 2e9")
    instrument.on(
        "SENS:FREQ:STAR",
        lambda text: instrument.state.update(start=min(text, instrument.state["stop"], key=float)),
    )
    instrument.on(
        "SENS:FREQ:STOP",
        lambda text: instrument.state.update(stop=max(text, instrument.state["start"], key=float)),
    )
    receiver = rig.open(emulator.settings)
    assert receiver.measure().frequencies[[0, -1]].tolist() == [5.45e9, 5.55e9]
    receiver.close()
    assert instrument.state == before


@pytest.mark.parametrize("handler", [refuse(-221), lambda _: None], ids=["refused", "ignored"])
def test_a_setting_that_does_not_go_back_is_named_and_the_rest_do(rig, air, handler):
    emulator = rig.emulate("scpi-analyzer", air)
    before = dict(emulator.instrument.state)
    receiver = rig.open(emulator.settings)
    emulator.instrument.on("FREQ:SPAN", handler)
    with pytest.warns(IrsctlWarning, match="could not be put back: FREQ:SPAN"):
        receiver.close()
    assert emulator.instrument.state == {**before, "span": "1000000"}


@pytest.mark.parametrize("dialect", ["rs-fs", "keysight-x"])
def test_an_analyser_that_was_left_waiting_for_a_trigger(rig, air, dialect):
    emulator = rig.emulate("scpi-analyzer", air, dialect=dialect)
    rig.stack.enter_context(timing_out_on_silence(emulator))
    before = leave(emulator.instrument, "TRIG:SOUR EXT", "INIT:CONT OFF", "INIT")
    receiver = rig.open(emulator.settings)
    assert_reads_right(receiver, air)
    receiver.close()
    assert emulator.instrument.state == before


def test_an_analyser_that_hangs_on_a_trigger_is_reported_as_changed(rig, air):
    """A raw socket has no device clear, so nothing gets past the *WAI."""
    emulator = rig.emulate("scpi-analyzer", air)
    rig.stack.enter_context(timing_out_on_silence(emulator))
    receiver = rig.open(emulator.settings)
    leave(emulator.instrument, "TRIG:SOUR EXT")
    with pytest.raises(LinkError, match="did not answer"):
        receiver.measure()
    with pytest.warns(IrsctlWarning, match=r"settings were not put back.*trigger"):
        receiver.close()


@pytest.mark.parametrize("dialect", ["rs-fs", "siglent-ssa", "rigol-dsa"])
@pytest.mark.parametrize(
    "unread",
    [b"WRIT\n", b'ASC,0\n-40.1;0,"No error"\n', b'"Trc1,S11,Trc2,S21"\n', b"#14\n\xff\x00\n\n", "identity"],
)
def test_replies_that_an_earlier_program_left_unread(rig, air, dialect, unread):
    emulator = rig.emulate("scpi-analyzer", air, dialect=dialect)
    emulator.unread = emulator.instrument.execute("*IDN?") if unread == "identity" else unread
    before = dict(emulator.instrument.state)
    receiver = rig.open(emulator.settings)
    assert_reads_right(receiver, air)
    receiver.close()
    assert emulator.instrument.state == before


def test_an_identity_that_does_not_keep_to_the_standard(rig, air):
    emulator = rig.emulate("scpi-analyzer", air)
    emulator.instrument.on("*IDN?", lambda _: "Acme SA1")
    emulator.unread = b"WRIT\n"
    with pytest.raises(DeviceError, match="'Acme SA1'") as caught:
        rig.open(emulator.settings)
    assert "`driver: text`" in caught.value.hint


@pytest.mark.parametrize("dialect", ["siglent-ssa", "rigol-dsa"])
def test_siglent_and_rigol_get_one_command_at_a_time(rig, air, dialect):
    emulator = rig.emulate("scpi-analyzer", air, dialect=dialect)
    assert_reads_right(rig.open(emulator.settings), air)
    assert all(message[0] in ":*" and ";" not in message for message in emulator.messages)
    with pytest.raises(InputError, match="channel-power` is not offered"):
        rig.open(emulator.settings, **CHANNEL_POWER)


def test_a_mode_that_is_reported_without_its_quotes_goes_back_with_them(rig, air):
    emulator = rig.emulate("scpi-analyzer", air, dialect="keysight-fieldfox")
    instrument = emulator.instrument
    before = leave(instrument, 'INST "NA"')
    instrument.on("INST:SEL?", lambda _: instrument.state["mode"].strip('"'))
    rig.open(emulator.settings).close()
    assert instrument.state == before
