"""A lock that one process holds at a time, and that the system frees when that process dies."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from irsctl.errors import RunError

_NO_LOCKS_HERE = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)  # the answers of some network drives

if sys.platform == "win32":
    import msvcrt

    def _take(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
else:
    import fcntl

    def _take(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def exclusive(lock: Path, what: str) -> Iterator[None]:
    """Hold the file `lock`, which is made and removed here, or say that `what` is in use."""
    try:
        file = open(lock, "a+b", buffering=0)  # noqa: SIM115  # so that only this error is reworded
    except OSError as error:
        raise RunError(f"cannot write {what}: {error.strerror}") from None
    with file:  # closing it frees the lock, wherever Ctrl-C falls
        _acquire(file.fileno(), lock, what)
        try:
            yield
        finally:
            # POSIX removes it while it is still held. Windows cannot, and refuses once another holds it.
            if sys.platform == "win32":
                file.close()
            with suppress(OSError):
                lock.unlink()


def is_held(lock: Path) -> bool:
    """Whether a living process holds `lock`. The file alone does not tell, since a kill leaves it behind.

    To find out is to take the lock for an instant, so ask seldom.
    """
    try:
        with open(lock, "rb", buffering=0) as file:
            _take(file.fileno())
    except FileNotFoundError:
        return False
    except OSError:
        return True  # or there is no telling, and then its file is the best sign
    return False


def _acquire(descriptor: int, lock: Path, what: str) -> None:
    try:
        _take(descriptor)
        # The last holder may have removed the file since it was opened.
        if not os.path.samestat(os.fstat(descriptor), lock.stat()):
            raise FileNotFoundError
    except OSError as error:
        if error.errno in _NO_LOCKS_HERE:
            hint = "write to a disk of this computer, and copy the result afterwards"
            raise RunError(f"cannot write {what}: its drive does not support locks", hint) from None
        raise RunError(f"{what} is in use by another process", "wait for it to end, or stop it") from None
