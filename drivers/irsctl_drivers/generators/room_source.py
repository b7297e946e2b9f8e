"""The emulated signal generator as the transmitter of a simulated room."""

from collections.abc import Callable

from irsctl.devices import Faults
from irsctl_drivers.generators.scpi_generator_emulator import ScpiGeneratorEmulator


class RoomSource(ScpiGeneratorEmulator):
    """Calls `tune` with its frequency in Hz while its RF is on. The room keeps its own transmit power."""

    def __init__(self, tune: Callable[[float], None], *, faults: Faults | None = None) -> None:
        super().__init__(faults=faults)
        execute = self.instrument.execute

        def execute_and_tune(message: str) -> bytes | None:
            reply = execute(message)
            if self.rf_on:  # before the reply goes out, after which the host may measure
                tune(self.instrument.number("frequency"))
            return reply

        self.instrument.execute = execute_and_tune  # type: ignore[method-assign]
