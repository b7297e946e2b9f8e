"""The Open Source RIS over USB, firmware 1.0 and 1.1 (github.com/mheinri/OpenSourceRIS, main.c).

Its replies have no checksum and no sequence number, and it meets a bad command with silence.
"""

import re
from functools import partial

from irsctl.devices import BoardModel, Context, DeviceError, InputError, LinkError, Pattern
from irsctl_drivers.boards.serial_link import SerialLink
from irsctl_drivers.boards.serial_port import SerialSettings

_OK = re.compile(rb"#(OK)\n")
_PATTERN = re.compile(rb"#0X((?:[0-9A-F]{2})+)\n")
_VOLTAGE = re.compile(rb"#(\d\d\.\d\d) V\n")
_ABORT = b" "  # ends any unfinished line, which would otherwise destroy the next command
_PROBES = 3


class OpenSourceRis:
    Settings = SerialSettings

    def __init__(self, model: BoardModel, settings: SerialSettings, context: Context) -> None:
        self._model = model
        self._settings = settings
        self._fault = context.fault
        # Replies that may yet come, in their order. The handshake may take one that is owed to an earlier
        # host, and leave its own.
        self._owed = [_PATTERN]
        baud = settings.baud or model.baud
        self._link = SerialLink(settings.port, baud, settings.timeout, b"Open Source RIS", context)
        try:
            self._check_size()
        except BaseException:
            self.close()
            raise

    @staticmethod
    def encode(model: BoardModel, settings: SerialSettings, pattern: Pattern) -> bytes:
        return b"!0x" + model.pack(pattern).hex().upper().encode() + b"\n"

    def write(self, pattern: Pattern) -> None:
        self._ask(self.encode(self._model, self._settings, pattern), _OK)

    def read(self) -> Pattern:
        digits = self._ask(b"?Pattern\n", _PATTERN)
        try:
            return self._model.unpack(bytes.fromhex(digits.decode()))
        except InputError as error:
            message = f"the read-back from {self._link.name} is damaged: {error}"
            raise LinkError(message, kind="corrupt") from error

    def close(self) -> None:
        self._link.close()

    def _ask(self, request: bytes, reply: re.Pattern[bytes]) -> bytes:
        while reply in self._owed:
            # The board answers in order, so what it owed from before a probe has come or never will. A probe
            # proves nothing if its answer could be the oldest one owed, so it is of another kind.
            if self._owed[0] is _VOLTAGE:
                self._probe(b"?Pattern\n", _PATTERN)
            else:
                self._probe(b"?Vext\n", _VOLTAGE)
        self._owed += [_OK, _PATTERN]  # after a failure, either kind of request needs a probe first
        content = self._link.exchange(request, partial(_find, reply))
        self._owed.clear()
        return content

    def _probe(self, query: bytes, reply: re.Pattern[bytes]) -> bytes:
        """Ask until the board answers, dropping everything else."""
        tries_left = _PROBES
        while True:
            self._owed.append(reply)
            try:
                content = self._link.exchange(_ABORT + query, partial(_find, reply), quiet=True)
            except LinkError as error:
                tries_left -= 1
                if not tries_left or error.kind == "disconnected":
                    raise
                self._fault(error.kind, f"{error}; asked again")
            else:
                # This may be a late answer to an earlier request, so it settles only the oldest such reply.
                del self._owed[: self._owed.index(reply) + 1]
                return content

    def _check_size(self) -> None:
        # Asked again on a mismatch, since the line may have dropped digits.
        for _ in range(2):
            size = len(self._probe(b"?Pattern\n", _PATTERN)) // 2
            if size == self._model.byte_count:
                return
        raise DeviceError(
            f"the board on {self._link.name} holds {size} bytes, "
            f"but the model {self._model.name} has {self._model.byte_count}",
            "check `model` in the bench file",
        )


def _find(reply: re.Pattern[bytes], received: bytes) -> tuple[int, int, bytes] | None:
    match = reply.search(received)
    return (match.start(), match.end(), match[1]) if match else None
