import contextlib

import pytest

from benches import POWER_ONLY, write_bench
from server.clients import Client, serving


@pytest.fixture
def client(here):
    """Of a server for a simulated bench of its own."""
    write_bench(receiver=POWER_ONLY)
    with serving() as client:
        yield client


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, contextlib.ExitStack() as stack:
        patch.chdir(tmp_path_factory.mktemp("served"))
        write_bench(receiver=POWER_ONLY)
        server = stack.enter_context(serving()).server
        patch.undo()
        yield server


@pytest.fixture
def shared(shared_server):
    """A client of a server that a file's tests share, which saves starting one for each slip."""
    with contextlib.closing(Client(shared_server)) as client:
        yield client
