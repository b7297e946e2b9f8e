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
    Doubt,
    Need,
    Stage,
    Step,
    Values,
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
_OTHERS = (*_KEYSIGHT, *_ROHDE_SCHWARZ, *switch_off("SWE:STAT"))  # the last is the sweep of Rigol's DSG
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
# overdrive that, so they stay.
_DIFFERS = "so its own output differs from what the bench file says"
_EXTERNAL_STAGES = (
    Doubt("POW:OFFS?", "0", f"has a level offset of {{}}, {_DIFFERS}"),
    Doubt("FREQ:OFFS?", "0", f"has a frequency offset of {{}}, {_DIFFERS}"),
    Doubt("FREQ:MULT?", "1", f"has a frequency multiplier of {{}}, {_DIFFERS}"),
)
_DB_OVER_DBM = {"DBM": 0.0, "DBUV": 106.99}  # the units in which a level can be checked, across 50 Ω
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
                self._session.warn(
                    f"did not switch off ({cause}) and its RF may still be on; switch it off."
                    " It keeps the level and other settings of this run"
                )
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
        if settings.transmit_dbm is not None and session.was_saved("POW"):
            self._check_level(settings.transmit_dbm, (unit or "DBM").upper())
        if settings.rf_on:
            session.check(_EXTERNAL_STAGES, values)
        session.configure(_OUTPUT, values)
        session.tell("*OPC?")  # the output has settled when this is answered

    def _check_level(self, wanted_dbm: float, unit: str) -> None:
        """Generators move a level into their range, some of them without complaint."""
        level = self._session.probe_number("POW?")
        if level is None:
            self._session.warn("gives no level in answer to POW?, so that setting cannot be checked")
            return
        if unit not in _DB_OVER_DBM:
            self._session.warn(f"gives its level in {unit}, so that setting cannot be checked")
            return
        level_dbm = level - _DB_OVER_DBM[unit]
        if level_dbm > wanted_dbm + LEVEL.absolute:
            message = f"{self._session.link.resource} would send {level_dbm:g} dBm, not {wanted_dbm:g} dBm"
            raise DeviceError(f"{message}, so its RF stays off", RANGE_HINT)
        if level_dbm < wanted_dbm - LEVEL.absolute:
            self._session.warn(f"is set to {level_dbm:g} dBm, since it did not take {wanted_dbm:g} dBm")


def _makers_stage(identity: str) -> Stage:
    """The steps for this maker's generators. Those of another maker may follow any."""
    if re.search("Keysight|Agilent|Hewlett", identity, re.IGNORECASE):
        return _KEYSIGHT
    if re.search("Rohde|R&S", identity, re.IGNORECASE):
        return _ROHDE_SCHWARZ
    return _OTHERS
