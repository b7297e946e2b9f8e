"""The keys of a `text` receiver in the bench file. Checking them runs and opens nothing."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from irsctl.devices import AnyCase, Count, InputError, Integer, Number, Reading, Seconds, Settings
from irsctl_drivers.boards.text.template import to_bytes
from irsctl_drivers.lines.link import checked_port, network_address

Source = Literal["command", "query", "stream", "visa", "log"]

_SOURCE_KEYS = ("run", "port", "resource", "log")
# The keys that only some sources use. One that is given and not used is a mistake.
_OWN_KEYS: dict[Source, set[str]] = {
    "command": {"pick"},
    "query": {"query", "end", "baud", "pick"},
    "stream": {"baud", "skip", "latency"},
    "visa": {"query", "backend", "pick"},
    "log": {"skip", "latency"},
}
_SOURCE_WORDS: dict[Source, str] = {
    "command": "`run`",
    "query": "a `query`",
    "stream": "a `port` that has no `query`",
    "visa": "this `resource`",
    "log": "a `log`",
}
_VISA_SOCKET = re.compile(r"TCPIP\d*::(.+)::(\d+)::SOCKET", re.IGNORECASE)


def _words(command: Any) -> Any:
    if isinstance(command, str):
        raise InputError(
            "a command is a list of words, never a shell line", "write it as in [iw, dev, wlan0, link]"
        )
    if isinstance(command, list) and not all(isinstance(word, str) and "\0" not in word for word in command):
        raise InputError(
            "each word of a command is plain text", "put any that has a colon or a brace in quotes"
        )
    return command


def _regex(text: str) -> str:
    try:
        groups = re.compile(text).groups
    except re.error as error:
        raise InputError(f"it is not a regular expression: {error}") from None
    if groups > 1:
        hint = "put brackets around the number alone, and write any other group as (?:...)"
        raise InputError(f"it has {groups} groups, so the number could be any of them", hint)
    return text


def _unit(name: str) -> str:
    Reading.of(1, name)
    return name.strip()


def _bytes(text: str) -> str:
    to_bytes(text)
    return text


Text = Annotated[str, Field(min_length=1)]


class TextReceiverSettings(Settings):
    run: Annotated[Annotated[list[str], Field(min_length=1)] | None, BeforeValidator(_words)] = Field(
        None, description="A command to run for each value, as a list of words. This executes code"
    )
    port: Annotated[Text, AfterValidator(checked_port)] | None = Field(
        None, description="A serial port, tcp://HOST:PORT or udp://HOST:PORT"
    )
    resource: Text | None = Field(None, description="A VISA resource name, such as GPIB0::13::INSTR")
    log: Text | None = Field(None, description="A file to which another program appends lines")

    query: Annotated[Text, AfterValidator(_bytes)] | None = Field(
        None, description="What to send for each value. Without it, a `port` is only listened to"
    )
    end: Text | None = Field(None, description="The line that ends a reply of several lines, such as OK")
    baud: Count = Field(115200, le=10**8, description="The speed of a serial port")
    backend: Annotated[Literal["py", "ivi"], AnyCase] = Field(
        "py", description="VISA library: py is pyvisa-py, ivi is the vendor's library on this computer"
    )

    match: Annotated[Text, AfterValidator(_regex)] | None = Field(
        None,
        description="A regular expression with the number in brackets. By default, a number alone on a line",
    )
    pick: Annotated[Literal["first", "last"], AnyCase] | None = Field(
        None, description="Which of several matches in one reply counts"
    )
    unit: Annotated[str, AfterValidator(_unit)] | None = Field(
        None, description="dBm (the default), dB, W, mW and so on, or that of a plain figure, such as Mbit/s"
    )
    valid: tuple[Number, Number] | None = Field(
        None, description="The lowest and the highest number that is a measurement"
    )
    fallback: Number | None = Field(
        None, description="The number to take, with a flag, when none comes. By default that is an error"
    )

    averages: Count = Field(1, le=10_000, description="Values per reading. Decibels are averaged as powers")
    skip: Integer = Field(1, ge=0, description="Values of a stream or log to drop after a change of pattern")
    latency: Seconds = Field(
        0.05, ge=0, le=600, description="How long a line of a stream or log may take to arrive"
    )
    timeout: Seconds = Field(5.0, gt=0, le=3600, description="Wait for one value")

    @property
    def address(self) -> str | None:
        """`port`, or the TCP address of a VISA resource that is only a socket."""
        if socket := _VISA_SOCKET.fullmatch((self.resource or "").strip()):
            return checked_port(f"tcp://{socket[1]}:{socket[2]}")
        return self.port

    @property
    def source(self) -> Source:
        if self.run:
            return "command"
        if self.log:
            return "log"
        if not self.address:
            return "visa"
        return "query" if self.query else "stream"

    @model_validator(mode="after")
    def _check(self) -> "TextReceiverSettings":
        self._check_source()
        for key in sorted(set().union(*_OWN_KEYS.values()) - _OWN_KEYS[self.source]):
            is_given = getattr(self, key) != type(self).model_fields[key].default
            if is_given and not (key == "backend" and self.resource):
                raise InputError(f"`{key}` has no effect with {_SOURCE_WORDS[self.source]}")
        if self.valid and self.valid[0] >= self.valid[1]:
            raise InputError("`valid` is the lowest number and then the highest")
        if self.fallback is not None:
            try:
                Reading.of(self.fallback, self.unit or "dBm")
            except InputError as error:
                raise InputError(f"`fallback`: {error}") from None
        return self

    def _check_source(self) -> None:
        given = [f"`{key}`" for key in _SOURCE_KEYS if getattr(self, key)]
        if len(given) != 1:
            has = " and ".join(given) or "none"
            raise InputError(
                f"a text receiver takes one of `run`, `port`, `resource` and `log`, but has {has}"
            )
        if self.resource and self.resource.strip().upper().startswith("ASRL"):
            raise InputError(
                "a serial instrument is reached without VISA", "name its `port` and `baud` instead"
            )
        address = network_address(self.port) if self.port else None
        if not self.query and (self.resource or (address and address[0] == "udp")):
            raise InputError(
                "the key 'query' is missing", "a VISA or UDP device speaks only when it is asked"
            )
