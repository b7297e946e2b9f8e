"""A signal generator over VISA. Its RF is on only if the bench file says so, and off on every exit."""

import atexit
import time
import warnings

from pydantic import Field, model_validator

from irsctl.devices import Context, Dbm, Hertz, InputError, IrsctlWarning
from irsctl_drivers.scpi.dialect import SetupCommand, put
from irsctl_drivers.scpi.session import Session, VisaSettings

# The SCPI-99 source commands, which Keysight, R&S and AnaPico generators share. Undone in reverse order.
_OFF = "OUTP OFF"
_SETUP = (
    put("FREQ:MODE", "CW", optional=True),
    put("UNIT:POW", "DBM", optional=True),
    put("FREQ", "{frequency}"),
    put("POW", "{transmit_dbm} DBM"),
    SetupCommand("OUTP {output}", (_OFF,)),
    SetupCommand("*OPC?"),
)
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
        values = {
            "frequency": settings.frequency or context.frequency,
            "transmit_dbm": settings.transmit_dbm,
            "output": "ON" if settings.rf_on else "OFF",
        }
        self._session = Session(settings, context)
        try:
            with self._session.opening():
                # Registered after pyvisa's own handler, so that it runs while VISA is still open.
                atexit.register(self.close)
                self._session.tell(_OFF)
                self._session.configure(_SETUP, values)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        for pause in _PAUSES:
            time.sleep(pause)
            if self._session.close():
                atexit.unregister(self.close)
                return
        message = f"{self._session.link.resource} cannot be reached and its RF may still be on; switch it off"
        warnings.warn(message, IrsctlWarning, stacklevel=2)
