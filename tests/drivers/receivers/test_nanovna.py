import numpy as np
import pytest

from drivers.timing import needs_pty, wait_until
from irsctl.errors import LinkError
from irsctl_drivers.receivers import nanovna_v2

pytestmark = needs_pty


@pytest.mark.parametrize(("points", "averages"), [(1, 1), (401, 1), (101, 3)])
def test_every_point_is_fresh_wherever_the_sweep_stands(rig, air, points, averages):
    receiver = rig.open(rig.emulate("nanovna-v2", air).settings, points=points, averages=averages)
    for air.gain in (0.1, 0.01j, -0.3):
        reading = receiver.measure()
        assert reading.relative
        assert len(reading.trace) == points
        np.testing.assert_allclose(reading.trace, air.channel(reading.frequencies)[:, 0, 0], rtol=0.01)


def test_firmware_without_checksums(rig, air):
    emulator = rig.emulate("nanovna-v2", air)
    measure = emulator._measure

    def unsigned(count):
        records = measure(count)
        records["checksum"] = 0
        return records

    emulator._measure = unsigned
    assert rig.open(emulator.settings).measure().channel[0, 0] == pytest.approx(air.gain, rel=0.01)


def test_it_gets_past_half_a_command_and_gives_the_screen_back(rig, air):
    emulator = rig.emulate("nanovna-v2", air)
    with open(emulator.settings["port"], "wb", buffering=0) as port:
        port.write(bytes([nanovna_v2.WRITE8, nanovna_v2.START, 1]))
    receiver = rig.open(emulator.settings)
    assert receiver.measure().channel[0, 0] == pytest.approx(air.gain, rel=0.01)
    assert emulator.usb_mode
    receiver.close()
    wait_until(lambda: not emulator.usb_mode)


def test_a_port_with_something_else_on_it(rig):
    with pytest.raises(LinkError, match="did not answer"):
        rig.open({"driver": "nanovna-v2", "port": "loop://", "timeout": 0.1})
