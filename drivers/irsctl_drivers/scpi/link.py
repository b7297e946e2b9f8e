"""Exchanges with a SCPI instrument over VISA (IEEE 488.2, chapters 7 and 8).

Every message ends in SYST:ERR?. Its answer marks the end of the reply and reports errors at no extra
round trip. It also means that no bare write is ever sent, which would cost 40 ms of delayed ACK.
The exception is an instrument whose manual promises no such compound messages: it gets one command at a time.
"""

import re
import select
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from irsctl.devices import DeviceError, LinkError, log_wire
from irsctl_drivers.scpi.backends import open_resource
from irsctl_drivers.scpi.error_queue import Entry, error_for
from irsctl_drivers.scpi.replies import MOST_LINES, ReplyReader, decoded

_T = TypeVar("_T")
_ONE_COMMAND = re.compile(r"[ -:<-~]+")  # printable ASCII without the separator ';'
_IDENTITY = re.compile(r'"?[A-Za-z][ -:<-~]*')
_STANDARD_IDENTITY = re.compile(r"[A-Za-z][^,]*(,[^,]*){3,}")  # maker, model, serial number, firmware
_ONE_COMMAND_AT_A_TIME = re.compile(r"(Siglent.*, *S[SV]A|Rigol.*, *[DR]SA)\d", re.IGNORECASE)
_NO_ERROR_QUEUE = re.compile(r"Siglent.*, *S[SV]A\d", re.IGNORECASE)
_LEAST_PATIENCE = 0.5  # seconds for connecting and setting up, however short the timeout of a reading
_SILENCES = 3  # a message that is passed over this often is not understood, as against its reply being lost
_BUS_SLOWNESS = (
    4  # off a raw socket, looking into a silence takes a device clear, so it begins this much later
)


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
        self._last_delay = 0.0  # seconds that the last reply took
        self._replies = ReplyReader(self._line, self._bytes, self.garbled)

    def connect(self) -> list[Entry]:
        """Get in step with the instrument if need be. Returns the errors that were in its queue."""
        if self._in_step:
            return []
        self.close()
        try:
            self._open()
            self._identify()
            if _NO_ERROR_QUEUE.match(self.identity):
                self._skip_old_replies()
            errors = self._drain()
        except LinkError as error:
            self.close()
            hint = (
                "check the resource name and cable, that remote control is on, and that no trigger is awaited"
            )
            raise LinkError(str(error), hint, kind="disconnected") from error
        self.connections += 1
        self._in_step = True
        return errors

    def ask(
        self, commands: Sequence[str], timeout: float | None = None, suspect_after: float | None = None
    ) -> list[bytes]:
        """Send the commands as one message and return the answers to the queries among them.

        Give `suspect_after` for a command that the instrument may not know. A silence of that many seconds
        is then looked into, so that it does not cost the whole `timeout`. On any bus but a raw socket that
        cuts a slow answer short, so ask again without it after a `LinkError`.
        """
        message = join([*commands, "SYST:ERR?"])
        timeout = timeout or self.patience
        self.connect()
        if suspect_after:  # the silence of an instrument that is slow in all things means nothing
            suspect_after = max(suspect_after, 2 * self._last_delay)
        if suspect_after and self._socket is None:
            timeout, suspect_after = min(timeout, _BUS_SLOWNESS * suspect_after), None
        self._in_step = False
        try:
            if _ONE_COMMAND_AT_A_TIME.match(self.identity):
                answers, errors = self._ask_in_turn(commands, timeout, suspect_after)
            else:
                answers, errors = self._ask_at_once(message, timeout, suspect_after)
        except LinkError as failure:
            if failure.kind == "timeout":
                self._explain_silence(commands)
            raise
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

        self._visa = open_resource(self.resource, self._backend, self.patience)
        session = getattr(self._visa.visalib, "sessions", {}).get(self._visa.session)
        interface = getattr(session, "interface", None)
        self._socket = interface if isinstance(interface, socket.socket) else None
        if self._socket is not None:
            with suppress(OSError):  # a refused connection shows at the first exchange
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        else:
            with suppress(pyvisa.Error, OSError, NotImplementedError):
                self._visa.clear()  # a device clear, where the bus has one, ends a pending *OPC?

    def _identify(self) -> None:
        """Skip to the answer to *IDN?, past any that an earlier program or connection left unread."""
        previous = None
        for _ in range(MOST_LINES):
            self._send("*IDN?", self.patience)
            line = self._line()
            text = decoded(line)
            if self.identity:
                is_identity = text == self.identity
            else:  # an identity that does not keep to the standard shows itself by coming twice
                is_plausible = _STANDARD_IDENTITY.fullmatch(text) or text == previous
                is_identity = bool(is_plausible and _IDENTITY.fullmatch(text))
            if is_identity:
                self.identity = text
                return
            previous = text
        raise self.garbled(line)

    def _skip_old_replies(self) -> None:
        """Read up to the answer to a new query. Where there is an error queue, draining it does this."""
        self._send("*OPC?", self.patience)
        for _ in range(MOST_LINES):
            line = self._line()
            if decoded(line) != self.identity:
                return
        raise self.garbled(line)

    def _drain(self) -> list[Entry]:
        errors: list[Entry] = []
        while len(errors) < MOST_LINES and not _NO_ERROR_QUEUE.match(self.identity):
            self._send(self._alone("SYST:ERR?"), self.patience)
            error = self._replies.up_to_error(self._line())[1]
            if not error[0]:
                break
            errors.append(error)
        return errors

    def _alone(self, command: str) -> str:
        """`command` as a message of its own. Rigol's and Siglent's manuals begin each with a colon."""
        is_bare = command.startswith((":", "*")) or not _ONE_COMMAND_AT_A_TIME.match(self.identity)
        return command if is_bare else f":{command}"

    def _ask_at_once(
        self, message: str, timeout: float, suspect_after: float | None
    ) -> tuple[list[bytes], list[Entry]]:
        """The answers to a message that ends in SYST:ERR?, and the errors that it caused."""
        reply, errors = self._exchange(message, timeout, suspect_after, self._replies.up_to_error)
        if reply is None:
            return [], errors
        answers, error = reply
        return answers, [error, *self._drain()] if error[0] else []

    def _ask_in_turn(
        self, commands: Sequence[str], timeout: float, suspect_after: float | None
    ) -> tuple[list[bytes], list[Entry]]:
        """The same, from one message for each command."""
        answers: list[bytes] = []
        for message in map(self._alone, commands):
            if "?" not in message:
                self._write(message, timeout)
                continue
            answer, errors = self._exchange(message, timeout, suspect_after, self._replies.single)
            if answer is None:
                return answers, errors
            answers.append(answer)
        return answers, self._drain()

    def _exchange(
        self, message: str, timeout: float, suspect_after: float | None, receive: Callable[[bytes], _T]
    ) -> tuple[_T | None, list[Entry]]:
        """What `receive` makes of the reply or, if the message is passed over, None and the errors.

        An instrument takes messages in order. So a slow reply comes before the answer to a later *IDN?,
        and if that answer comes first, there will be no reply.
        """
        for _ in range(_SILENCES):
            started = time.monotonic()
            self._write(message, timeout)
            is_suspect = not self._reply_begins(min(suspect_after or timeout, timeout))
            if is_suspect and suspect_after is None:
                raise self._timed_out()
            if is_suspect:
                self._send("*IDN?", timeout)
            line = self._line()
            if not is_suspect or decoded(line) != self.identity:
                self._last_delay = time.monotonic() - started
                reply = receive(line)
                if is_suspect and decoded(line := self._line()) != self.identity:
                    raise self.garbled(line)
                return reply, []
            if errors := self._drain():
                return None, errors
        return None, []

    def _explain_silence(self, commands: Sequence[str]) -> None:
        """Some instruments drop the rest of a message after a bad command, our SYST:ERR? included."""
        with suppress(LinkError):
            self._raise_any(self.connect(), commands)

    def _raise_any(self, errors: list[Entry], commands: Sequence[str]) -> None:
        if errors:
            raise error_for(self.resource, errors, join(list(dict.fromkeys(commands))))

    def _send(self, message: str, timeout: float) -> None:
        """Write, then wait for the reply to begin."""
        self._write(message, timeout)
        if not self._reply_begins(timeout):
            raise self._timed_out()

    def _write(self, message: str, timeout: float) -> None:
        log_wire(self.resource, ">", message)
        with self._translated():
            self._visa.timeout = max(1, round(timeout * 1e3))
            self._visa.write(message)

    def _reply_begins(self, seconds: float) -> bool:
        """Wait on a raw socket. pyvisa-py takes a closed one for a slow one, and spins a core meanwhile."""
        if self._socket is None:
            return True
        with self._translated():
            if not select.select([self._socket], [], [], seconds)[0]:
                return False
            if not self._socket.recv(1, socket.MSG_PEEK):
                raise ConnectionError("the instrument closed the connection")
        return True

    def _bytes(self, count: int) -> bytes:
        with self._translated():
            return self._visa.read_bytes(count)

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
                raise self._timed_out() from error
            raise LinkError(f"no connection to {self.resource}: {error}", kind="disconnected") from error

    def _timed_out(self) -> LinkError:
        message = f"{self.resource} did not answer within {self._visa.timeout / 1e3:g} s"
        hint = "raise `timeout` if a sweep takes longer, and check that no trigger is awaited"
        return LinkError(message, hint, kind="timeout")
