"""Starting a server on a bench, and stopping it so that the RF goes off."""

import socket
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

import uvicorn
from starlette.types import ASGIApp

from irsctl.arguments import checked, instance_of, list_of, refusal, text, whole
from irsctl.bench import Bench
from irsctl.control.signals import uninterrupted
from irsctl.errors import InputError, IrsctlError, warn
from irsctl.files.paths import File, as_path
from irsctl.server.access import Access, checked_token
from irsctl.server.app import build_app
from irsctl.server.library import Library
from irsctl.server.listener import is_local, listen, own_names, url_of
from irsctl.server.station import Station
from irsctl.surface.beam import End

if TYPE_CHECKING:
    from typing_extensions import Self

_HIGHEST_PORT = 65535
# Seconds for which an idle connection stays open. A simple client fails on one that was closed under it.
_KEEP_ALIVE = 3600
_LAST_REPLIES_SECONDS = 3  # for clients to take their replies when the server stops
_WAIT_STEP = 0.5  # seconds; on Windows, Ctrl-C does not end a wait that has no time-out


class Server:
    """A server that is running. `serve` makes one; use it in a `with` block.

    Attributes:
        url: Its address, such as "http://127.0.0.1:8470".
        token: What a client sends as `Authorization: Bearer TOKEN`.
        page: The address of the live page, with the token in it.
    """

    def __init__(self, station: Station, app: ASGIApp, listener: socket.socket, token: str) -> None:
        self.url = url_of(listener)
        self.token = token
        self.page = f"{self.url}/#token={quote(token, safe='')}"  # what follows a # is not sent or logged
        self._station = station
        settings = uvicorn.Config(
            app,
            log_config=None,
            log_level="error",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=_KEEP_ALIVE,
            timeout_graceful_shutdown=_LAST_REPLIES_SECONDS,
        )
        self._http = uvicorn.Server(settings)
        # Outside the main thread, uvicorn leaves the signals to irsctl.
        self._thread = threading.Thread(target=self._http.run, args=([listener],), daemon=True)
        self._thread.start()

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def wait(self) -> None:
        """Serve until Ctrl-C, which is passed on, or until another thread closes the server."""
        while self._thread.is_alive():
            self._thread.join(_WAIT_STEP)
        if not self._station.is_closing:
            raise IrsctlError("the server has stopped by itself")

    def close(self) -> None:
        """Stop any job, close the bench, which turns its RF off, and free the port. The pattern stays."""
        with uninterrupted():
            try:
                self._station.close()
            finally:
                self._http.should_exit = True
                self._thread.join()


@checked(
    bench=instance_of(Bench, "irsctl.open_bench() makes one"),
    port=whole(0),
    host=text,
    allow_host=list_of(text),
    patterns=as_path,
    runs=as_path,
)
def serve(
    bench: Bench,
    port: int = 0,
    *,
    host: str = "127.0.0.1",
    allow_host: Sequence[str] = (),
    token: str | None = None,
    patterns: File = "patterns.json",
    runs: File = ".",
    source: Sequence[float] = (0, 0),
) -> Server:
    """Offer a bench over HTTP, with its live page. It is served in the background, until it is closed.

    The bench is the server's meanwhile: use it only through requests.

    Args:
        bench: The bench. Its boards are opened now, and it is closed when the server is.
        port: The port; 0 takes any that is free.
        host: The address to listen on. "0.0.0.0" lets in other computers, if they have the token.
        allow_host: Further host names by which clients call the server.
        token: What clients must send; by default a new random one.
        patterns: The file of named patterns. It need not exist yet.
        runs: The folder for the runs of jobs.
        source: Where the transmitter is, as for `Bench.steer`, unless a request says otherwise.

    Returns:
        The server, with its `url`, its `token`, the address of its `page`, `wait()` and `close()`.

    Raises:
        InputError: The port is taken, or the file of patterns is wrong.
        DeviceError: A board cannot be reached.

    Example:
        >>> import irsctl
        >>> with irsctl.serve(irsctl.open_bench()) as server:
        ...     print(server.page)
        http://127.0.0.1:.../#token=...
    """
    if port > _HIGHEST_PORT:
        raise refusal("port", port, f"at most {_HIGHEST_PORT}")
    if not Path(runs).is_dir():
        raise InputError(f"the folder {runs} does not exist")
    token = checked_token("token", token)
    library = Library(Path(patterns).absolute(), bench.surface)
    library.entries()  # a file that is wrong is refused now, and not at the first request
    station = Station(bench, library, Path(runs).absolute(), End.of(source, "source"))
    with ExitStack() as on_failure:
        listener = on_failure.enter_context(listen(host, port))
        on_failure.callback(station.close)
        station.open()
        names = own_names(listener) | {name.lower() for name in (host, *allow_host)}
        app = build_app(station, Access(token, frozenset(names), is_local(listener)))
        if not is_local(listener):
            warn("other computers can reach the server, and its token crosses the network unencrypted")
        server = Server(station, app, listener, token)
        on_failure.pop_all()
    return server
