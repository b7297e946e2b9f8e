"""Opening a serial port by path, pyserial URL or USB serial number, for this process alone."""

import errno
import sys
from contextlib import suppress
from typing import Annotated

import serial
from pydantic import Field

from irsctl.devices import Count, InputError, LinkError, Seconds, Settings

BITS_PER_BYTE = 10  # 8N1: a start bit, eight data bits and a stop bit
# Seconds. pyserial gives a write up at its time-out, so with a shorter one a busy computer would cut
# requests short.
_LEAST_WRITE_TIMEOUT = 1.0

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    PORT_ERRORS = (OSError, termios.error)  # SerialException is an OSError; termios.error is not


class PortSettings(Settings):
    port: Annotated[str, Field(min_length=1)]
    timeout: Annotated[Seconds, Field(gt=0, le=600)] = 1.0  # for one reply


class SerialSettings(PortSettings):
    baud: Annotated[Count, Field(le=10**8)] | None = None  # None is the model's


def open_port(name: str, baud: int, read_timeout: float, write_timeout: float) -> serial.Serial:
    device = _find_usb(name[4:].strip()) if name.lower().startswith("usb:") else name
    write_timeout = max(write_timeout, _LEAST_WRITE_TIMEOUT)
    try:
        port = serial.serial_for_url(
            device,
            baudrate=baud,
            timeout=read_timeout,
            # pyserial's RFC 2217 client refuses to have one.
            write_timeout=None if device.lower().startswith("rfc2217:") else write_timeout,
            exclusive=True,
        )
    except PORT_ERRORS as error:
        raise _explain(name, error) from error
    except (ValueError, TypeError, KeyError) as error:  # what pyserial's URL handlers let through
        raise InputError(f"port {name} cannot be used: {error}") from error
    _tune(port)
    return port


def send(port: serial.Serial, data: bytes) -> None:
    """Write `data`, and leave it to the reply to show whether it arrived.

    pyserial reports a write time-out even if every byte went out and only this process was held up. A port
    that is gone raises one of `PORT_ERRORS` here, or in the read that follows.
    """
    with suppress(serial.SerialTimeoutException):
        port.write(data)


def _find_usb(number: str) -> str:
    from serial.tools.list_ports import comports

    ports = {port.device: port.serial_number.upper() for port in comports() if port.serial_number}
    # FTDI's Windows driver appends the channel's letter.
    found = [device for device, known in ports.items() if known == number.upper()] or [
        device for device, known in ports.items() if known == number.upper() + "A"
    ]
    if len(found) > 1:
        raise InputError(
            f"{' and '.join(sorted(found))} have the same USB serial number, {number}",
            "name the port by its path, such as a link under /dev/serial/by-path",
        )
    if not found:
        present = ", ".join(f"usb:{known} ({device})" for device, known in sorted(ports.items()))
        raise LinkError(
            f"no port has the USB serial number '{number}'",
            f"plugged in now: {present}" if present else "no USB serial port is plugged in",
            kind="disconnected",
        )
    return found[0]


def _explain(name: str, error: Exception) -> LinkError:
    # On Windows pyserial keeps only the text of the cause, and a port in use is "access denied".
    code, text = getattr(error, "errno", None), str(error)
    if code == errno.ENOENT or "FileNotFoundError" in text:
        cause, hint = "does not exist", "check the cable; `python -m serial.tools.list_ports -v` lists ports"
    elif code in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in text:
        cause, hint = "is busy: another program has it open", "close that program, or wait until it ends"
    elif code in (errno.EACCES, errno.EPERM):
        cause, hint = "cannot be opened: permission denied", "join its group (often dialout) and log in again"
    elif code == errno.EISDIR or "Could not configure port" in text:
        cause, hint = "is not a serial port", "check `port` in the bench file"
    else:
        cause, hint = f"cannot be opened: {error.__context__ or error}", "check `port` and the cable"
    return LinkError(f"port {name} {cause}", hint, kind="disconnected")


def _tune(port: serial.Serial) -> None:
    """Ask for what only some ports can do."""
    if sys.platform != "win32":
        with suppress(ValueError, NotImplementedError, AttributeError, OSError):
            port.set_low_latency_mode(True)  # FTDI chips otherwise hold each reply for 16 ms
        with suppress(AttributeError, *PORT_ERRORS):
            # Without HUPCL, DTR stays up after closing, so the next opening does not reset an Arduino.
            attributes = termios.tcgetattr(port.fileno())
            attributes[2] &= ~termios.HUPCL
            termios.tcsetattr(port.fileno(), termios.TCSANOW, attributes)
