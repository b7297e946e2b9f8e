"""Lines of text to and from a motor controller."""

from collections.abc import Iterator
from contextlib import contextmanager

from irsctl.devices import DeviceError, LinkError
from irsctl_drivers.lines.link import drain, open_link
from irsctl_drivers.lines.reader import LineReader

_LINK_TIMEOUT = 5.0  # seconds to connect or to send; a controller's lines are far shorter than any buffer


class LinePort:
    """A port that is lost is not tried again, since a controller that lost power has lost its position."""

    def __init__(self, name: str, baud: int) -> None:
        self._link = open_link(name, baud, _LINK_TIMEOUT)
        self._reader = LineReader(self._link)

    @property
    def unfinished(self) -> str:
        """What has come since the last line's end."""
        return self._reader.unfinished.decode(errors="replace").strip()

    def send(self, data: bytes) -> None:
        with _ending_on_loss():
            self._link.send(data)

    def lines(self, seconds: float) -> Iterator[str]:
        """The lines that have come, and that come within this time. Empty ones are left out."""
        with _ending_on_loss():
            for line in self._reader.lines(seconds):
                yield line.decode(errors="replace")

    def discard(self) -> None:
        """Forget all that has come, so that it is not taken for the answer to what is sent next."""
        self._reader.forget()
        with _ending_on_loss():
            drain(self._link)

    def close(self) -> None:
        self._link.close()


@contextmanager
def _ending_on_loss() -> Iterator[None]:
    """The rig would try again after a `LinkError`, but not after a plain `DeviceError`."""
    try:
        yield
    except LinkError as error:
        hint = "check its cable, and that it still knows its position, before you resume"
        raise DeviceError(str(error), hint) from error
