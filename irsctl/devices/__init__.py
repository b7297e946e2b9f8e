"""What a driver or an emulator is written against. See docs/drivers.md."""

from irsctl.devices.faults import Faults
from irsctl.devices.protocols import Air, Board, Context, Emulator, Reading, Receiver
from irsctl.devices.wire_log import log_wire
from irsctl.errors import LinkError
from irsctl.files.settings import Dbm, Decibels, Hertz, Seconds, Settings
from irsctl.surface.board import BoardModel

__all__ = [
    "Air",
    "Board",
    "BoardModel",
    "Context",
    "Dbm",
    "Decibels",
    "Emulator",
    "Faults",
    "Hertz",
    "LinkError",
    "Reading",
    "Receiver",
    "Seconds",
    "Settings",
    "log_wire",
]
