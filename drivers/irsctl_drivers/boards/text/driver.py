"""Any board that takes a pattern in one request, driven as its model file's `protocol` says."""

import threading
import time
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated

from pydantic import AfterValidator, Field

from irsctl.devices import BoardModel, Context, InputError, Integer, LinkError, Pattern
from irsctl_drivers.boards.serial_port import SerialSettings
from irsctl_drivers.boards.text import replies
from irsctl_drivers.boards.text.protocol import TextProtocol, protocol_of
from irsctl_drivers.lines.dialogue import Dialogue, Expected, quoted
from irsctl_drivers.lines.link import Link, checked_port, open_link

_FIRST_TILE = 1


class TextBoardSettings(SerialSettings):
    port: Annotated[str, Field(min_length=1), AfterValidator(checked_port)]
    tile: Annotated[Integer, Field(ge=0)] = _FIRST_TILE  # for the field {tile}


@dataclass
class _Controller:
    """What is at the far end of a port. The boards that it tells apart by their tile share one link."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    tiles: set[int] = field(default_factory=set)
    dialogue: Dialogue | None = None


_controllers: dict[str, _Controller] = {}  # by port


class TextBoard:
    Settings = TextBoardSettings

    def __init__(self, model: BoardModel, settings: TextBoardSettings, context: Context) -> None:
        self._protocol = protocol = _protocol_for(model, settings)
        self._tile = settings.tile
        self._read_back = None
        if protocol.read_back:
            query, reply = protocol.read_back
            expected = replies.read_back(protocol, reply, protocol.first_pattern, self._tile)
            self._read_back = query.write(protocol.first_pattern, self._tile), reply, expected

        self._controller = controller = _controllers.setdefault(settings.port, _Controller())
        with controller.lock:
            if self._tile in controller.tiles:
                cause = f"the board on {settings.port} is busy: it is open already"
                raise LinkError(cause, "give each board its own `port` or `tile`", kind="disconnected")
            connect = partial(_connect, protocol, settings, settings.baud or model.baud)
            controller.dialogue = controller.dialogue or Dialogue("the board", connect, settings.timeout)
            controller.tiles.add(self._tile)
            self._dialogue = controller.dialogue
        self._is_open = True

    @staticmethod
    def encode(model: BoardModel, settings: TextBoardSettings, pattern: Pattern) -> bytes:
        return _protocol_for(model, settings).send.write(pattern, settings.tile)

    def write(self, pattern: Pattern) -> None:
        self._check_is_open()
        request = self._protocol.send.write(pattern, self._tile)
        if self._protocol.has_reply:
            self._ask(request, replies.acknowledgement(self._protocol, pattern, self._tile))
        else:
            self._dialogue.tell(request)
        if self._protocol.latch_time:
            time.sleep(self._protocol.latch_time)

    def read(self) -> Pattern | None:
        self._check_is_open()
        if self._read_back is None:
            self._look_for_trouble()
            return None
        query, reply, expected = self._read_back
        match = self._ask(query, expected)
        try:
            return reply.read(match)
        except InputError as error:
            cause = f"{self._dialogue.name} reads back {quoted(match[0])}: {error}"
            raise LinkError(cause, "check `read_back` in the model's `protocol`", kind="corrupt") from None

    def close(self) -> None:
        with self._controller.lock:
            if self._is_open:
                self._is_open = False
                self._controller.tiles.discard(self._tile)
                if not self._controller.tiles:
                    self._controller.dialogue = None
                    self._dialogue.close()

    def _check_is_open(self) -> None:
        if not self._is_open:
            raise LinkError(f"the link to {self._dialogue.name} is closed", kind="disconnected")

    def _ask(self, request: bytes, expected: Expected[replies.Match]) -> replies.Match:
        match = self._dialogue.ask(request, expected)
        if match.re is self._protocol.error_match:
            cause = f"{self._dialogue.name} refused {quoted(request)} with {quoted(match.string)}"
            raise LinkError(cause, expected.hint, kind="refused")
        return match

    def _look_for_trouble(self) -> None:
        """Without a read-back, only a lost link or the boot message shows that the pattern may be gone."""
        if not self._protocol.ready and self._protocol.has_reply:
            return  # the board has confirmed the pattern, and may hang up after doing so
        heard = self._dialogue.take_heard()
        if self._protocol.ready and self._protocol.ready in heard:
            raise LinkError(f"{self._dialogue.name} reset itself", "check its power supply", kind="reset")


def _protocol_for(model: BoardModel, settings: TextBoardSettings) -> TextProtocol:
    protocol = protocol_of(model)
    if settings.tile != _FIRST_TILE and not protocol.has_tile:
        raise InputError(f"the board has a `tile`, but protocol.send of {model.name} has no field {{tile}}")
    return protocol


def _connect(protocol: TextProtocol, settings: TextBoardSettings, baud: int) -> Link:
    """Open the port, and give a board that restarts on that the time to boot."""
    link = open_link(settings.port, baud, settings.timeout)
    try:
        # It is no fault if `ready` never comes, since a port that was left open does not restart its board.
        deadline = time.monotonic() + protocol.boot_wait
        heard = b""
        while time.monotonic() < deadline and not (protocol.ready and protocol.ready in heard):
            heard += link.receive()
    except BaseException:
        link.close()
        raise
    return link
