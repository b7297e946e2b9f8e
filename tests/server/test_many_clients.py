"""Clients at once never get each other's readings. tools/bench_serve.py does the same at length."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from benches import emulated, random_patterns, true_dbm
from drivers.timing import needs_pty
from irsctl.surface.hexcode import to_hex
from server.clients import Client, serving

CLIENTS, ROUNDS = 8, 25


@needs_pty
def test_each_reading_is_of_the_pattern_that_came_with_it(here):
    def ask(patterns):
        powers = []
        with closing(Client(first.server)) as client:
            for pattern in patterns:
                reading = client("POST /api/measure", {"pattern": pattern.tolist()})
                assert reading["pattern_hex"] == to_hex(pattern, 2)
                powers.append(reading["power_dbm"])
                client("POST /api/measure", {"hex": "0xBAD"}, status=400)
                client("PUT /api/pattern", {"pattern": pattern.T.tolist()})
        return powers

    patterns = random_patterns(CLIENTS * ROUNDS).reshape(CLIENTS, ROUNDS, 16, 16)
    with (
        emulated(simulation={"noise": -200}) as (served, *_),
        serving() as first,
        ThreadPoolExecutor(CLIENTS) as clients,
    ):
        powers = list(clients.map(ask, patterns))
    assert powers == pytest.approx(true_dbm(served.room, patterns), abs=0.01)
