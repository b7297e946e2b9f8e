import subprocess
import threading
import time
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import zmq

from irsctl.errors import InputError, LinkError
from irsctl_drivers.units import complex_normal

MINIMAL = {"driver": "zmq", "sample_rate": "1 MHz", "tone_offset": "100 kHz"}
SYSTEM_PYTHON = "/usr/bin/python3"


class Publisher:
    """A plain PUB socket with no limit on its queues, which owes nothing to our emulator."""

    def __init__(self, block=2000, paced=True, wrap=lambda data: [data]):
        self.amplitude = 0.5
        self.owed = []  # amplitudes of blocks that were sampled long ago and are still to be sent
        self._stop = threading.Event()
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.sndhwm = 0
        port = self._socket.bind_to_random_port("tcp://127.0.0.1")
        self.settings = {**MINIMAL, "address": f"tcp://127.0.0.1:{port}"}
        self._thread = threading.Thread(target=self._run, args=(block, paced, wrap), daemon=True)
        self._thread.start()

    def _run(self, block, paced, wrap):
        wave = np.exp(2j * np.pi * 0.101 * np.arange(block)).astype(np.complex64)
        while not self._stop.is_set():
            amplitude = self.owed.pop() if self.owed else self.amplitude
            time.sleep(block / 1e6 / (1 if paced and not self.owed else 20))
            self._socket.send_multipart(wrap((amplitude * wave + np.complex64(0.2)).tobytes()))

    def close(self):
        self._stop.set()
        self._thread.join()
        self._context.destroy(linger=0)


@pytest.mark.parametrize(
    "options",
    [{}, {"paced": False}, {"block": 50_000}, {"wrap": lambda data: [b"key", data]}],
    ids=["paced", "unpaced", "long messages", "keyed"],
)
def test_no_old_sample_after_idling(rig, options):
    publisher = rig.keep(Publisher(**options))
    receiver = rig.open(publisher.settings)
    for idle, amplitude in ((0, 0.01), (0.3, 0.5), (0, 0.002)):
        time.sleep(idle)
        publisher.amplitude = amplitude
        reading = receiver.measure()
        assert reading.power_dbm == pytest.approx(20 * np.log10(amplitude), abs=0.05)
        assert (reading.relative, reading.channel, reading.flags) == (True, None, ())


def test_no_old_sample_from_a_backlog_before_the_socket(rig):
    publisher = rig.keep(Publisher(block=40_000))
    receiver = rig.open(publisher.settings, latency="0.1 s")
    clock, decode = SimpleNamespace(now=0.0), receiver._decode

    def arriving(data):
        """Let the time pass that the block takes on an idle machine. The backlog comes 20 times as fast."""
        block = decode(data)
        is_old = block.samples.std() > 0.1
        clock.now += 0.002 if is_old else 0.04
        return block

    receiver._decode = arriving
    receiver._reader._capturer._clock = lambda: clock.now
    publisher.owed, publisher.amplitude = [0.5] * 100, 0.01
    assert receiver.measure().power_dbm == pytest.approx(-40, abs=0.05)


def test_a_sink_that_passes_tags_is_explained(rig):
    header = b"\xf0\x5f\x01" + bytes(16)
    receiver = rig.open(rig.keep(Publisher(wrap=lambda data: [header + data])).settings)
    with pytest.raises(LinkError) as caught:
        receiver.measure()
    assert "Pass Tags" in caught.value.hint


def test_a_bad_address(rig):
    with pytest.raises(InputError, match="not an address"):
        rig.open(MINIMAL, address="127.0.0.1:5555")


@pytest.mark.parametrize("shared_clock", [False, True])
def test_pilots_of_several_users_and_antennas(rig, air, shared_clock):
    rng = np.random.default_rng(0)
    air.gain = np.zeros((2, 16))
    settings = rig.emulate("zmq", air, signal="pilots", shared_clock=shared_clock).settings
    receiver = rig.open(settings, full_scale_dbm=air.transmit_dbm, transmit_dbm=air.transmit_dbm)
    for air.gain in 0.01 * complex_normal(rng, (3, 2, 16)):
        reading = receiver.measure()
        turn = 1 if shared_clock else np.exp(1j * np.angle(np.vdot(air.gain, reading.channel)))
        np.testing.assert_allclose(reading.channel, air.gain * turn, atol=1e-4)
        powers_dbm = air.transmit_dbm + 10 * np.log10(np.mean(np.abs(air.gain) ** 2, axis=1))
        np.testing.assert_allclose(reading.powers_dbm, powers_dbm, atol=0.02)
        assert reading.power_dbm == pytest.approx(air.power_dbm, abs=0.02)
        assert (reading.relative, reading.shared_clock) == (False, shared_clock)


def test_samples_are_kept_as_sigmf_and_never_overwritten(rig, air):
    import sigmf

    air.gain = np.array([[0.01], [0.1]])
    settings = {**rig.emulate("zmq", air, signal="pilots").settings, "save_iq": "iq"}
    first, second = rig.open(settings), rig.open(settings)
    flags = [first.measure().flags, second.measure().flags, rig.open(settings).measure().flags]
    assert flags == [("iq:iq-000001",), ("iq:iq-000002",), ("iq:iq-000003",)]
    recording = sigmf.fromfile(rig.folder / "iq" / "iq-000002.sigmf-meta")
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == 1e6
    assert recording.get_captures()[0]["core:frequency"] == 5.5e9
    assert recording.read_samples().shape == (4096, 2)
    np.testing.assert_allclose(recording.read_samples().std(axis=0), [0.01, 0.1], rtol=0.02)


def test_a_folder_for_samples_that_cannot_be_made(rig, air):
    (rig.folder / "file").touch()
    with pytest.raises(InputError, match="cannot be kept"):
        rig.open(rig.emulate("zmq", air).settings, save_iq="file/iq")


@pytest.mark.parametrize(
    "source", [["--amplitude", "0.1"], ["--device", "driver=irstest"]], ids=["model", "radio"]
)
def test_the_shipped_flowgraph_under_gnu_radio(rig, require, soapy, monkeypatch, source):
    require(Path("/usr/lib/python3/dist-packages/gnuradio").is_dir(), "gnuradio")
    monkeypatch.setenv("HOME", str(rig.folder))  # GNU Radio writes its preferences there
    script = files("irsctl_drivers.receivers.flowgraphs") / "publish.py"
    command = [SYSTEM_PYTHON, str(script), "--address", "tcp://127.0.0.1:*", *source]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as flowgraph:
        try:
            address = next(line for line in flowgraph.stdout if "publishing" in line).split()[-1]
            reading = rig.open(MINIMAL, address=address).measure()
        finally:
            flowgraph.terminate()
    assert reading.power_dbm == pytest.approx(-20, abs=0.1)
    assert flowgraph.returncode == 0
