import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from drivers.receivers.rig import Cable, Radio, Rig
from drivers.timing import PATIENCE
from irsctl.errors import DeviceError
from irsctl_drivers.receivers import soapy as soapy_driver
from irsctl_drivers.receivers.iq import soapy_locks, soapy_stream, soapy_transmitter
from irsctl_drivers.receivers.iq.capture import Capturer
from irsctl_drivers.receivers.iq.soapy_binding import load_binding
from irsctl_drivers.scpi import session


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "_PROBE_TIMEOUT", PATIENCE)
    with ExitStack() as stack:
        yield Rig(stack, tmp_path)
    session._originals.clear()  # another test's emulator may get the same port


@pytest.fixture
def air():
    return Cable()


@pytest.fixture(scope="session")
def soapy(tmp_path_factory, require):
    """The system's SoapySDR with radio.cpp as its only module, so that no real radio is ever sought."""
    require(shutil.which("g++") and Path("/usr/include/SoapySDR").is_dir(), "g++ and libsoapysdr-dev")
    folder = tmp_path_factory.mktemp("soapy")
    source = Path(__file__).parent / "receivers/radio.cpp"
    build = ["g++", "-std=c++17", "-O1", "-shared", "-fPIC", source, "-lSoapySDR", "-o", folder / "radio.so"]
    subprocess.run(build, check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOAPY_SDR_ROOT", str(folder))
        patch.setenv("SOAPY_SDR_PLUGIN_PATH", str(folder))
        try:
            binding = load_binding()
        except DeviceError:
            require(False, "python3-soapysdr, built for this Python")
        assert [Path(module).name for module in binding.listModules()] == ["radio.so"]
        yield binding


@pytest.fixture
def radio(soapy, rig, monkeypatch):
    """The test radio. The `soapy` driver tells the time by its clock, so no test depends on real time."""
    radio = rig.keep(Radio(soapy))

    class ReaderOnTheRadiosClock(soapy_driver.IqReader):
        def __init__(self, name, settings, context, sample_rate):
            super().__init__(name, settings, context, sample_rate)
            self._capturer = Capturer(sample_rate, settings.delay, radio.monotonic)

    for module in (soapy_locks, soapy_stream, soapy_transmitter):
        monkeypatch.setattr(module, "time", radio)
    monkeypatch.setattr(soapy_driver, "IqReader", ReaderOnTheRadiosClock)
    return radio
