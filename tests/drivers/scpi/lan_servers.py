"""An emulated instrument behind VXI-11 and HiSLIP, on loopback ports of the system's choosing.

They follow VXI-11 revision 1.0 (over ONC RPC, RFC 5531) and IVI-6.1 in synchronised mode, as far as a client
needs that only writes, reads and clears. A resource name carries the port, so no portmapper is asked.
"""

import socket
import struct
import threading
from contextlib import suppress
from typing import ClassVar


class LanServer:
    """Serves each connection in a thread. `instrument` is that of an emulator."""

    def __init__(self, instrument):
        self.instrument = instrument
        self.clears = 0
        self._lock = threading.Lock()
        self._clients = []
        self._is_closed = False
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def close(self):
        self._is_closed = True
        socket.create_connection(("127.0.0.1", self.port)).close()  # wakes accept()
        self._acceptor.join()
        self._listener.close()
        for client in self._clients:
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def execute(self, message):
        with self._lock:
            return self.instrument.execute(message.decode().strip()) or b""

    def clear(self):
        """The device clear of a bus. It ends the waiting of a command, but not that of the sweep."""
        with self._lock:
            self.clears += 1
            self.instrument.is_blocked = False

    def _accept(self):
        while True:
            client, _ = self._listener.accept()
            if self._is_closed:
                return client.close()
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients.append(client)
            threading.Thread(target=self._serve_until_hang_up, args=(client,), daemon=True).start()

    def _serve_until_hang_up(self, client):
        # At a hang-up the next header is short, and cannot be unpacked.
        with suppress(OSError, struct.error), client, client.makefile("rb") as stream:
            self.serve(client, stream)


class Vxi11Server(LanServer):
    """The core channel. A read with nothing to give times out at once, so no test waits for it."""

    CREATE_LINK, WRITE, READ, CLEAR, DESTROY_LINK = 10, 11, 12, 15, 23
    LAST_FRAGMENT = 1 << 31
    END_FLAG, TERMINATOR_FLAG = 0x08, 0x80
    COUNT_REACHED, TERMINATOR_SEEN, END_SEEN = 1, 2, 4
    NOT_SUPPORTED, IO_TIMEOUT = 8, 15
    LARGEST_WRITE = 1024  # the least that the specification allows

    def __init__(self, instrument):
        self.output = b""  # the instrument has one output queue, which outlives a link
        self._input = b""
        super().__init__(instrument)
        self.resource = f"TCPIP::127.0.0.1,{self.port}::inst0::INSTR"

    def serve(self, client, stream):
        while True:
            call, mark = b"", 0
            while not mark & self.LAST_FRAGMENT:
                (mark,) = struct.unpack(">I", stream.read(4))
                call += stream.read(mark & ~self.LAST_FRAGMENT)
            # The header ends in two empty credentials, of two words each.
            transaction, _, _, _, _, procedure = struct.unpack_from(">6I", call)
            accepted = struct.pack(">6I", transaction, 1, 0, 0, 0, 0)
            reply = accepted + self._call(procedure, call[40:])
            client.sendall(struct.pack(">I", self.LAST_FRAGMENT | len(reply)) + reply)

    def _call(self, procedure, arguments):
        if procedure == self.CREATE_LINK:
            return struct.pack(">4I", 0, 1, 0, self.LARGEST_WRITE)
        if procedure == self.WRITE:
            return self._write(arguments)
        if procedure == self.READ:
            return self._read(arguments)
        if procedure == self.CLEAR:
            self._input = self.output = b""
            self.clear()
        return struct.pack(">I", 0 if procedure in (self.CLEAR, self.DESTROY_LINK) else self.NOT_SUPPORTED)

    def _write(self, arguments):
        _, _, _, flags, size = struct.unpack_from(">5I", arguments)
        self._input += arguments[20 : 20 + size]
        if flags & self.END_FLAG:
            if self.output:  # IEEE 488.2, 6.3.2.3: a new message discards an unread reply
                self.instrument.errors.append('-410,"Query INTERRUPTED"')
            self.output, self._input = self.execute(self._input), b""
        return struct.pack(">2I", 0, size)

    def _read(self, arguments):
        _, size, _, _, flags, terminator = struct.unpack_from(">6I", arguments)
        if not self.output:
            return struct.pack(">3I", self.IO_TIMEOUT, 0, 0)
        data, reason = self.output[:size], 0
        if flags & self.TERMINATOR_FLAG and terminator in data:
            data, reason = data[: data.index(terminator) + 1], self.TERMINATOR_SEEN
        self.output = self.output[len(data) :]
        if len(data) == size:
            reason |= self.COUNT_REACHED
        if not self.output:
            reason |= self.END_SEEN
        return struct.pack(">3I", 0, reason, len(data)) + data + bytes(-len(data) % 4)


class HislipServer(LanServer):
    """Both channels of a session. A long reply goes in several messages."""

    HEADER = struct.Struct(">2sBBIQ")  # prologue, type, control code, parameter, length of the payload
    INITIALIZE, DATA, DATA_END, CLEAR_COMPLETE = 0, 6, 7, 8
    ASYNC_MAXIMUM_SIZE, ASYNC_INITIALIZE, ASYNC_CLEAR = 15, 17, 19
    RESPONSES: ClassVar = {
        INITIALIZE: 1,
        CLEAR_COMPLETE: 9,
        ASYNC_MAXIMUM_SIZE: 16,
        ASYNC_INITIALIZE: 18,
        ASYNC_CLEAR: 23,
    }
    VERSION_AND_SESSION = 0x0100_0001
    PIECE = 4096

    def __init__(self, instrument):
        super().__init__(instrument)
        self.resource = f"TCPIP::127.0.0.1::hislip0,{self.port}::INSTR"

    def serve(self, client, stream):
        def send(kind, parameter=0, payload=b""):
            client.sendall(self.HEADER.pack(b"HS", kind, 0, parameter, len(payload)) + payload)

        message = b""
        while True:
            _, kind, _, parameter, length = self.HEADER.unpack(stream.read(self.HEADER.size))
            payload = stream.read(length)
            if kind == self.DATA:
                message += payload
            elif kind == self.DATA_END:
                reply, message = self.execute(message + payload), b""
                while reply:  # each piece names the message that it answers
                    piece, reply = reply[: self.PIECE], reply[self.PIECE :]
                    send(self.DATA if reply else self.DATA_END, parameter, piece)
            elif kind == self.INITIALIZE:
                send(self.RESPONSES[kind], self.VERSION_AND_SESSION)
            elif kind == self.ASYNC_MAXIMUM_SIZE:
                send(self.RESPONSES[kind], payload=payload)
            else:
                if kind == self.ASYNC_CLEAR:
                    self.clear()
                send(self.RESPONSES[kind])
