"""What the control loop may expect of every receiver."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from drivers.receivers.rig import ANALYZERS, FREQUENCY, VNAS, WITH_CHANNEL_POWER, Loop
from irsctl.devices import Faults, LinkError
from irsctl.devices.registry import installed, load
from irsctl.sim.indoor import Indoor, draw_indoor
from irsctl.sim.room import Room
from irsctl.surface.board import BoardModel
from irsctl.surface.cells import ideal_cells
from irsctl.surface.geometry import Placement, Surface

CHANNEL_POWER = {"measurement": "channel-power", "channel_bandwidth": "200 kHz"}
EMULATED = {
    **{d: ("scpi-analyzer", {"dialect": d}, {}) for d in ANALYZERS},
    **{f"{d}-centre": ("scpi-analyzer", {"dialect": d}, {"measurement": "centre"}) for d in ANALYZERS},
    **{f"{d}-channel": ("scpi-analyzer", {"dialect": d}, CHANNEL_POWER) for d in WITH_CHANNEL_POWER},
    **{f"{d}-vna": ("scpi-vna", {"dialect": d}, {}) for d in VNAS},
    "nanovna-v2": ("nanovna-v2", {}, {}),
    "zmq-tone": ("zmq", {}, {}),
    "zmq-pilots": ("zmq", {"signal": "pilots"}, {}),
}
FAULTY = [
    "rs-fs",
    "keysight-x-channel",
    "siglent-ssa",
    "keysight-pna-vna",
    "copper-mountain-vna",
    "nanovna-v2",
    "zmq-tone",
]


def serve(rig, air, case, **options):
    name, fixed, keys = EMULATED[case]
    if name == "nanovna-v2" and sys.platform == "win32":
        pytest.skip("needs a pty")
    emulator = rig.emulate(name, air, **fixed, **options)
    emulator.hold_late_replies = True
    return emulator, {**emulator.settings, **keys}


def on_scale(reading, air):
    """The emulated relative receivers read 0 dBm for the transmitted power."""
    return reading.power_dbm + air.transmit_dbm * reading.relative


@pytest.fixture(params=[*EMULATED, "soapy"])
def bench(request, rig, air):
    """A receiver, and a function that changes the channel in front of it."""
    radio = request.getfixturevalue("radio") if request.param == "soapy" else None

    def change(gain):
        air.gain = gain
        if radio:
            radio.set(channel=gain, noise=64 * 10 ** ((air.noise_dbm - air.transmit_dbm) / 20))

    change(air.gain)
    return rig.open(radio.settings if radio else serve(rig, air, request.param, sweep_time=0.002)[1]), change


def test_the_contract_covers_every_shipped_driver():
    shipped = {name for name, point in installed("receivers").items() if "irsctl_drivers" in point.value}
    assert shipped == {name for name, _, _ in EMULATED.values()} | {"soapy", "text"}  # see test_text_*.py


def test_a_reading_is_of_the_channel_at_its_own_time(bench, air):
    receiver, change = bench
    with ThreadPoolExecutor(1) as worker:
        for gain in (0.1, 0.003j, -0.05, 0.002, 0.002, 0.2):
            change(gain)
            reading = worker.submit(receiver.measure).result()
            assert on_scale(reading, air) == pytest.approx(air.power_dbm, abs=0.1)
            assert reading.flags == ()


def test_the_parts_of_a_reading_agree(bench, air):
    reading = bench[0].measure()
    offset = air.transmit_dbm * reading.relative
    if reading.noise_dbm is not None:
        assert reading.noise_dbm + offset == pytest.approx(air.noise_dbm, abs=4)
    if reading.channel is not None:
        assert reading.channel.shape == (1, 1)
        assert abs(reading.channel[0, 0]) == pytest.approx(air.gain, rel=0.01)
    if reading.trace is not None:
        assert reading.channel[0, 0] == pytest.approx(air.gain, rel=0.01)
        np.testing.assert_allclose(reading.trace, air.channel(reading.frequencies)[:, 0, 0], rtol=0.01)
        assert reading.frequencies[[0, 25, -1]].tolist() == [FREQUENCY - 50e6, FREQUENCY, FREQUENCY + 50e6]
    assert on_scale(reading, air) == pytest.approx(air.power_dbm, abs=0.1)


@pytest.mark.parametrize("case", FAULTY)
@pytest.mark.parametrize("fault", ["lost", "late", "corrupt", "drop"])
def test_a_fault_is_a_link_error_and_leaves_nothing_behind(rig, air, case, fault):
    emulator, settings = serve(rig, air, case, faults=Faults(), fault_time=0.05)
    loop = Loop(rig, settings)
    loop.measure()
    emulator.faults.force(fault)
    air.gain = 0.1
    with pytest.raises(LinkError):
        loop._receiver.measure()
    air.gain = 0.003
    assert on_scale(loop.measure(), air) == pytest.approx(air.power_dbm, abs=0.1)
    assert emulator.faults.injected[fault] == 1


@pytest.mark.parametrize("case", FAULTY)
def test_no_reading_is_wrong_on_a_bad_link(rig, air, case):
    emulator, settings = serve(rig, air, case, faults=Faults(0.25, seed=1), fault_time=0.03)
    loop = Loop(rig, settings)
    for air.gain in np.random.default_rng(0).uniform(0.003, 0.3, 30):
        assert on_scale(loop.measure(), air) == pytest.approx(air.power_dbm, abs=0.1)
    assert emulator.faults.injected.total() >= 5


@pytest.mark.filterwarnings("ignore:.*settings were not put back")
@pytest.mark.parametrize("case", FAULTY)
def test_an_instrument_that_is_gone(rig, air, case):
    emulator, settings = serve(rig, air, case)
    loop = Loop(rig, {**settings, "timeout": 0.1})
    loop.measure()
    receiver = loop._receiver
    emulator.close()
    with pytest.raises(LinkError):
        receiver.measure()
    receiver.close()
    receiver.close()
    with pytest.raises(LinkError) as caught:
        rig.open(settings, timeout=0.1)
    assert caught.value.kind == "disconnected"
    assert "\n" not in str(caught.value)


def test_every_setting_is_described():
    for group in ("receivers", "generators"):
        for name in installed(group):
            for key, schema in load(group, name).Settings.model_json_schema()["properties"].items():
                assert schema.get("description"), (name, key)


def test_importing_a_driver_loads_nothing_heavy():
    code = """
import sys
from irsctl.devices.registry import installed, load
[load(group, name).Settings for group in ("receivers", "generators") for name in installed(group)]
print(*{"pyvisa", "zmq", "scipy", "sigmf", "SoapySDR", "skrf"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_four_receivers_agree_on_one_room(rig, radio):
    surface = Surface((Placement(BoardModel("ideal", 16, 16, (0.02, 0.013), ideal_cells(2))),), FREQUENCY)
    rng = np.random.default_rng(0)
    room = Room(draw_indoor(surface, Indoor(), rng), transmit_dbm=0, noise_dbm=-120)
    radio.set(error=-3100, noise=64e-6)
    emulators = [
        rig.emulate(name, room, seed=n) for n, name in enumerate(["zmq", "scpi-analyzer", "scpi-vna"])
    ]
    receivers = [rig.open(device.settings) for device in (radio, *emulators)]
    powers = []
    for pattern in (room.scene.optimum(), *rng.integers(surface.state_count, size=(24, *surface.shape))):
        room.latch(0, pattern)
        gain = room.scene.channel(pattern)[0, 0]
        radio.set(channel=gain)
        powers.append([20 * np.log10(abs(gain)), *(receiver.measure().power_dbm for receiver in receivers)])
    levelled = powers - np.mean(powers, axis=0)
    print(
        f"range {np.ptp(levelled[:, 0]):.1f} dB, largest difference {np.ptp(levelled, axis=1).max():.3f} dB"
    )
    assert np.ptp(levelled[:, 0]) > 10
    assert np.ptp(levelled, axis=1).max() < 0.3
