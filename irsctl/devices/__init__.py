"""All that a driver or an emulator needs of irsctl. docs/drivers.md shows how to write one.

A driver is a `Board`, a `Receiver` or an `Axis`. It is opened with its `Settings` and a `Context`, and a
board also with its `BoardModel`. A board takes a `Pattern`: an integer array [rows, columns] of cell states,
seen from the front, with row 0 on top. A receiver returns a `Reading`. An `Emulator` plays the device's side
of the wire, sees the simulated room as `Air`, and takes its `Faults` from a seeded source.

A driver's keys in the bench file are the fields of a subclass of `Settings`. Every scalar in that file
arrives as text, and these field types turn it into a value. A unit may be left out, and its letter case
does not matter. NaN and infinity are refused.

    Hertz      a float in Hz, from "5.5 GHz", "100 kHz", "2 MS/s" or "5.5e9"
    Seconds    a float in s, from "20 ms", "50 us", "2 min" or "0.02"
    Decibels   a float in dB, from "30 dB" or "30"
    Dbm        a float in dBm, from "-10 dBm" or "-10"
    Number     a float that has no unit
    Integer    an int, from "12", "0x0C" or "0b1100"; a leading zero does not mean octal
    Count      an `Integer` of at least 1
    AnyCase    not a type, but a mark that puts text in lower case: Annotated[Literal["a", "b"], AnyCase]

A driver raises `LinkError` where trying again may help, `DeviceError` where it cannot, `InputError` for a
wrong setting, and `RunError` if it cannot write a file of its own. It warns with `IrsctlWarning`.

Example:
    >>> from irsctl.devices import Count, Hertz, Settings
    >>> class MeterSettings(Settings):
    ...     bandwidth: Hertz = 1e3
    ...     averages: Count = 1
    >>> MeterSettings(bandwidth="10 kHz", averages="4")
    MeterSettings(bandwidth=10000.0, averages=4)
"""

from irsctl.channel.pilots import pilot_waveform
from irsctl.devices.axes import Axis, AxisContext
from irsctl.devices.faults import Faults
from irsctl.devices.protocols import Air, Board, Context, Emulator, Reading, Receiver
from irsctl.devices.wire_log import log_wire
from irsctl.errors import DeviceError, InputError, IrsctlWarning, LinkError, RunError, suggest
from irsctl.files.settings import AnyCase, Count, Dbm, Decibels, Hertz, Integer, Number, Seconds, Settings
from irsctl.surface.board import BoardModel
from irsctl.units import Pattern, format_frequency

__all__ = [
    "Air",
    "AnyCase",
    "Axis",
    "AxisContext",
    "Board",
    "BoardModel",
    "Context",
    "Count",
    "Dbm",
    "Decibels",
    "DeviceError",
    "Emulator",
    "Faults",
    "Hertz",
    "InputError",
    "Integer",
    "IrsctlWarning",
    "LinkError",
    "Number",
    "Pattern",
    "Reading",
    "Receiver",
    "RunError",
    "Seconds",
    "Settings",
    "format_frequency",
    "log_wire",
    "pilot_waveform",
    "suggest",
]
