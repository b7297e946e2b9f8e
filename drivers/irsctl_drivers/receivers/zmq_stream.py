"""Complex64 samples from a ZeroMQ PUB socket, such as GNU Radio's ZMQ PUB Sink.

Each reading subscribes afresh. A publisher queues per subscriber, so a new one inherits no backlog.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from irsctl.devices import Context, Count, Hertz, InputError, LinkError, Reading, log_wire
from irsctl_drivers.receivers.iq.capture import Block, Source
from irsctl_drivers.receivers.iq.reader import IqReader
from irsctl_drivers.receivers.iq.settings import IqSettings

_TAG_HEADER = b"\xf0\x5f\x01"  # gr-zeromq's magic number 0x5FF0 and version 1
_SAMPLE = np.dtype("<c8")


class ZmqSettings(IqSettings):
    address: str = Field(min_length=1, description="The publisher, such as tcp://127.0.0.1:5555")
    sample_rate: Hertz = Field(gt=0, description="Complex samples per second of each user")
    users: Count = Field(1, le=64, description="Receive channels, interleaved sample by sample")


class ZmqStream:
    Settings = ZmqSettings

    def __init__(self, settings: ZmqSettings, context: Context) -> None:
        import zmq

        self._settings = settings
        self._reader = IqReader(
            f"the publisher at {settings.address}", settings, context, settings.sample_rate
        )
        self._zmq = zmq.Context()
        try:
            with self._subscription() as socket:
                if not socket.poll(1e3 * max(settings.timeout, 0.5)):
                    raise LinkError(
                        f"no samples come from {settings.address}",
                        "start the flowgraph, with a ZMQ PUB Sink bound to this address",
                        kind="disconnected",
                    )
        except BaseException:
            self.close()
            raise

    def measure(self) -> Reading:
        return self._reader.measure(self._stream)

    def close(self) -> None:
        self._zmq.destroy(linger=0)

    @contextmanager
    def _subscription(self) -> Iterator[Any]:
        import zmq

        with self._zmq.socket(zmq.SUB) as socket:
            socket.linger = 0
            socket.subscribe(b"")
            try:
                socket.connect(self._settings.address)
            except zmq.ZMQError as error:
                message = f"'{self._settings.address}' is not an address to connect to"
                raise InputError(message, "write it as tcp://127.0.0.1:5555") from error
            log_wire(self._settings.address, ">", "subscribe")
            yield socket

    @contextmanager
    def _stream(self) -> Iterator[Source]:
        with self._subscription() as socket:
            yield partial(self._next, socket)

    def _next(self, socket: Any) -> Block | None:
        deadline = time.monotonic() + self._settings.timeout
        while (left := deadline - time.monotonic()) > 0 and socket.poll(1e3 * left):
            if data := socket.recv_multipart()[-1]:  # a sink with a filter key sends that first
                return self._decode(data)
        return None

    def _decode(self, data: bytes) -> Block:
        users = self._settings.users
        if data.startswith(_TAG_HEADER) or len(data) % (users * _SAMPLE.itemsize):
            raise LinkError(
                f"{self._settings.address} sent {len(data)} bytes that are not complex64 samples",
                "give the sink the type complex, a vector length of `users`, and Pass Tags: No",
                kind="corrupt",
            )
        return Block(np.frombuffer(data, _SAMPLE).reshape(-1, users).T)
