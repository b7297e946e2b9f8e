"""The drivers over VXI-11 and HiSLIP, and the hints for a transport whose software is missing."""

import subprocess
import sys

import numpy as np
import pytest

from drivers.receivers.rig import Loop
from drivers.scpi.earlier_states import LEFTOVERS, leave, leave_at_random
from drivers.scpi.lan_servers import HislipServer, Vxi11Server
from irsctl.errors import LinkError
from irsctl_drivers.generators.scpi_generator_emulator import ScpiGeneratorEmulator
from irsctl_drivers.scpi.instrument import CommandError

pytestmark = pytest.mark.filterwarnings("error::irsctl.errors.IrsctlWarning")

RECEIVERS = [case for case in LEFTOVERS if case[0] != "scpi-generator"]
both_transports = pytest.mark.parametrize("transport", [Vxi11Server, HislipServer])


def serve(rig, transport, emulator):
    server = rig.keep(transport(emulator.instrument))
    return server, {**emulator.settings, "resource": server.resource}


@both_transports
@pytest.mark.parametrize(("name", "dialect"), RECEIVERS)
def test_every_dialect_reads_right_and_is_put_back(rig, air, transport, name, dialect):
    server, settings = serve(rig, transport, rig.emulate(name, air, dialect=dialect))
    before = leave_at_random(server.instrument, LEFTOVERS[name, dialect], seed=0)
    receiver = rig.open(settings, **({"transmit_dbm": -5} if name == "scpi-vna" else {}))
    for air.gain in (0.1, 0.01):
        reading = receiver.measure()
        assert reading.power_dbm == pytest.approx(air.power_dbm, abs=0.05)
        assert reading.noise_dbm == pytest.approx(air.noise_dbm, abs=4)
    receiver.close()
    assert server.instrument.state == before
    assert (server.clears, rig.faults) == (1, [])


@both_transports
def test_the_generator(rig, transport):
    emulator = rig.keep(ScpiGeneratorEmulator())
    server, settings = serve(rig, transport, emulator)
    before = leave_at_random(server.instrument, LEFTOVERS["scpi-generator", ""], seed=0)
    generator = rig.open(settings, rf_on="true", transmit_dbm=-10)
    assert emulator.rf_on
    generator.close()
    assert server.instrument.state == before


@both_transports
def test_a_long_block_with_newlines_in_its_bytes(rig, air, transport):
    air.noise_dbm = -400
    _, settings = serve(rig, transport, rig.emulate("scpi-vna", air))
    reading = rig.open(settings, start="5 GHz", stop="6 GHz", points=1601, averages=2).measure()
    np.testing.assert_allclose(reading.trace, air.channel(np.linspace(5e9, 6e9, 1601))[:, 0, 0], rtol=1e-9)


@both_transports
def test_a_device_clear_frees_an_analyser_that_an_earlier_program_left_hanging(rig, air, transport):
    server, settings = serve(rig, transport, rig.emulate("scpi-analyzer", air))
    before = leave(server.instrument, "TRIG:SOUR EXT", "INIT:CONT OFF", "INIT;*WAI")
    assert server.instrument.is_blocked
    receiver = rig.open(settings)
    assert receiver.measure().power_dbm == pytest.approx(air.power_dbm, abs=0.05)
    receiver.close()
    assert server.instrument.state == before


def test_an_analyser_that_hangs_on_a_trigger_is_freed_and_put_back(rig, air):
    server, settings = serve(rig, Vxi11Server, rig.emulate("scpi-analyzer", air))
    before = leave(server.instrument, "TRIG:SOUR VID")
    loop = Loop(rig, settings)
    loop.measure()
    leave(server.instrument, "TRIG:SOUR EXT")
    assert loop.measure().power_dbm == pytest.approx(air.power_dbm, abs=0.05)
    assert loop.kinds == ["timeout"]
    leave(server.instrument, "TRIG:SOUR EXT")
    with pytest.raises(LinkError, match="did not answer"):
        loop._receiver.measure()
    loop.close()
    assert server.instrument.state == before
    assert not server.instrument.awaits_trigger


def test_a_query_that_is_unknown_or_slow_where_silence_takes_a_device_clear(rig, air):
    server, settings = serve(rig, Vxi11Server, rig.emulate("scpi-analyzer", air, dialect="keysight-x"))
    before = leave(server.instrument, "UNIT:POW DBUV")
    execute, slow = server.execute, [b"UNIT:POW?"]

    def unknown(_):
        raise CommandError(-113)

    def too_slow_at_first(message):
        if slow and message.startswith(slow[0]):
            slow.clear()
            return b""
        return execute(message)

    server.instrument.on("FREQ:OFFS?", unknown)
    server.execute = too_slow_at_first
    receiver = rig.open(settings)
    assert receiver.measure().power_dbm == pytest.approx(air.power_dbm, abs=0.05)
    receiver.close()
    assert server.instrument.state == before
    assert (server.clears, slow, rig.faults) == (3, [], [])


def test_missing_software_is_named():
    """In a process that can load none of it, so that no bus is touched."""
    code = """
import sys
sys.modules.update(usb=None, gpib=None, Gpib=None, gpib_ctypes=None)
from pyvisa.ctwrapper import IVIVisaLibrary
IVIVisaLibrary.get_library_paths = staticmethod(lambda: ())
from irsctl.devices import Context, DeviceError
from irsctl_drivers.receivers.scpi_analyzer import ScpiAnalyzer
for resource, backend in [("USB::1::2::3", "py"), ("GPIB::18", "py"), ("GPIB::18", "ivi")]:
    try:
        ScpiAnalyzer(ScpiAnalyzer.Settings(resource=resource, backend=backend), Context(5.5e9))
    except DeviceError as error:
        print(type(error).__name__, error.hint)
"""
    usb, gpib, ivi = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert usb.startswith('DeviceError pip install "irsctl[usb]"')
    assert gpib.startswith("DeviceError pip install gpib-ctypes")
    assert ivi.startswith("DeviceError install NI-VISA")
