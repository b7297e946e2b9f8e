"""The `soapy` driver against the rules of the vendors' modules, which radio.cpp lists."""

import warnings

import numpy as np
import pytest

from irsctl.errors import DeviceError, IrsctlWarning, LinkError

TRANSMIT = {"transmit": "true", "transmit_gain_db": "20 dB"}
PILOTS = {"signal": "pilots", "shared_clock": "true", "sample_rate": "250 kHz", **TRANSMIT}
TWO_USERS = {"channels": ["0", "1"]}
B210 = {"stamps": 1, "timed_only": 1, "pairs_only": 1, "ref_sensor": 1}
HACKRF = {"buffer": 131072, "speed": 100, "half_duplex": 1}
RTL_SDR = {"buffer": 131072, "speed": 100, "buffer_choice": 1, "untimed_only": 1}
BUFFER_TIME = 0.131072  # of those two, at 1 MHz


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", IrsctlWarning)
        yield


def assert_proportional(measured, channel):
    np.testing.assert_allclose(measured, measured[0, 0] / channel[0, 0] * channel, rtol=0.005)


@pytest.mark.parametrize(
    "rules",
    [
        B210,
        {**B210, "command_delay": 0.3},
        {"stamps": 1, "zero_stamps": 1},
        {"stamps": 1, "zero_stamps": 1, "blocks": 1},
        {"stamps": 1, "untimed_only": 1},
        {},
    ],
    ids=["USRP", "USRP, late command", "bladeRF", "bladeRF, waiting reads", "no timed start", "no clock"],
)
def test_two_users_are_read_afresh(rig, radio, rules):
    radio.set(channel=[0.1, 0.01], **rules)
    receiver = rig.open(radio.settings, sample_rate="250 kHz", tone_offset="50 kHz", timeout=2, **TWO_USERS)
    assert receiver.measure().powers_dbm == pytest.approx([-20, -40], abs=0.05)
    radio.sleep(0.2)
    radio.set(channel=[0.001, 0.1])
    assert receiver.measure().powers_dbm == pytest.approx([-60, -20], abs=0.05)


def test_a_start_that_is_always_late_is_given_up(rig, radio):
    radio.set(**B210, command_delay=10)
    with pytest.raises(DeviceError, match="multiple channels"):
        rig.open(radio.settings, **TWO_USERS)
    assert radio.get("streams") == 0


@pytest.mark.parametrize("rules", [B210, {"stamps": 1, "untimed_only": 1}], ids=["USRP", "no timed start"])
def test_two_antennas_start_together_and_before_the_first_reading(rig, radio, rules):
    channel = np.array([[0.1, 0.02j], [-0.05, 0.07 + 0.07j]])
    radio.set(channel=channel, **rules)
    reading = rig.open(radio.settings, antennas=2, **TWO_USERS, **PILOTS).measure()
    assert_proportional(reading.channel, channel)
    assert (reading.flags, rig.faults) == ((), [])


@pytest.mark.parametrize("user", ["0", "1"])
def test_a_b210_serves_one_user_from_two_antennas(rig, radio, user):
    channel = np.array([[0.1, 0.02j], [90, 90]])  # the spare channel clips, which must not matter
    radio.set(channel=channel, **B210)
    receiver = rig.open(radio.settings, antennas=2, channels=user, **PILOTS)
    reading = receiver.measure()
    assert (reading.channel.shape, reading.flags) == ((1, 2), ())
    assert_proportional(reading.channel, channel[:1])
    receiver.close()
    assert (radio.get("sending"), radio.get("streams")) == (0, 0)


def test_a_b210_serves_two_users_from_one_antenna_and_keeps_the_other_silent(rig, radio):
    channel = np.array([[0.1, 0.3], [0.02j, 0.3]])
    radio.set(channel=channel, spare_gain=60, **B210)
    reading = rig.open(radio.settings, **TWO_USERS, **PILOTS).measure()
    assert reading.channel.shape == (2, 1)
    assert_proportional(reading.channel, channel[:, :1])
    assert (radio.get("spare_peak"), radio.get("spare_gain")) == (0, 0)


def test_a_transmitter_at_another_rate_is_refused(rig, radio):
    radio.set(send_rate=1.25e6)
    with pytest.raises(DeviceError, match="transmits at 1250000 Hz"):
        rig.open(radio.settings, **TRANSMIT)
    assert (radio.get("has_sent"), radio.get("streams")) == (0, 0)


def test_a_half_duplex_radio_is_refused_before_it_transmits(rig, radio):
    radio.set(**HACKRF)
    with pytest.raises(DeviceError, match="half duplex") as caught:
        rig.open(radio.settings, **TRANSMIT)
    assert "transmit: false" in caught.value.hint and radio.get("has_sent") == 0


@pytest.mark.parametrize(
    ("knobs", "keys"),
    [({}, {"clock_source": "external"}), ({"external": 1}, {})],
    ids=["by key", "by device"],
)
def test_a_shared_clock_is_not_claimed_without_its_reference(rig, radio, knobs, keys):
    radio.set(**B210, **knobs)
    with pytest.raises(DeviceError, match="does not lock to its reference 'external'"):
        rig.open(radio.settings, shared_clock="true", timeout=2, **keys)


def test_a_reference_is_waited_for_and_its_loss_ends_the_readings(rig, radio):
    radio.set(**B210, reference=radio.monotonic() + 1)
    receiver = rig.open(radio.settings, shared_clock="true", clock_source="external")
    assert receiver.measure().shared_clock
    radio.set(reference=0)
    with pytest.raises(DeviceError, match="lost its reference") as caught:
        receiver.measure()
    assert not isinstance(caught.value, LinkError)  # which would be tried again, with another phase


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"clock_source": "external"}, "runs free"),
        ({"clock_source": "external", "shared_clock": "true", **TRANSMIT}, "runs free"),
        ({"shared_clock": "true"}, "its own oscillator"),
    ],
)
def test_a_doubt_about_the_reference_is_a_warning(rig, radio, keys, warning):
    radio.set(**B210)
    with pytest.warns(IrsctlWarning, match=warning):
        receiver = rig.open(radio.settings, timeout=2, **keys)
    assert receiver.measure().flags == ()


def test_a_radio_that_gives_the_reference_needs_no_lock(rig, radio):
    radio.set(**B210)
    assert rig.open(radio.settings, shared_clock="true", clock_source="internal").measure().shared_clock


@pytest.mark.parametrize("readings", [0, 2])
@pytest.mark.parametrize("start_time", [0.05, 0.5])
def test_a_stream_is_never_stopped_before_it_runs(rig, radio, start_time, readings):
    radio.set(**RTL_SDR, start_time=start_time)
    receiver = rig.open(radio.settings)
    for _ in range(readings):
        assert receiver.measure().power_dbm == pytest.approx(-20, abs=0.05)
    receiver.close()
    assert (radio.get("hangs"), radio.get("streams")) == (0, 0)


@pytest.mark.parametrize(
    ("rules", "keys", "most_buffers"),
    [(RTL_SDR, {}, 0.4), (HACKRF, {}, 1.05), (HACKRF, {"shared_clock": "true"}, 2.05)],
    ids=["RTL-SDR", "HackRF", "HackRF, never restarted"],
)
def test_long_buffers_are_not_waited_out_three_times(rig, radio, rules, keys, most_buffers):
    """The time is the radio's simulated one, so it counts buffers and not this computer's speed."""
    radio.set(**rules)
    receiver = rig.open(radio.settings, latency="20 ms", **keys)
    receiver.measure()
    radio.set(channel=0.001)
    began = radio.monotonic()
    assert receiver.measure().power_dbm == pytest.approx(-60, abs=0.05)
    assert radio.monotonic() - began < most_buffers * BUFFER_TIME


@pytest.mark.parametrize("stall", [0, 0.05], ids=["prompt", "held up"])
@pytest.mark.parametrize(
    ("leftover", "lag"), [(0, 0.02), (0.02, 0), (0.05, 0.02), (0.13, 0), (0.26, 0), (0.24, 0.02)]
)
def test_the_end_of_a_long_buffer_holds_no_sample_from_before(rig, radio, monkeypatch, leftover, lag, stall):
    """A single old sample, 80 dB above the new ones, would show."""
    radio.set(buffer=32768, speed=100, leftover=leftover, lag=lag, spur=0, noise=1e-8, channel=0.5)
    keys = {"sample_rate": "250 kHz", "tone_offset": "50 kHz", "latency": "20 ms"}
    receiver = rig.open(radio.settings, **keys)
    sleep = radio.sleep
    sleep(1)
    monkeypatch.setattr(radio, "sleep", lambda seconds: sleep(seconds + stall))
    radio.set(channel=5e-5)
    reading = receiver.measure()
    assert reading.power_dbm == pytest.approx(-86.02, abs=0.02) and reading.noise_dbm < -150


@pytest.mark.parametrize(
    "device",
    [
        "driver=uhd,serial=usb",
        "driver=uhd, type=b200, serial=usb",
        "driver=uhd,addr=127.0.0.1",
        "driver=remote,remote=127.0.0.1",
    ],
)
def test_a_radio_is_opened_without_a_search_of_the_network(rig, radio, device):
    radio.get("searches")  # which sets the count to zero
    rig.open(radio.settings, device=device).close()
    assert radio.get("searches") == 0


@pytest.mark.parametrize(
    ("device", "remedy"),
    [
        ("driver=uhd,serial=lan", "addr="),
        ("driver=uhd,type=x300", "addr="),
        ("driver=uhd,mgmt_addr=127.0.0.1", "addr="),
        ("driver=remote", "remote=HOST"),
        ("driver=plutosdr,uri=usb:1.2.5", "even with a `uri`"),
    ],
)
def test_a_radio_that_needs_a_search_opens_with_a_warning(rig, radio, device, remedy):
    radio.get("searches")
    with pytest.warns(IrsctlWarning, match=f"searches the network.*{remedy}"):
        rig.open(radio.settings, device=device).close()
    assert radio.get("searches") == 1
