"""What a switch over HTTP costs more than `Bench.apply`, and whether eight clients get their own readings.

`irsctl serve` runs in a process of its own, and the client is Python's `http.client`. For the speed, the
server and this process each have a bench of the same kind, and take turns with random patterns.

For the pairing, the real drivers talk to an emulated board and analyser in a room with next to no noise.
Each power is held against the room's true one for the pattern that was sent. Not for Windows.
"""

import argparse
import http.client
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
from awake import awake

import irsctl
from irsctl.bench.emulation import emulating
from irsctl.config.bench_config import read_bench
from irsctl.sim.world import build_room
from irsctl.surface.hexcode import to_hex

ROOM = "{frequency: 5.5 GHz, boards: [{model: open-source-ris, port: sim}], simulation: {noise: -200}}"
SWITCHES = 400
CLIENTS, REQUESTS = 8, 10_000
TOLERANCE_DB = 0.01  # the analyser rounds its replies
# What a client does, with its share of the requests and the status that it should get.
KINDS = {
    "set and measure": (0.70, 200),
    "set only": (0.10, 200),
    "short hex": (0.05, 400),
    "broken JSON": (0.05, 400),
    "wrong token": (0.05, 401),
    "foreign Origin": (0.04, 403),
    "large body": (0.01, 413),
}


class Client:
    def __init__(self, server: dict[str, str]) -> None:
        self.connection = http.client.HTTPConnection(server["url"].removeprefix("http://"))
        self.headers = {"Authorization": f"Bearer {server['token']}"}

    def send(self, method: str, path: str, body: str, **headers: str) -> tuple[int, Any]:
        self.connection.request(method, path, body, self.headers | headers)
        response = self.connection.getresponse()
        return response.status, json.loads(response.read())

    def apply(self, pattern_hex: str, reconnect: bool) -> None:
        if reconnect:
            self.connection.close()
        status, reply = self.send("PUT", "/api/pattern", json.dumps({"hex": pattern_hex}))
        if status != 200 or not reply["verified"]:
            raise SystemExit(f"a switch failed: {reply}")


def emulate(pipe: Connection, paced: bool) -> None:
    with emulating(read_bench(Path("room.yaml")), board_options={"paced": paced}) as served:
        pipe.send(served.bench_text)
        pipe.recv()


@contextmanager
def emulated(name: str, paced: bool) -> Iterator[str]:
    """The name of a bench file for devices that another process emulates."""
    ours, theirs = multiprocessing.Pipe()
    multiprocessing.Process(target=emulate, args=(theirs, paced), daemon=True).start()
    Path(name).write_text(ours.recv())
    yield name
    ours.send(None)


@contextmanager
def served(bench_file: str) -> Iterator[dict[str, str]]:
    command = [sys.executable, "-m", "irsctl", "serve", "-c", bench_file, "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            yield json.loads(process.stdout.readline())
        finally:
            process.terminate()


def time_switches(title: str, own_file: str, servers_file: str) -> None:
    rng = np.random.default_rng(0)
    with irsctl.open_bench(own_file) as bench, served(servers_file) as server:
        ways = {
            "Python": bench.apply,
            "one connection": partial(Client(server).apply, reconnect=False),
            "a connection each": partial(Client(server).apply, reconnect=True),
        }
        times_ms: dict[str, list[float]] = {name: [] for name in ways}
        for _ in range(SWITCHES):
            for name in rng.permutation(list(ways)):
                pattern_hex = to_hex(rng.integers(2, size=(16, 16)), 2)
                started = time.perf_counter()
                ways[name](pattern_hex)
                times_ms[name].append(1e3 * (time.perf_counter() - started))
    print(f"{title}, {SWITCHES} switches each way:")
    for name, each in times_ms.items():
        median, slow = np.percentile(each, [50, 95])
        more = median - np.median(times_ms["Python"])
        print(f"  {name:<18} median {median:.2f} ms ({more:+.2f}), 95th percentile {slow:.2f} ms")


def ask(server: dict[str, str], seed: int) -> tuple[Counter[str], list[tuple[Any, float]]]:
    """One client's requests. Returns what it counted, and each pattern that it had read with its power."""
    client, rng = Client(server), np.random.default_rng(seed)
    counts: Counter[str] = Counter()
    readings = []
    for kind in rng.choice(list(KINDS), REQUESTS // CLIENTS, p=[share for share, _ in KINDS.values()]):
        pattern = rng.integers(2, size=(16, 16))
        pattern_hex = to_hex(pattern, 2)
        route = ("PUT", "/api/pattern") if kind == "set only" else ("POST", "/api/measure")
        body = json.dumps({"hex": pattern_hex[:-1] if kind == "short hex" else pattern_hex})
        body = {"broken JSON": body[:-1], "large body": body.ljust(10**6)}.get(kind, body)
        headers = {"wrong token": {"Authorization": "Bearer 0"}, "foreign Origin": {"Origin": "null"}}
        status, reply = client.send(*route, body, **headers.get(kind, {}))
        counts[str(kind)] += 1
        counts["WRONG STATUS"] += status != KINDS[kind][1]
        if kind == "set and measure" and status == 200:
            counts["WRONG PATTERN"] += reply["pattern_hex"] != pattern_hex
            readings.append((pattern, reply["power_dbm"]))
    return counts, readings


def check_pairing() -> bool:
    with emulated("fast.yaml", paced=False) as bench_file, served(bench_file) as server:
        started = time.perf_counter()
        with ProcessPoolExecutor(CLIENTS) as clients:
            results = list(clients.map(partial(ask, server), range(CLIENTS)))
        seconds = time.perf_counter() - started
    counts = sum((each for each, _ in results), Counter())
    patterns, powers_dbm = zip(*(pair for _, readings in results for pair in readings), strict=True)
    config = read_bench(Path("room.yaml"))
    room = build_room(config.surface, config.file.simulation)
    true_dbm = room.transmit_dbm + 20 * np.log10(np.abs(room.scene.channel(np.array(patterns))[:, 0, 0]))
    errors_db = np.abs(powers_dbm - true_dbm)
    wrong = counts["WRONG STATUS"], counts["WRONG PATTERN"], int((errors_db > TOLERANCE_DB).sum())
    seen = np.mean(np.abs(np.roll(powers_dbm, 1) - true_dbm) > TOLERANCE_DB)
    print(f"{REQUESTS} requests from {CLIENTS} processes in {seconds:.0f} s:", dict(counts))
    print("  wrong statuses {}, wrong patterns {}, wrong powers {}".format(*wrong))
    print(f"  largest error {errors_db.max():.4f} dB; another pattern's reading would show in {seen:.1%}")
    return not any(wrong)


def measure_speed() -> None:
    """Each thread that a request passes waits for a core, so this needs a machine with one to spare."""
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores at the start")
    with awake(), ExitStack() as stack:
        time_switches("A simulated board", "room.yaml", "room.yaml")
        files = [stack.enter_context(emulated(name, paced=True)) for name in ("own.yaml", "served.yaml")]
        time_switches("An emulated board at 115200 baud", *files)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed", "pairing"])
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("room.yaml").write_text(ROOM)
        if only != "pairing":
            measure_speed()
        if only != "speed" and not check_pairing():
            sys.exit(1)


if __name__ == "__main__":
    main()
