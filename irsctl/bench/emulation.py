"""Emulated devices in front of one simulated room, and the bench file that reaches them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from irsctl.bench.tuning import generator_frequency
from irsctl.config.bench_config import BenchConfig
from irsctl.config.device_entry import DeviceEntry
from irsctl.config.emulated_file import emulated_text
from irsctl.config.model_file import ModelFile, read_model
from irsctl.config.simulation import SIM
from irsctl.devices import Emulator, Faults, registry
from irsctl.devices.axes import FREQUENCY
from irsctl.devices.driver_file import split_driver
from irsctl.errors import warn
from irsctl.files.shipped import shipped
from irsctl.sim.devices import SimAxis
from irsctl.sim.room import Room
from irsctl.sim.world import build_room
from irsctl.units import Complexes, Floats, format_frequency

_VARIANT_KEYS = ("dialect", "signal", "shared_clock")  # of a receiver, which its emulator takes too
_GENERATOR_KEYS = ("rf_on", "transmit_dbm", "frequency")  # those that do not say how it is reached
_AXIS_KEYS = {"limits", "settle"}  # those that do not depend on the device
_STAND_INS = {SIM: "scpi-analyzer", "soapy": "zmq"}  # for receivers that have no wire to emulate
# A user's own class has no emulator, so these play its part. They play every generator and axis too.
_BOARD, _RECEIVER, _GENERATOR, _AXIS = "irs-wire", "scpi-analyzer", "scpi-generator", "rotctld"

_Serve = Callable[..., Emulator]  # takes an emulator's group, name, options and arguments, and starts it


@dataclass(frozen=True)
class Emulation:
    room: Room
    boards: list[Emulator]
    receivers: list[Emulator]
    receiver_keys: list[dict[str, Any]]  # what the bench file says of each receiver
    bench_text: str
    other_keys: dict[str, Any]  # its `generator` and its `axes`, where it has them


@dataclass(frozen=True)
class _OneUser:
    """The room as one user's instrument sees it."""

    room: Room
    user: int

    def __getattr__(self, name: str) -> Any:
        return getattr(self.room, name)

    def channel(self, frequencies: Floats) -> Complexes:
        return self.room.channel(frequencies)[:, self.user : self.user + 1]


@contextmanager
def emulating(
    config: BenchConfig,
    receiver: str | None = None,
    fault_rate: float = 0,
    board_options: Mapping[str, Any] | None = None,
    receiver_options: Mapping[str, Any] | None = None,
) -> Iterator[Emulation]:
    """Serve `config`'s devices. `receiver` names a driver in place of the bench's own."""
    simulation = config.file.simulation
    if simulation.bursts or simulation.blockage or simulation.rssi:
        warn("`bursts`, `blockage` and `rssi` act on the `sim` receiver only, and not on emulated ones")
    room = build_room(config.surface, simulation)
    seeds = iter(range(1000 * simulation.seed, 1000 * simulation.seed + 1000))
    entries: tuple[DeviceEntry | None, ...] = config.receivers or (None,)
    with ExitStack() as stack:

        def serve(
            group: registry.Group, name: str, options: Mapping[str, Any] | None, *arguments: Any
        ) -> Emulator:
            faults = {"faults": Faults(fault_rate, next(seeds))} if fault_rate else {}
            return stack.enter_context(
                closing(registry.load(group, name)(*arguments, **faults, **(options or {})))
            )

        boards = [
            serve(
                "board_emulators",
                _BOARD if split_driver(board.model.driver) else board.model.driver,
                board_options,
                board.model,
                partial(room.latch, index),
            )
            for index, board in enumerate(config.surface.boards)
        ]
        receivers, receiver_keys = [], []
        for index, entry in enumerate(entries):
            name, variant = (receiver, {}) if receiver else _receiver_emulator(entry)
            air = room if len(entries) == 1 else _OneUser(room, index % simulation.users)
            receivers.append(serve("receiver_emulators", name, {**variant, **(receiver_options or {})}, air))
            # An emulator is registered under its driver's name, so its settings need not repeat that.
            receiver_keys.append({"driver": name, **receivers[-1].settings})
        other_keys = _serve_generator(config, room, serve) | _serve_axes(config, room, serve)
        text = _bench_text(config, boards, receiver_keys, other_keys)
        yield Emulation(room, boards, receivers, receiver_keys, text, other_keys)


def _receiver_emulator(entry: DeviceEntry | None) -> tuple[str, dict[str, Any]]:
    """The name of the emulator for a receiver, and those of the receiver's keys that it takes."""
    if entry is None or entry.is_from_file:
        return _RECEIVER, {}
    variant = {key: value for key, value in entry.settings if key in _VARIANT_KEYS and value is not None}
    return _STAND_INS.get(entry.driver, entry.driver), variant


def _serve_generator(config: BenchConfig, room: Room, serve: _Serve) -> dict[str, Any]:
    """The key `generator` of the emulated bench. The room takes its frequency from that generator."""
    keys: dict[str, Any] = {"rf_on": True, "transmit_dbm": room.transmit_dbm}
    is_followed = True
    if config.generator and config.generator.driver == _GENERATOR:
        own = config.generator.record(defaults=False)
        keys = {key: own[key] for key in _GENERATOR_KEYS if key in own}
        is_followed = generator_frequency(config) is None  # else it feeds a mixer, which the room lacks
    elif not config.generator and FREQUENCY not in config.axes:  # an axis of that name tunes a transmitter
        return {}

    def tune(frequency: float) -> None:
        if is_followed:
            room.frequency = frequency

    emulator = serve("generator_emulators", _GENERATOR, None, tune)
    return {"generator": {"driver": _GENERATOR, **emulator.settings, **keys}}


def _serve_axes(config: BenchConfig, room: Room, serve: _Serve) -> dict[str, Any]:
    """The key `axes` of the emulated bench. No real axis stays in it, so that none can be moved by it."""
    axes = {}
    for name, entry in config.file.axes.items():
        if name == FREQUENCY:
            continue
        coordinate = config.coordinates.get(name)
        in_room = SimAxis(room, config.file.simulation, coordinate) if coordinate else None
        emulator = serve("axis_emulators", _AXIS, None, in_room)
        kept = entry.model_dump(mode="json", include=_AXIS_KEYS, exclude_defaults=True)
        axes[name] = {"driver": _AXIS, **emulator.settings, **kept}
    return {"axes": axes} if axes else {}


def _bench_text(
    config: BenchConfig,
    boards: list[Emulator],
    receiver_keys: list[dict[str, Any]],
    other_keys: dict[str, Any],
) -> str:
    data = config.file.model_dump(
        mode="json", exclude_defaults=True, exclude={"generator", "axes", "boards", "receiver"}
    )
    data["boards"] = [
        {
            "model": _model_data(entry.model),
            **emulator.settings,
            **entry.model_dump(mode="json", include={"position", "rotation"}, exclude_defaults=True),
        }
        for entry, emulator in zip(config.file.boards, boards, strict=True)
    ]
    data["receiver"] = receiver_keys if len(receiver_keys) > 1 else receiver_keys[0]
    data = {"version": 1, "emulated": True, **data, "frequency": format_frequency(config.file.frequency)}
    return emulated_text(data | other_keys)


def _model_data(model: ModelFile) -> Any:
    """A shipped model's name; any other is written out, so that the file works from any folder."""
    if model.name in shipped("models") and model == read_model(model.name):
        return model.name
    if split_driver(model.driver):
        model = model.model_copy(update={"driver": _BOARD})
    return model.model_dump(mode="json", exclude_defaults=True)
