"""Exchanges with a SCPI instrument over VISA (IEEE 488.2, chapters 7 and 8).

Every message ends in SYST:ERR?. Its answer marks the end of the reply and reports errors at no extra
round trip. It also means that no bare write is ever sent, which would cost 40 ms of delayed ACK.
"""

import re
import select
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from irsctl.devices import DeviceError, InputError, LinkError, log_wire

_ONE_COMMAND = re.compile(r"[ -:<-~]+")  # printable ASCII without the separator ';'
_BLOCK = re.compile(rb"#([1-9])")
_ERROR = re.compile(rb'([+-]?\d+) *, *("[ -~]*"|[A-Za-z][ -~]*)\r?\n')
_TEXT = re.compile(rb"([ -:<-~]*)(;|\r?\n)")
_IDENTITY = re.compile(r'"?[A-Za-z][ -:<-~]*')
# Trigger or INIT ignored, stale data, and the communication and query errors of SCPI-99, section 21.8.
_PASSING = {-211, -213, -230, *range(-363, -359), *range(-440, -399)}
_MOST_LINES = 200
_LARGEST_BLOCK = 1 << 26
_LEAST_PATIENCE = 0.5  # seconds for connecting and setting up, however short the timeout of a reading


class RejectedError(DeviceError):
    """The instrument's error queue holds something that trying again cannot mend."""


def join(commands: Sequence[str]) -> str:
    """One program message. The colon starts each command at the root, not under the one before it."""
    for command in commands:
        if not _ONE_COMMAND.fullmatch(command):
            raise DeviceError(f"{command!r} is not a single SCPI command, and was not sent")
    return ";".join(c if n == 0 or c.startswith("*") else f":{c}" for n, c in enumerate(commands))


class Link:
    """Connects on first use, and afresh after any exchange that did not finish."""

    def __init__(self, resource: str, backend: str, timeout: float) -> None:
        self.resource = resource
        self.identity = ""
        self.connections = 0
        self.patience = max(timeout, _LEAST_PATIENCE)
        self._backend = backend
        self._visa: Any = None
        self._socket: socket.socket | None = None
        self._in_step = False

    def connect(self) -> list[tuple[int, str]]:
        """Get in step with the instrument if need be. Returns the errors that were in its queue."""
        if self._in_step:
            return []
        self.close()
        try:
            self._open()
            self._identify()
            errors = self._drain()
        except LinkError as error:
            self.close()
            hint = "check the resource name and the cable, and that remote control is on"
            raise LinkError(str(error), hint, kind="disconnected") from error
        self.connections += 1
        self._in_step = True
        return errors

    def ask(self, commands: Sequence[str], timeout: float | None = None) -> list[bytes]:
        """Send the commands as one message and return the answers to the queries among them."""
        message = join([*commands, "SYST:ERR?"])
        self.connect()
        self._in_step = False
        try:
            self._send(message, timeout or self.patience)
            answers, error = self._receive()
        except LinkError as failure:
            if failure.kind == "timeout":
                self._explain_silence(commands)
            raise
        errors = [error, *self._drain()] if error[0] else []
        if not errors and len(answers) > sum("?" in command for command in commands):
            raise self.garbled(b";".join(answers))
        self._in_step = True
        self._raise_any(errors, commands)
        return answers

    def garbled(self, reply: bytes) -> LinkError:
        """The error for a reply that makes no sense. More of it may follow, so start afresh."""
        self._in_step = False
        return LinkError(f"{self.resource} sent a garbled reply: {reply[:60]!r}", kind="corrupt")

    def close(self) -> None:
        visa, self._visa, self._socket, self._in_step = self._visa, None, None, False
        if visa is not None:
            with suppress(Exception):
                visa.close()

    def _open(self) -> None:
        import pyvisa

        if self._backend == "@py" and "::" not in self.resource:  # only a vendor's library knows aliases
            raise InputError(
                f"'{self.resource}' is not a VISA resource name", "write TCPIP::host::5025::SOCKET"
            )
        try:
            manager = pyvisa.ResourceManager(self._backend)
            self._visa = manager.open_resource(self.resource, open_timeout=round(self.patience * 1e3))
            self._visa.read_termination = self._visa.write_termination = "\n"
        except Exception as error:  # pyvisa-py raises plain Exception and ValueError as well as its own
            cause = " ".join(str(error).split())
            raise LinkError(f"cannot connect to {self.resource}: {cause}") from error
        session = getattr(manager.visalib, "sessions", {}).get(self._visa.session)
        interface = getattr(session, "interface", None)
        self._socket = interface if isinstance(interface, socket.socket) else None
        if self._socket is None:
            with suppress(pyvisa.Error, OSError, NotImplementedError):
                self._visa.clear()  # a device clear, where the bus has one, ends a pending *OPC?

    def _identify(self) -> None:
        """Skip to a known answer: on a serial line a late reply outlives the connection."""
        self._send("*IDN?", self.patience)
        for _ in range(1 if self._socket else _MOST_LINES):
            line = self._line()
            text = line.decode("latin-1").strip()
            if text == self.identity != "" or (not self.identity and _IDENTITY.fullmatch(text)):
                self.identity = text
                return
        raise self.garbled(line)

    def _drain(self) -> list[tuple[int, str]]:
        errors: list[tuple[int, str]] = []
        while len(errors) < _MOST_LINES:
            self._send("SYST:ERR?", self.patience)
            error = self._receive()[1]
            if not error[0]:
                break
            errors.append(error)
        return errors

    def _explain_silence(self, commands: Sequence[str]) -> None:
        """Some instruments drop the rest of a message after a bad command, our SYST:ERR? included."""
        with suppress(LinkError):
            self._raise_any(self.connect(), commands)

    def _raise_any(self, errors: list[tuple[int, str]], commands: Sequence[str]) -> None:
        if not errors:
            return
        quoted = "; ".join(f"{code},{text}" for code, text in errors[:3])
        message = f"{self.resource} reports {quoted} after '{join(list(dict.fromkeys(commands)))}'"
        if all(code in _PASSING for code, _ in errors):
            raise LinkError(message, kind="instrument")
        raise RejectedError(message, "check the bench file's values against the instrument's ranges and mode")

    def _send(self, message: str, timeout: float) -> None:
        """Write, then wait for the reply to begin."""
        log_wire(self.resource, ">", message)
        with self._translated():
            self._visa.timeout = max(1, round(timeout * 1e3))
            self._visa.write(message)
            # pyvisa-py takes a closed socket for a slow one, and spins a core until the timeout.
            if self._socket is not None:
                if not select.select([self._socket], [], [], timeout)[0]:
                    raise TimeoutError
                if not self._socket.recv(1, socket.MSG_PEEK):
                    raise ConnectionError("the instrument closed the connection")

    def _receive(self) -> tuple[list[bytes], tuple[int, str]]:
        """The answers of one reply, and the entry of the error queue that ends it."""
        answers: list[bytes] = []
        rest = b""
        while len(answers) < _MOST_LINES:
            rest = (rest or self._line()).lstrip(b" ")
            if error := _ERROR.fullmatch(rest):
                return answers, (int(error[1]), error[2].decode())
            if _BLOCK.match(rest):
                answer, rest = self._block(rest)
            elif text := _TEXT.match(rest):
                answer, rest = text[1].strip(), rest[text.end() :]
            else:
                break
            answers.append(answer)
        raise self.garbled(rest)

    def _block(self, start: bytes) -> tuple[bytes, bytes]:
        """A definite-length block and what follows it. Newlines inside it are data, so count the bytes."""
        begin = 2 + int(start[1:2])
        if not start[2:begin].isdigit() or int(start[2:begin]) > _LARGEST_BLOCK:
            raise self.garbled(start)
        end = begin + int(start[2:begin])
        if len(start) <= end:
            with self._translated():
                start += self._visa.read_bytes(end - len(start))
            start += self._line()
        separator = _TEXT.match(start, end)
        if not separator or separator[1]:
            raise self.garbled(start)
        return start[begin:end], start[separator.end() :]

    def _line(self) -> bytes:
        with self._translated():
            line: bytes = self._visa.read_raw()
        log_wire(self.resource, "<", line)
        return line if line.endswith(b"\n") else line + b"\n"  # GPIB may end a reply with EOI alone

    @contextmanager
    def _translated(self) -> Iterator[None]:
        import pyvisa

        try:
            yield
        except LinkError:
            raise
        except Exception as error:  # each of pyvisa-py's buses has exceptions of its own
            code = getattr(error, "error_code", None)
            if isinstance(error, TimeoutError) or code == pyvisa.constants.StatusCode.error_timeout:
                message = f"{self.resource} did not answer within {self._visa.timeout / 1e3:g} s"
                hint = "raise `timeout` if a sweep takes longer, and check that no trigger is awaited"
                raise LinkError(message, hint, kind="timeout") from error
            raise LinkError(f"no connection to {self.resource}: {error}", kind="disconnected") from error
