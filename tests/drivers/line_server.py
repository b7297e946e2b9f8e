"""The far end of a `text` driver, played by a function."""

import socket
import threading
from contextlib import contextmanager, suppress

from drivers.timing import PATIENCE
from irsctl_drivers.lines import dialogue


@contextmanager
def serving(talk):
    """Yields a loopback port. `talk(lines, send)` runs for each connection, with its lines as a file."""

    def serve(client):
        with suppress(OSError), client, client.makefile("rb") as lines:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            talk(lines, client.sendall)

    def accept():
        while True:
            client = listener.accept()[0]
            if is_done.is_set():
                return client.close()
            threading.Thread(target=serve, args=(client,), daemon=True).start()

    is_done = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        acceptor = threading.Thread(target=accept, daemon=True)
        acceptor.start()
        try:
            yield f"tcp://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            is_done.set()
            socket.create_connection(listener.getsockname(), PATIENCE).close()
            acceptor.join()
            dialogue._unanswered.clear()  # another test's server may get the same port


def answering(answer):
    """A port that sends `answer(line)` for each line."""

    def talk(lines, send):
        for line in lines:
            send(answer(line))

    return serving(talk)


@contextmanager
def serving_datagrams(answer):
    """Yields a UDP port that sends `answer(datagram)` back, unless that is empty."""

    def serve():
        while (request := end.recvfrom(65536))[0]:
            if reply := answer(request[0]):
                end.sendto(reply, request[1])

    with socket.socket(type=socket.SOCK_DGRAM) as end:
        end.bind(("127.0.0.1", 0))
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield f"udp://127.0.0.1:{end.getsockname()[1]}"
        finally:
            end.sendto(b"", end.getsockname())
            thread.join()
