import subprocess
import sys

import pytest
from pydantic import ValidationError

from drivers.timing import PATIENCE
from irsctl.devices import Faults
from irsctl.errors import DeviceError, IrsctlWarning
from irsctl_drivers.generators import scpi_generator
from irsctl_drivers.generators.scpi_generator_emulator import ScpiGeneratorEmulator

ON = {"rf_on": "true", "transmit_dbm": "-10 dBm"}


@pytest.fixture
def emulator(rig):
    return rig.keep(ScpiGeneratorEmulator(faults=Faults(kinds=["drop"]), fault_time=PATIENCE))


def test_rf_goes_on_last_and_off_first(rig, emulator):
    before = dict(emulator.instrument.state)
    generator = rig.open(emulator.settings, **ON)
    assert emulator.rf_on
    assert (emulator.instrument.number("frequency"), emulator.instrument.number("power")) == (5.5e9, -10)
    assert [message for message in emulator.messages if " " in message][-1].startswith("OUTP ON")
    emulator.messages.clear()
    generator.close()
    assert emulator.messages[0].startswith("OUTP OFF")
    assert emulator.instrument.state == before


def test_rf_stays_off_unless_asked_for(rig, emulator):
    emulator.instrument.execute("OUTP ON")
    generator = rig.open(emulator.settings, transmit_dbm=0)
    assert not emulator.rf_on
    generator.close()
    assert not emulator.rf_on
    assert not any("OUTP ON" in message for message in emulator.messages)


def test_rf_on_needs_a_power(rig, emulator):
    with pytest.raises(ValidationError, match="transmit_dbm"):
        rig.open(emulator.settings, rf_on="true")


def test_rf_is_off_after_a_failed_construction(rig, emulator):
    emulator.instrument.execute("OUTP ON")
    with pytest.raises(DeviceError, match="out of range"):
        rig.open(emulator.settings, rf_on="true", transmit_dbm=40)
    assert not emulator.rf_on


def test_rf_is_off_after_an_interrupt_just_as_it_went_on(rig, emulator, monkeypatch):
    tell = scpi_generator.Session.tell

    def interrupted(session, command):
        tell(session, command)
        if command == "OUTP ON":
            raise KeyboardInterrupt

    monkeypatch.setattr(scpi_generator.Session, "tell", interrupted)
    with pytest.raises(KeyboardInterrupt):
        rig.open(emulator.settings, **ON)
    assert not emulator.rf_on


def test_rf_is_off_after_a_dropped_connection(rig, emulator):
    generator = rig.open(emulator.settings, **ON)
    emulator.drop()
    emulator.faults.force(*["drop"] * 10)
    generator.close()
    assert not emulator.rf_on


def test_a_generator_out_of_reach_is_reported_and_tried_again(rig, emulator, monkeypatch):
    monkeypatch.setattr(scpi_generator, "_PAUSES", (0, 0))
    generator = rig.open(emulator.settings, **ON)
    emulator.drop()
    emulator.faults.rate = 1
    with pytest.warns(IrsctlWarning, match="RF may still be on"):
        generator.close()
    assert emulator.rf_on
    emulator.faults.rate = 0
    generator.close()
    assert not emulator.rf_on


def test_rf_is_off_after_a_script_that_never_closes_it(emulator):
    keys = {"resource": emulator.settings["resource"], "timeout": PATIENCE, **ON}
    code = f"""
from irsctl.devices import Context
from irsctl_drivers.generators.scpi_generator import ScpiGenerator as Driver
Driver(Driver.Settings(**{keys}), Context(5.5e9))
raise SystemExit(3)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 3
    assert any(message.startswith("OUTP ON") for message in emulator.messages)
    assert not emulator.rf_on
