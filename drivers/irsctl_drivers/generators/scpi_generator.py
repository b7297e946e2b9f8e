"""A signal generator over VISA. Its RF is on only if the bench file says so, and off on every exit."""

import atexit
import re
import time
from dataclasses import replace

from pydantic import Field, model_validator

from irsctl.devices import Context, Dbm, DeviceError, Hertz, InputError
from irsctl_drivers.scpi.error_queue import RANGE_HINT
from irsctl_drivers.scpi.session import Session, VisaSettings
from irsctl_drivers.scpi.steps import (
    LEVEL,
    Command,
    Need,
    Stage,
    Step,
    Values,
    agree,
    put,
    put_if_present,
    restoring,
    switch_off,
)

_OFF = Command("OUTP", "OFF", Need.EXACT, is_read_back=True)

# The SCPI-99 source commands, which Keysight, R&S and AnaPico generators share.
_STEADY_TONE = (
    put_if_present("FREQ:MODE", "CW", also=("FIX", "FIXED")),
    put_if_present("POW:MODE", "FIXed", also=("CW",)),
    *switch_off("AM:STAT", "FM:STAT", "PM:STAT", "PULM:STAT"),
)
# The makers' own switches for all other modulation, and Keysight's for values relative to a reference.
_KEYSIGHT = switch_off("OUTP:MOD", "POW:REF:STAT", "FREQ:REF:STAT")
_ROHDE_SCHWARZ = switch_off("IQ:STAT", "MOD:STAT")
_IN_DBM = (put_if_present("UNIT:POW", "DBM"),)
_FREQUENCY = put("FREQ", "{frequency}", Need.EXACT)
# The level goes back in the unit in which it was read. If that fails, the lowest level is the only one
# that is sure to be no higher than it was.
_LEVEL = Step(
    Command("POW", "{transmit_dbm} DBM"),
    (replace(restoring("POW"), value="<POW?> {unit}", tolerance=LEVEL, fallback="POW MIN"),),
)
_OUTPUT = (Step(replace(_OFF, value="{output}"), (_OFF,)),)

# These describe an amplifier, an attenuator or a mixer after the output. Without them the generator might
# overdrive that, so they stay. Each has its query, and the value with which it does nothing.
_EXTERNAL_STAGES = {
    "level offset": ("POW:OFFS?", 0),
    "frequency offset": ("FREQ:OFFS?", 0),
    "frequency multiplier": ("FREQ:MULT?", 1),
}
_PAUSES = (0, 0.3, 1.0)  # seconds before each attempt to switch off


class GeneratorSettings(VisaSettings):
    rf_on: bool = Field(False, description="Switch the RF output on while the bench is open")
    transmit_dbm: Dbm | None = Field(None, description="Output power; needed with rf_on")
    frequency: Hertz | None = Field(None, gt=0, description="By default the bench's frequency")

    @model_validator(mode="after")
    def _check_power(self) -> "GeneratorSettings":
        if self.rf_on and self.transmit_dbm is None:
            raise InputError("`rf_on` needs `transmit_dbm`, so that no power left by someone else goes out")
        return self


class ScpiGenerator:
    Settings = GeneratorSettings

    def __init__(self, settings: GeneratorSettings, context: Context) -> None:
        self._session = Session(settings, context)
        try:
            with self._session.opening() as identity:
                # Registered after pyvisa's own handler, so that it runs while VISA is still open.
                atexit.register(self.close)
                self._set_up(identity, settings, settings.frequency or context.frequency)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        for pause in _PAUSES:
            time.sleep(pause)
            try:
                left_changed = self._session.put_back()
            except DeviceError:
                continue
            atexit.unregister(self.close)
            if cause := left_changed.pop(_OFF.header, None):
                self._session.warn(f"did not switch off ({cause}) and its RF may still be on; switch it off")
            self._session.warn_of_changes(left_changed)
            return
        self._session.warn(
            "cannot be reached and its RF may still be on; switch it off, and check its level before using it"
        )

    def _set_up(self, identity: str, settings: GeneratorSettings, frequency: float) -> None:
        """Switch off, set and check all else, and only then switch on."""
        session = self._session
        for stage in ((Step(_OFF),), _STEADY_TONE, _makers_stage(identity), _IN_DBM):
            session.configure(stage, {})
        unit = session.probe("UNIT:POW?") if session.was_saved("UNIT:POW") else None
        values: Values = {
            "frequency": frequency,
            "transmit_dbm": settings.transmit_dbm,
            "unit": unit or "",
            "output": "ON" if settings.rf_on else "OFF",
        }
        session.configure((_FREQUENCY, _LEVEL), values)
        if settings.transmit_dbm is not None and session.was_saved("POW") and agree("DBM", unit or "DBM"):
            self._check_level(settings.transmit_dbm)
        if settings.rf_on:
            self._warn_of_external_stages()
        session.configure(_OUTPUT, values)
        session.tell("*OPC?")  # the output has settled when this is answered

    def _check_level(self, wanted_dbm: float) -> None:
        """Generators move a level into their range, some of them without complaint."""
        level_dbm = self._session.probe_number("POW?")
        if level_dbm is None:
            self._session.warn("gives no level in answer to POW?, so that setting cannot be checked")
        elif level_dbm > wanted_dbm + LEVEL.absolute:
            message = f"{self._session.link.resource} would send {level_dbm:g} dBm, not {wanted_dbm:g} dBm"
            raise DeviceError(f"{message}, so its RF stays off", RANGE_HINT)
        elif level_dbm < wanted_dbm - LEVEL.absolute:
            self._session.warn(f"is set to {level_dbm:g} dBm, since it did not take {wanted_dbm:g} dBm")

    def _warn_of_external_stages(self) -> None:
        for name, (query, neutral) in _EXTERNAL_STAGES.items():
            value = self._session.probe_number(query)
            if value is not None and value != neutral:
                self._session.warn(
                    f"has a {name} of {value:g}, so its own output differs from what the bench file says"
                )


def _makers_stage(identity: str) -> Stage:
    """The steps for this maker's generators. Those of an unknown maker may follow either."""
    if re.search("Keysight|Agilent|Hewlett", identity, re.IGNORECASE):
        return _KEYSIGHT
    if re.search("Rohde|R&S", identity, re.IGNORECASE):
        return _ROHDE_SCHWARZ
    return (*_KEYSIGHT, *_ROHDE_SCHWARZ)
