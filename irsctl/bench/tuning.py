"""Retuning a bench for a scan over frequency.

A driver tunes itself as it opens, so a device is retuned by closing it and opening it again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from irsctl.config.bench_config import BenchConfig
from irsctl.config.device_entry import DeviceEntry
from irsctl.devices.axes import FREQUENCY
from irsctl.errors import InputError, warn
from irsctl.units import format_frequency

if TYPE_CHECKING:
    from irsctl.bench.lifetime import Lifetime
    from irsctl.control.rig import Rig
    from irsctl.sim.room import Room

_LOWEST, _HIGHEST = 1e6, 1e13  # Hz, as for the bench's own frequency
# Receivers that send nothing, unless they have `transmit: true`.
_LISTENERS = ("scpi-analyzer", "soapy", "text")


@dataclass
class Dial:
    """The frequency, in Hz, to which receivers and the generator are tuned when they open."""

    frequency: float


@dataclass(frozen=True)
class Tuner:
    """`has_own_receiver` says that a program's object has taken the place of the bench's receivers."""

    config: BenchConfig
    dial: Dial
    rig: "Rig"
    lifetime: "Lifetime"
    room: "Room | None"
    has_own_receiver: bool

    @property
    def tunes_anything(self) -> bool:
        return bool(self.config.generator) or any(map(_can_be_tuned, self._receivers))

    @property
    def moves_traces(self) -> bool:
        """Whether a trace would lie around each frequency, and so have other points each time."""
        return any(dict(receiver.settings).get("start") is None for receiver in self._receivers)

    @property
    def _receivers(self) -> Sequence[DeviceEntry]:
        return () if self.has_own_receiver else self.config.receivers

    def check_reach(self, frequencies: Sequence[float]) -> None:
        """Refuse frequencies that the bench cannot be tuned to, and warn of what will not follow them."""
        ends = dict.fromkeys((min(frequencies), max(frequencies)))
        for frequency in ends:
            if not _LOWEST <= frequency <= _HIGHEST:
                cause = f"a {FREQUENCY} of {frequency:g} Hz is not between 1 MHz and 10 THz"
                raise InputError(cause, "give it in hertz, or on the command line with a unit, as in 5.5GHz")
        generator = self.config.generator
        if generator and (fixed := generator_frequency(self.config)):
            cause = f"the generator has its own frequency, {format_frequency(fixed)}, and would not follow"
            raise InputError(cause, f"remove its key `frequency` to scan {FREQUENCY}")
        self._warn_of_what_stays()
        for frequency in ends:  # a receiver refuses a frequency as it opens
            self._turn_dial(frequency)
            self._open_receivers()
        self._turn_dial(frequencies[0])
        if self.config.simulated:  # a real board is measured there, and needs no cell table
            self._warn_beyond_the_band(min(frequencies), max(frequencies))

    def tune(self, frequency: float) -> None:
        self._turn_dial(frequency)
        self._open_receivers()
        self.lifetime.start()

    def put_back(self) -> None:
        """The devices open at the bench's own frequency when they are next used."""
        self._turn_dial(self.config.surface.frequency)

    def _turn_dial(self, frequency: float) -> None:
        if frequency == self.dial.frequency:
            return
        self.dial.frequency = frequency
        self.lifetime.switch_off()
        if self.room:
            self.room.frequency = frequency
        for slot, receiver in zip(self.rig.receivers, self._receivers, strict=False):
            if _can_be_tuned(receiver) and not receiver.simulated:  # the simulator's goes by the room
                slot.close()

    def _open_receivers(self) -> None:
        for slot in self.rig.receivers:
            self.rig.use(slot, lambda receiver: None)

    def _warn_beyond_the_band(self, lowest: float, highest: float) -> None:
        bands = {board.model.name: board.model.band for board in self.config.surface.boards}
        for name, band in bands.items():
            if band and (lowest < band[0] or highest > band[1]):
                warn(
                    f"the scan leaves the band of {name}, "
                    f"{format_frequency(band[0])} to {format_frequency(band[1])}; "
                    "its cell table may not hold there, so those simulated readings are a guess"
                )

    def _warn_of_what_stays(self) -> None:
        fixed = [receiver for receiver in self._receivers if not _can_be_tuned(receiver)]
        if self.has_own_receiver or fixed:
            warn(f"the receiver cannot be retuned, so its readings hold only if it covers every {FREQUENCY}")
        only_listen = all(
            receiver.driver in _LISTENERS and not dict(receiver.settings).get("transmit")
            for receiver in self._receivers
        )
        if only_listen and not self.config.generator and FREQUENCY not in self.config.axes:
            warn(
                "the bench has no generator, so only the receiver is retuned; "
                f"the transmitter must send at every {FREQUENCY}"
            )


def generator_frequency(config: BenchConfig) -> float | None:
    """The frequency in Hz that the generator has of its own, where it is not the bench's."""
    own = dict(config.generator.settings).get("frequency") if config.generator else None
    return own if isinstance(own, float) and own != config.surface.frequency else None


def _can_be_tuned(receiver: DeviceEntry) -> bool:
    if receiver.is_from_file:
        return receiver.driver_class.takes_settings  # with them comes the context, and its frequency
    if receiver.driver == "text":
        keys = dict(receiver.settings)
        return any(f"{{{FREQUENCY}}}" in text for text in (*(keys["run"] or ()), keys["query"] or ""))
    return receiver.driver != "zmq"  # which only listens to another program
