"""Boards and receivers that a program brings as objects. Their owner opens and closes them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from irsctl.config.bench_config import BenchConfig
from irsctl.devices import Board, Reading, Receiver
from irsctl.errors import InputError
from irsctl.units import Pattern


def own_boards(given: Any) -> list[Board]:
    """The argument `board` of `open_bench` as a list: of none, of one object, or of several."""
    if given is None:
        return []
    boards = list(given) if isinstance(given, list | tuple) and given else [given]
    for board in boards:
        if isinstance(board, type) or not callable(getattr(board, "write", None)):
            raise InputError(f"board is {board!r}, but must be an object with a method write(pattern)")
    return boards


def check_board_count(boards: Sequence[Board], wanted: int) -> None:
    if boards and len(boards) != wanted:
        hint = "give a list with an object for each, in the file's order"
        raise InputError(f"board gives {len(boards)} in place of the bench file's {wanted} boards", hint)


def recorded_bench(
    config: BenchConfig, receiver: Receiver | None, boards: Sequence[Board], *, defaults: bool
) -> dict[str, Any]:
    """The bench as a run stores it, with the classes of a program's own devices in place of the file's."""
    if receiver is None:
        bench = config.record(defaults)
    else:
        bench = replace(config, receivers=()).record(defaults)  # whose drivers are not to be loaded
        bench["receiver"] = [{"driver": _driver_name(receiver)}]
    for entry, board in zip(bench["boards"], boards, strict=False):
        entry["driver"] = _driver_name(board)
    return bench


def _driver_name(device: object) -> str:
    return f"python:{type(device).__name__}"


class BorrowedBoard:
    def __init__(self, board: Board) -> None:
        self._board = board

    def write(self, pattern: Pattern) -> None:
        self._board.write(pattern.copy())  # the run is to store what was asked, whatever becomes of this

    def read(self) -> Pattern | None:
        return self._board.read() if hasattr(self._board, "read") else None

    def close(self) -> None:
        pass


class BorrowedReceiver:
    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver

    def measure(self) -> Reading:
        return self._receiver.measure()

    def close(self) -> None:
        pass
