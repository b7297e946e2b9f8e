"""The `soapy` driver through the real library and binding, with the radio of radio.cpp."""

import sys

import numpy as np
import pytest
from pydantic import ValidationError

from irsctl.errors import DeviceError, LinkError
from irsctl_drivers.receivers.iq import soapy_binding

TRANSMIT = {"transmit": "true", "transmit_gain_db": "20 dB"}


def test_gain_is_manual_and_numpy_numbers_do_not_reach_the_binding(rig, radio):
    radio.set(channel=0.01, error=21e3, tone=2.0**31)
    reading = rig.open(radio.settings, frequency=np.float32(2**31), gain_db=40, connector="RX2").measure()
    assert reading.power_dbm == pytest.approx(-30, abs=0.05)
    assert (reading.relative, reading.channel, reading.shared_clock) == (True, None, False)


@pytest.mark.parametrize(
    ("knobs", "keys"),
    [
        ({"leftover": 0.2}, {}),
        ({}, {"shared_clock": "true"}),
        ({"leftover": 0.1, "speed": 1.2}, {}),
        ({"leftover": 0.2, "blocks": 1}, {"latency": "50 ms"}),
        ({"lag": 0.1, "stamps": 1}, {}),
        ({"lag": 0.1}, {"latency": "0.1 s"}),
    ],
    ids=[
        "left over at the start",
        "backlog of a running stream",
        "backlog on a slow computer",
        "reads that always wait",
        "late but stamped",
        "late",
    ],
)
def test_no_sample_from_before_a_change(rig, radio, knobs, keys):
    radio.set(**knobs)
    receiver = rig.open(radio.settings, sample_rate="250 kHz", tone_offset="50 kHz", **keys)
    receiver.measure()
    radio.sleep(0.2)
    radio.set(channel=0.001)
    assert receiver.measure().power_dbm == pytest.approx(-60, abs=0.05)


def test_partial_reads_are_joined(rig, radio):
    radio.set(most=333)
    reading = rig.open(radio.settings).measure()
    assert (reading.power_dbm, reading.flags) == (pytest.approx(-20, abs=0.01), ())


@pytest.mark.parametrize(
    ("kind", "bad", "good"),
    [("overflow", {"overflow": 1}, {"overflow": 0}), ("clipped", {"channel": 1.3}, {"channel": 0.1})],
)
def test_a_spoilt_capture_is_retried_then_flagged(rig, radio, kind, bad, good):
    receiver = rig.open(radio.settings)
    radio.set(**bad)
    assert receiver.measure().flags == (kind,)
    assert rig.faults == [kind] * 3
    rig.on_fault = lambda: radio.set(**good)
    reading = receiver.measure()
    assert (reading.power_dbm, reading.flags) == (pytest.approx(-20, abs=0.01), ())
    assert rig.faults == [kind] * 4


@pytest.mark.parametrize(("code", "kind"), [(-1, "timeout"), (-2, "disconnected"), (-5, "disconnected")])
def test_stream_errors_are_codes_and_become_link_errors(rig, radio, code, kind):
    receiver = rig.open(radio.settings, timeout="0.1 s")
    radio.set(code=code)
    with pytest.raises(LinkError) as caught:
        receiver.measure()
    assert caught.value.kind == kind


def test_it_sends_its_own_tone_only_when_asked_and_stops(rig, radio):
    silent = rig.open(radio.settings)
    assert radio.get("sending") == 0
    silent.close()
    receiver = rig.open(radio.settings, **TRANSMIT)
    assert receiver.measure().power_dbm == pytest.approx(20 * np.log10(0.1 * 0.7), abs=0.05)
    receiver.close()
    assert (radio.get("sending"), radio.get("streams")) == (0, 0)


def test_it_sends_pilots_from_two_antennas_to_two_users(rig, radio):
    keys = {"signal": "pilots", "antennas": 2, "channels": ["0", "1"], "shared_clock": "true"}
    channel = np.array([[0.1, 0.02j], [-0.05, 0.07 + 0.07j]])
    radio.set(channel=channel, leftover=0)
    receiver = rig.open(radio.settings, sample_rate="250 kHz", **keys, **TRANSMIT)
    first = receiver.measure()
    radio.set(channel=1j * channel[::-1])
    second = receiver.measure()
    scale = first.channel[0, 0] / channel[0, 0]
    np.testing.assert_allclose(first.channel, scale * channel, rtol=0.005)
    np.testing.assert_allclose(second.channel, scale * 1j * channel[::-1], rtol=0.005)
    assert second.shared_clock


def test_a_transmitter_that_fails_is_not_read_as_a_null(rig, radio):
    radio.set(send_code=-2)
    with pytest.raises(LinkError, match="not transmitting"):
        rig.open(radio.settings, **TRANSMIT).measure()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"channels": "2"}, "no receive channel 2"),
        ({"gain_db": 70}, "0 to 60 dB"),
        ({"frequency": 28e9}, "cannot receive at"),
        ({"sample_rate": "100 kHz", "tone_offset": "10 kHz"}, "samples at 250000 Hz"),
        ({"connector": "LNAW"}, "no connector 'LNAW'"),
        ({"clock_source": "gps"}, "no clock source gps"),
        ({**TRANSMIT, "signal": "pilots", "antennas": 4}, "no transmit channel 2"),
        ({"device": "driver=absent"}, "cannot be opened"),
        ({"device": "driver=null,type=null"}, "no receive channel 0"),
    ],
)
def test_what_the_radio_cannot_do_is_named(rig, radio, keys, cause):
    with pytest.raises(DeviceError, match=cause):
        rig.open(radio.settings, **keys)
    assert (radio.get("sending"), radio.get("streams")) == (0, 0)


def test_an_oscillator_that_does_not_lock(rig, radio):
    radio.set(lock_time=1e3)
    with pytest.raises(DeviceError, match="does not lock"):
        rig.open(radio.settings, timeout="50 ms")


@pytest.mark.parametrize("device", ["", "serial=1", "driver=", "remote:driver=uhd"])
def test_a_device_without_a_driver_is_refused_before_any_search(device):
    from irsctl_drivers.receivers.soapy import Soapy

    with pytest.raises(ValidationError, match="names no driver"):
        Soapy.Settings(device=device)


def test_borrowing_the_binding_leaves_the_path_alone(soapy):
    assert soapy.getAPIVersion()
    assert sys.prefix == sys.base_prefix or "/usr/lib/python3/dist-packages" not in sys.path


def test_a_missing_or_foreign_binding_gets_its_remedy(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "SoapySDR", None)
    monkeypatch.setattr(soapy_binding, "SYSTEM_FOLDERS", [str(tmp_path)])
    (tmp_path / "SoapySDR.py").touch()
    (tmp_path / "_SoapySDR.cpython-27-x86_64-linux-gnu.so").touch()
    with pytest.raises(DeviceError, match="built for another version"):
        soapy_binding.load_binding()
    monkeypatch.setattr(soapy_binding, "SYSTEM_FOLDERS", [])
    with pytest.raises(DeviceError, match="not installed") as caught:
        soapy_binding.load_binding()
    assert "apt install python3-soapysdr" in caught.value.hint
