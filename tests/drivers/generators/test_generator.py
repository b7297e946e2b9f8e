import subprocess
import sys

import pytest
from pydantic import ValidationError

from drivers.scpi.earlier_states import LEFTOVERS, leave, leave_at_random
from drivers.timing import PATIENCE
from irsctl.devices import Faults
from irsctl.errors import DeviceError, IrsctlWarning
from irsctl_drivers.generators import scpi_generator
from irsctl_drivers.generators.scpi_generator_emulator import ScpiGeneratorEmulator
from irsctl_drivers.scpi.instrument import CommandError

pytestmark = pytest.mark.filterwarnings("error::irsctl.errors.IrsctlWarning")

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


def refuse(code):
    def handler(_):
        raise CommandError(code)

    return handler


@pytest.mark.parametrize("seed", range(12))
def test_from_any_earlier_state_it_sends_a_plain_tone_and_comes_back(rig, emulator, seed):
    state = emulator.instrument.state
    before = leave_at_random(emulator.instrument, LEFTOVERS["scpi-generator", ""], seed)
    generator = rig.open(emulator.settings, **ON)
    assert (state["power"], state["frequency"]) == ("-10", "5500000000")
    assert (state["mode"], state["power_mode"]) == ("CW", "FIX")
    assert [name for name in state if state[name] == "1"] == ["output", "multiplier"]
    generator.close()
    assert state == before


def test_a_level_that_was_shown_in_another_unit_comes_back(rig, emulator):
    before = leave(emulator.instrument, "POW -40", "UNIT:POW DBUV")
    rig.open(emulator.settings, **ON).close()
    assert emulator.instrument.state == before


def test_the_level_comes_back_if_the_unit_cannot_be_changed(rig, emulator):
    before = leave(emulator.instrument, "POW -40", "UNIT:POW DBUV")
    emulator.instrument.on("UNIT:POW", refuse(-221))
    with pytest.warns(IrsctlWarning, match="did not take 'UNIT:POW DBM'"):
        generator = rig.open(emulator.settings, **ON)
    assert emulator.instrument.number("power") == -10
    generator.close()
    assert emulator.instrument.state == before


def test_the_level_comes_back_on_a_generator_that_keeps_its_unit_to_itself(rig, emulator):
    before = leave(emulator.instrument, "POW -40", "UNIT:POW DBUV")
    emulator.instrument.on("UNIT:POW?", refuse(-113))
    with pytest.raises(DeviceError, match="RF stays off"):
        rig.open(emulator.settings, **ON)
    assert emulator.instrument.state == before


def test_the_level_is_no_higher_after_somebody_changed_the_unit_meanwhile(rig, emulator):
    leave(emulator.instrument, "POW -40")
    generator = rig.open(emulator.settings, **ON)
    leave(emulator.instrument, "UNIT:POW DBUV")
    with pytest.warns(IrsctlWarning, match="could not be put back: POW"):
        generator.close()
    assert emulator.instrument.number("power") <= -40


def test_a_level_that_could_not_be_read_ends_at_the_lowest(rig, emulator):
    leave(emulator.instrument, "POW -40")
    emulator.instrument.on("POW?", refuse(-200))
    with pytest.warns(IrsctlWarning, match="no answer to POW"):
        generator = rig.open(emulator.settings, **ON)
    with pytest.warns(IrsctlWarning, match="POW MIN"):
        generator.close()
    assert emulator.instrument.number("power") == -135


def test_a_level_that_was_clipped_with_an_error_comes_back(rig, emulator):
    before = leave(emulator.instrument, "POW -40")
    with pytest.raises(DeviceError, match="out of range"):
        rig.open(emulator.settings, rf_on="true", transmit_dbm=40)
    assert emulator.instrument.state == before


def test_a_level_that_is_moved_into_range_without_an_error(rig, emulator):
    state = emulator.instrument.state
    leave(emulator.instrument, "POW -20")
    emulator.instrument.on(
        "POW", lambda text: state.update(power=f"{min(max(float(text.split()[0]), -20), 5):g}")
    )
    with pytest.raises(DeviceError, match="would send -20 dBm, not -60 dBm"):
        rig.open(emulator.settings, rf_on="true", transmit_dbm=-60)
    assert not any("OUTP ON" in message for message in emulator.messages)
    with pytest.warns(IrsctlWarning, match="is set to 5 dBm"):
        rig.open(emulator.settings, rf_on="true", transmit_dbm=10)


@pytest.mark.parametrize("leftover", ["POW:OFFS 30", "FREQ:OFFS 30", "FREQ:MULT 30"])
def test_an_offset_for_an_amplifier_or_mixer_stays_and_is_named(rig, emulator, leftover):
    leave(emulator.instrument, leftover)
    with pytest.warns(IrsctlWarning, match="of 30"):
        rig.open(emulator.settings, **ON)
    assert "30" in emulator.instrument.state.values()


def test_a_level_that_is_too_high_is_noticed_in_a_unit_that_cannot_be_changed(rig, emulator):
    leave(emulator.instrument, "POW 25", "UNIT:POW DBUV")
    emulator.instrument.on("UNIT:POW", lambda _: None)
    emulator.instrument.on("POW", lambda _: None)
    with pytest.warns(IrsctlWarning, match="UNIT:POW"), pytest.raises(DeviceError, match="would send 25 dBm"):
        rig.open(emulator.settings, **ON)
    assert not any(message.startswith("OUTP ON") for message in emulator.messages)


def test_a_level_in_a_unit_that_is_not_known_gets_a_warning(rig, emulator):
    emulator.instrument.on("UNIT:POW?", lambda _: "V")
    emulator.instrument.on("UNIT:POW", lambda _: None)
    with pytest.warns(IrsctlWarning) as caught:
        rig.open(emulator.settings, **ON).close()
    assert any("level in V" in str(warning.message) for warning in caught)


def test_a_sweep_that_has_a_switch_of_its_own(rig, emulator):
    instrument = emulator.instrument
    instrument.on("*IDN?", lambda _: "Rigol Technologies,DSG836,DSG8A000000000,00.01")
    instrument.store("sweep", "SWEep:STATe", "LEV", str)
    generator = rig.open(emulator.settings, **ON)
    assert instrument.state["sweep"] == "OFF"
    generator.close()
    assert instrument.state["sweep"] == "LEV"


def test_a_generator_that_does_not_switch_off_keeps_the_level_of_the_run(rig, emulator):
    leave(emulator.instrument, "POW 25")
    generator = rig.open(emulator.settings, **ON)
    emulator.instrument.on("OUTP", lambda _: None)
    with pytest.warns(IrsctlWarning, match="RF may still be on"):
        generator.close()
    assert (emulator.instrument.number("frequency"), emulator.instrument.number("power")) == (5.5e9, -10)
