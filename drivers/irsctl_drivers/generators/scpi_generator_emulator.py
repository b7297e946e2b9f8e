"""A signal generator on a loopback socket. It holds its settings and feeds no room."""

from irsctl.devices import Decibels, Faults, Hertz
from irsctl_drivers.scpi.instrument import Instrument, Numeric, choice, switch
from irsctl_drivers.scpi.server import ScpiServer

_SWITCHES = {
    "output": "OUTPut[:STATe]",
    "am": "[SOURce]:AM:STATe",
    "fm": "[SOURce]:FM:STATe",
    "pm": "[SOURce]:PM:STATe",
    "pulse": "[SOURce]:PULM:STATe",
    "relative_power": "[SOURce]:POWer:REFerence:STATe",
    "relative_frequency": "[SOURce]:FREQuency:REFerence:STATe",
}


class ScpiGeneratorEmulator(ScpiServer):
    def __init__(self, *, faults: Faults | None = None, fault_time: float = 0.2) -> None:
        generator = Instrument("Agilent Technologies,E8257D,MY00000000,irsctl emulator")
        for name, header in _SWITCHES.items():
            generator.store(name, header, "0", switch)
        generator.store("modulation", "OUTPut:MODulation[:STATe]", "1", switch)
        generator.store("frequency", "[SOURce]:FREQuency[:CW]", "1000000000", Numeric(1e5, 7e10, Hertz))
        generator.store("mode", "[SOURce]:FREQuency:MODE", "CW", choice("CW", "FIXed", "SWEep", "LIST"))
        generator.store("power_mode", "[SOURce]:POWer:MODE", "FIX", choice("FIXed", "SWEep", "LIST"))
        generator.store("unit", "UNIT:POWer", "DBM", choice("DBM", "DBUV"))
        generator.store_level("power", "[SOURce]:POWer[:LEVel][:IMMediate][:AMPLitude]", -135, -135, 25)
        generator.store(
            "offset", "[SOURce]:POWer[:LEVel][:IMMediate]:OFFSet", "0", Numeric(-200, 200, Decibels)
        )
        generator.store("frequency_offset", "[SOURce]:FREQuency:OFFSet", "0", Numeric(-2e11, 2e11, Hertz))
        generator.store("multiplier", "[SOURce]:FREQuency:MULTiplier", "1", Numeric(-1000, 1000))
        super().__init__("scpi-generator", generator, faults, fault_time)
        self.fault_every_reply = True

    @property
    def rf_on(self) -> bool:
        return self.instrument.state["output"] == "1"
