"""From a bench's configuration to its devices, real or simulated."""

from collections.abc import Callable, Sequence, Sized
from functools import partial
from typing import TYPE_CHECKING, Any

from irsctl.bench.own_devices import BorrowedBoard, BorrowedReceiver
from irsctl.bench.tuning import Dial, generator_frequency
from irsctl.config.bench_config import BenchConfig
from irsctl.control.positioner import Positioner
from irsctl.control.rig import Patience, Rig
from irsctl.control.slot import OnFault, Slot
from irsctl.devices import Axis, AxisContext, Board, Context, Receiver
from irsctl.units import Pattern

if TYPE_CHECKING:
    from irsctl.sim.room import Room


def simulated_room(config: BenchConfig) -> "Room | None":
    """The room of an in-process simulation; None for a bench of real or emulated devices."""
    if not config.has_room:
        return None
    from irsctl.sim.world import build_room

    return build_room(config.surface, config.file.simulation)


def build_rig(
    config: BenchConfig,
    room: "Room | None",
    dial: Dial,
    receiver: Receiver | None,
    own_boards: Sequence[Board],
) -> Rig:
    """Drivers' files are executed, but nothing is opened yet. A program's own devices replace the bench's."""
    for entry in (*config.boards, *(config.receivers if receiver is None else ()), *config.axes.values()):
        entry.check()
    boards = [
        Slot(_name("board", i, config.boards), partial(_open_board, config, room, own_boards, i))
        for i in range(len(config.boards))
    ]
    receivers: list[Slot[Receiver]] = [
        Slot(_name("receiver", i, config.receivers), partial(_open_receiver, config, room, dial, i))
        for i in range(len(config.receivers))
    ]
    for slot, entry in zip(receivers, config.receivers, strict=True):
        # The user wrote a text receiver's command and `match`, so they are likelier at fault than its link.
        slot.is_on_probation = entry.driver == "text" and "retries" not in config.file.model_fields_set
    if receiver is not None:
        receivers = [Slot("the receiver", lambda fault: BorrowedReceiver(receiver))]
    axes = [Slot(f"the axis {name}", partial(_open_axis, config, name)) for name in config.axes]
    patience = Patience(config.file.retries, config.file.reconnect)
    return Rig(config.surface, boards, receivers, patience, config.file.settle, axes)


def build_positioners(config: BenchConfig, room: "Room | None", rig: Rig) -> dict[str, Positioner]:
    """The bench's axes by name. A simulated room follows those that mean something to it."""
    positioners = {}
    for (name, keys), slot in zip(config.file.axes.items(), rig.axes, strict=True):
        in_room = None
        if room and name in config.coordinates:
            from irsctl.sim.devices import SimAxis

            in_room = SimAxis(room, config.file.simulation, config.coordinates[name])
        positioners[name] = Positioner(name, keys, rig, slot, in_room)
    return positioners


def generator_opener(config: BenchConfig, dial: Dial) -> Callable[[], Any] | None:
    """A function that opens the bench's generator; None if it has none."""
    if not (entry := config.generator):
        return None
    settings = entry.settings
    if isinstance(dict(settings).get("frequency"), float) and not generator_frequency(config):
        settings = settings.model_copy(
            update={"frequency": None}
        )  # it repeats the bench's, so it follows that
    return lambda: entry.driver_class(settings, Context(dial.frequency, folder=config.folder))


def _name(kind: str, index: int, all_of_them: Sized) -> str:
    return f"{kind} {index + 1}" if len(all_of_them) > 1 else f"the {kind}"


def _open_board(
    config: BenchConfig, room: "Room | None", own_boards: Sequence[Board], index: int, fault: OnFault
) -> Board:
    entry = config.boards[index]
    in_room = None
    if room:
        from irsctl.sim.devices import SimBoard

        in_room = SimBoard(room, index)
        if entry.simulated:
            return in_room
    board: Board
    if own_boards:
        board = BorrowedBoard(own_boards[index])
    else:
        context = Context(config.surface.frequency, fault, config.folder)
        board = entry.driver_class(config.surface.boards[index].model, entry.settings, context)
    return _Mirrored(board, in_room) if in_room else board


def _open_receiver(
    config: BenchConfig, room: "Room | None", dial: Dial, index: int, fault: OnFault
) -> Receiver:
    entry = config.receivers[index]
    settings: Any = entry.settings
    if room and entry.simulated:
        from irsctl.sim.devices import SimReceiver

        return SimReceiver(room, settings, config.file.simulation, index)
    return entry.driver_class(settings, Context(dial.frequency, fault, config.folder))


def _open_axis(config: BenchConfig, name: str, fault: OnFault) -> Axis:
    entry = config.axes[name]
    if entry.simulated:
        return _NoMotor()
    return entry.driver_class(
        entry.settings, AxisContext(config.surface.frequency, fault, config.folder, name)
    )


class _Mirrored:
    """A user's own board before a simulated receiver, which would not see its patterns otherwise."""

    def __init__(self, board: Board, in_room: Board) -> None:
        self._board = board
        self._in_room = in_room

    def write(self, pattern: Pattern) -> None:
        self._board.write(pattern)
        self._in_room.write(pattern)

    def read(self) -> Pattern | None:
        return self._board.read()

    def close(self) -> None:
        self._board.close()


class _NoMotor:
    """The device of an axis that exists only in the simulated room."""

    def move(self, position: float) -> None:
        pass

    def stop(self) -> None:
        pass

    def close(self) -> None:
        pass
