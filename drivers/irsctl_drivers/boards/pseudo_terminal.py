"""The pseudo-terminal on which an emulator plays a serial device. Windows has none."""

import os
import sys

from irsctl.devices import DeviceError


def require_pty(hint: str | None = None) -> None:
    """Refuse on Windows. Call it before making anything that would have to be cleaned up."""
    if sys.platform == "win32":
        raise DeviceError("serial devices are emulated on a pty, which Windows lacks", hint)


def open_raw_pty() -> tuple[int, int, str]:
    """The device's end, which never blocks, the host's end, and the path of the host's end."""
    if sys.platform != "win32":
        import tty

        device_end, host_end = os.openpty()
        tty.setraw(host_end)
        os.set_blocking(device_end, False)
        return device_end, host_end, os.ttyname(host_end)
    raise NotImplementedError("Windows has no pty")
