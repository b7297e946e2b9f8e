"""No one else gets in."""

import json
import socket
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from starlette.datastructures import Headers

from benches import write_bench
from irsctl import open_bench
from irsctl.server.access import Access
from irsctl.server.refusal import Refusal
from irsctl.server.serving import serve
from server.clients import ONES, ZEROS, serving

LARGE = json.dumps({"hex": ONES}).encode() + b" " * 4_000_000


def refused(client, status, body=None, **headers):
    """The error for a pattern that is sent with these headers. The surface must stay as it was."""
    error = client("PUT /api/pattern", body or {"hex": ONES}, status, **headers)["error"]
    client.close()
    assert client("GET /api/state")["pattern_hex"] == ZEROS
    return error


def test_every_route_needs_the_token(shared):
    paths = shared("GET /openapi.json", Authorization=None)["paths"]
    routes = [f"{method.upper()} {path}" for path, methods in paths.items() for method in methods]
    assert {"PUT /api/pattern", "POST /api/measure", "GET /api/state", "GET /api/stream"} <= set(routes)
    for route in [*routes, "POST /api/pattern", f"GET /api/state?token={shared.server.token}", "GET /other"]:
        assert "no token" in shared(route, status=401, Authorization=None)["error"]


@pytest.mark.parametrize(
    "header", ["Bearer", "Bearer {short}", "Bearer {token}0", "Basic {token}", "Bearer é"]
)
def test_a_wrong_token_is_refused(shared, header):
    token = shared.server.token
    assert "token" in refused(shared, 401, Authorization=header.format(token=token, short=token[:-1]))


@pytest.mark.parametrize("host", ["other.example", "localhost.example:80", "a@127.0.0.1", "192.0.2.1", ""])
def test_another_sites_name_is_refused_even_with_the_token(shared, host):
    assert "Host" in refused(shared, 403, Host=host)
    shared("GET /", status=403, Host=host)


@pytest.mark.parametrize("origin", ["http://other.example", "null", "http://127.0.0.1:1", "{url}.example"])
def test_another_sites_page_is_refused_even_with_the_token(shared, origin):
    assert "Origin" in refused(shared, 403, Origin=origin.format(url=shared.server.url))


@pytest.mark.parametrize("host", ["127.0.0.1:9000", "LocalHost:8470", "[::1]:8470"])
def test_its_own_page_is_let_in_also_through_a_tunnel(shared, host):
    assert shared("GET /api/state", Host=host, Origin=f"http://{host}")["simulated"]


def test_a_server_for_other_computers_answers_to_addresses_and_its_own_names_only():
    access = Access("a-long-token", frozenset({"bench-pc"}), is_local=False)
    for host in ("192.0.2.1:8470", "bench-pc:8470"):
        access.check_site(Headers({"host": host}))
    with pytest.raises(Refusal, match="Host"):
        access.check_site(Headers({"host": "other.example:8470"}))


def test_a_name_and_a_token_can_be_chosen(here):
    write_bench()
    with serving(allow_host="Bench.lab", token="my+own/token") as client:
        assert client("GET /api/state", Host="bench.lab", Authorization="bearer my+own/token")["simulated"]
        assert client.server.page.endswith("/#token=my%2Bown%2Ftoken")


@pytest.mark.parametrize("body", [LARGE, [LARGE[:1000], LARGE[1000:]]], ids=["declared", "in chunks"])
def test_a_large_body_is_refused(shared, body):
    assert "limit" in refused(shared, 413, body)


def test_the_page_cannot_be_framed_and_tells_nothing(shared):
    response = shared.send("GET /", Authorization=None)
    assert response.status == 200 and shared.server.token.encode() not in response.read()
    assert response.headers["X-Frame-Options"] == "DENY"
    assert "default-src 'self'" in response.headers["Content-Security-Policy"]
    shared("GET /page/../app.py", status=404, Authorization=None)


def test_it_listens_on_loopback_with_a_new_token_each_time(client, shared):
    assert urlsplit(client.server.url).hostname == "127.0.0.1"
    assert client.server.token != shared.server.token
    client("GET /api/state")  # so that it has begun to serve
    assert [each.getsockname()[0] for each in client.server._http.servers[0].sockets] == ["127.0.0.1"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--token short", "8 or more"),
        ("--runs nowhere", "folder nowhere does not exist"),
        ("--patterns bench.yaml", "bench.yaml"),
        ("--source 120,0", "not in front"),
        ("--port {taken}", "cannot listen on port"),
    ],
)
def test_a_server_that_cannot_start_says_why(cli, flags, cause):
    write_bench()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        flags = flags.format(taken=taken.getsockname()[1])
        assert cause in cli(f"serve --port 0 {flags} --json", code=2).json["error"]


def test_a_missing_board_is_an_error_at_the_start(cli):
    write_bench(boards=[{"model": "open-source-ris", "port": str(Path("no-such-port").resolve())}])
    assert "no-such-port" in cli("serve --port 0 --json", code=1).json["error"]


def test_the_port_is_free_again_at_once(client):
    client("GET /api/state")
    client.server.close()
    with serve(open_bench(), urlsplit(client.server.url).port) as again:
        assert again.url == client.server.url
