"""A plain HTTP client, and servers for it to talk to."""

import http.client
import json
import subprocess
import sys
from contextlib import closing, contextmanager
from types import SimpleNamespace
from urllib.parse import urlsplit

from drivers.timing import PATIENCE, wait_until
from irsctl import open_bench
from irsctl.server.serving import serve

ZEROS, ONES = "0x" + "0" * 64, "0x" + "F" * 64


class Client:
    """It keeps one connection, as a script that cares for speed would."""

    def __init__(self, server):
        self.server = server
        self.connection = http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=PATIENCE)

    def send(self, route, body=None, **headers):
        """A dictionary goes as JSON, and all else as it is. A header of None is left out."""
        headers = {"Authorization": f"Bearer {self.server.token}"} | headers
        headers = {name.replace("_", "-"): value for name, value in headers.items() if value is not None}
        self.connection.request(*route.split(), json.dumps(body) if isinstance(body, dict) else body, headers)
        return self.connection.getresponse()

    def __call__(self, route, body=None, status=200, **headers):
        """client("PUT /api/pattern", {...}) checks the reply's status, and returns its JSON."""
        response = self.send(route, body, **headers)
        text = response.read()
        assert response.status == status, text
        return json.loads(text)

    def ended_job(self):
        wait_until(lambda: self("GET /api/job")["status"] not in ("running", "stopping"))
        return self("GET /api/job")

    def close(self):
        self.connection.close()


@contextmanager
def serving(bench=None, **options):
    """A client of a server in this process, by default for bench.yaml."""
    with serve(bench or open_bench(), **options) as server, closing(Client(server)) as client:
        yield client


@contextmanager
def serving_by_command(*words):
    """A client of a command, such as `serve`, that runs in another process. That is `client.process`."""
    command = [sys.executable, "-m", "irsctl", *words, "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            with closing(Client(SimpleNamespace(**json.loads(process.stdout.readline())))) as client:
                client.process = process
                yield client
        finally:
            process.kill()
