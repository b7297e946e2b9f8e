"""An axis that a person moves: it asks, and waits for Enter."""

import sys
from contextlib import suppress

from irsctl.devices import AxisContext, DeviceError, Settings


class ManualSettings(Settings):
    pass


class Manual:
    Settings = ManualSettings

    def __init__(self, settings: ManualSettings, context: AxisContext) -> None:
        self._name = context.name

    def move(self, position: float) -> None:
        _discard_typed_keys()
        # A whole line on standard error, so that it shows above a progress bar and stays out of --json.
        print(f"Set {self._name} to {position:.10g}, and press Enter.", file=sys.stderr, flush=True)
        try:
            input()
        except (EOFError, OSError, RuntimeError):  # the input has ended, cannot be read, or is missing
            cause = f"{self._name} is moved by hand, but there is no keyboard to wait for"
            raise DeviceError(cause, "run this in a terminal; --resume goes on from here") from None

    def stop(self) -> None:
        pass

    def close(self) -> None:
        pass


def _discard_typed_keys() -> None:
    """An Enter that was pressed twice must not confirm a position that nobody has set."""
    if not (sys.stdin and sys.stdin.isatty()):
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(termios.error):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
