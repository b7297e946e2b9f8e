"""From a bench file, and any devices of a program's own, to a `Bench`."""

from collections.abc import Sequence

from irsctl.bench.bench import Bench
from irsctl.bench.own_devices import check_board_count, own_boards
from irsctl.config.bench_config import read_bench
from irsctl.devices import Board, Receiver
from irsctl.errors import InputError
from irsctl.files.paths import File, as_path


def open_bench(
    path: File = "bench.yaml",
    *,
    receiver: Receiver | None = None,
    board: Board | Sequence[Board] | None = None,
) -> Bench:
    """Read a bench file. Its devices open when they are first used.

    A driver that it names by a file, as in `lab.py:Meter`, is loaded now, which executes that file.

    Args:
        path: The bench file. `irsctl init` writes one that needs no hardware.
        receiver: Your own receiver, in place of the file's: anything whose `measure()` returns a
            `Reading`. You open and close it.
        board: Your own board, in place of the file's driver and port: anything whose `write(pattern)`
            sets the cells. If it has a `read()`, that verifies them. Several boards take a list, in the
            file's order. You open and close them.

    Returns:
        The bench. Use it in a `with` block, so that instruments get their settings back.

    Raises:
        InputError: The file is missing or wrong. The message names the line.

    Example:
        >>> import irsctl
        >>> with irsctl.open_bench("bench.yaml") as bench:
        ...     print(bench.surface.shape)
        (16, 16)
    """
    if receiver is not None and (isinstance(receiver, type) or not hasattr(receiver, "measure")):
        raise InputError(f"receiver is {receiver!r}, but must be an object with a method measure()")
    boards = own_boards(board)
    config = read_bench(as_path("path", path), own_boards=bool(boards), own_receiver=receiver is not None)
    check_board_count(boards, len(config.boards))
    return Bench(config, receiver, boards)
