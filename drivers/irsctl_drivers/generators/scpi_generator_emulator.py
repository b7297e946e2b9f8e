"""A signal generator on a loopback socket. It holds its settings and feeds no room."""

from irsctl.devices import Dbm, Faults, Hertz
from irsctl_drivers.scpi.instrument import Instrument, Numeric, choice, switch
from irsctl_drivers.scpi.server import ScpiServer


class ScpiGeneratorEmulator(ScpiServer):
    def __init__(self, *, faults: Faults | None = None, fault_time: float = 0.2) -> None:
        generator = Instrument("Agilent Technologies,E8257D,MY00000000,irsctl emulator")
        generator.store("output", "OUTPut[:STATe]", "0", switch)
        generator.store("frequency", "[SOURce]:FREQuency[:CW]", "1000000000", Numeric(1e5, 7e10, Hertz))
        generator.store("mode", "[SOURce]:FREQuency:MODE", "CW", choice("CW", "LIST"))
        generator.store(
            "power", "[SOURce]:POWer[:LEVel][:IMMediate][:AMPLitude]", "-135", Numeric(-135, 25, Dbm)
        )
        generator.store("unit", "UNIT:POWer", "DBM", choice("DBM"))
        super().__init__("scpi-generator", generator, faults, fault_time)
        self.fault_every_reply = True

    @property
    def rf_on(self) -> bool:
        return self.instrument.state["output"] == "1"
