"""Jobs through the server, and what is left when it stops."""

import signal
from contextlib import closing
from pathlib import Path

import pytest
import yaml

from benches import emulated
from drivers.timing import PATIENCE, needs_pty, wait_until
from irsctl import load_run
from irsctl.surface.hexcode import to_hex
from irsctl_drivers.generators.scpi_generator_emulator import ScpiGeneratorEmulator
from server.clients import ONES, serving_by_command

ENDLESS = {"kind": "optimize", "method": "random", "budget": 10**6}


def test_optimize_is_recorded_and_streamed_and_leaves_its_result_on(client):
    client("POST /api/job", {"kind": "optimize", "budget": 20, "minimize": True}, status=202)
    job = client.ended_job()
    run = load_run(job["run"])
    assert job["status"] == "done" and run.complete and run.meta["job"]["objective"]["minimize"]
    assert job["measurements"] == len(run) == 20 and job["best_dbm"] == pytest.approx(run.power_dbm.min())
    assert job["result"] == run.result and "In 20 readings" in job["summary"][0]
    assert client("GET /api/state")["pattern_hex"] == run.result["pattern_hex"]
    readings = client("GET /api/readings")["readings"]
    told = [(each["pattern_hex"], each["power_dbm"], each["role"]) for each in readings]
    assert told == list(zip(run.pattern_hex, run.power_dbm, run.role, strict=True))


def test_a_search_starts_from_a_word_a_name_or_hex_but_never_from_a_file(client):
    client("PUT /api/pattern", {"hex": ONES})
    client("POST /api/patterns", {"id": "ones"})
    zeros = "0x" + "0" * 64
    for start, first in [("zeros", zeros), ("ones", ONES), (zeros, zeros)]:
        client("POST /api/job", {"kind": "optimize", "budget": 2, "start": start}, status=202)
        run = client.ended_job()["run"]
        assert load_run(run).pattern_hex[0] == first
    refused = client("POST /api/job", {"kind": "optimize", "start": run}, status=400)
    assert "start is not zeros, current or a saved pattern's name" in refused["error"]


def test_what_would_disturb_a_job_is_refused_and_stopping_puts_the_pattern_back(client):
    assert client("GET /api/job") is client("DELETE /api/job") is None
    client("PUT /api/pattern", {"hex": ONES})
    assert client("POST /api/job", ENDLESS, status=202)["status"] == "running"
    for route, body in [
        ("PUT /api/pattern", {"steer": [0, 0]}),
        ("POST /api/measure", None),
        ("POST /api/patterns", {"id": "a"}),
        ("POST /api/job", {"kind": "track"}),
    ]:
        assert "optimize is running" in client(route, body, status=409)["error"]
    wait_until(lambda: client("GET /api/state")["job"]["measurements"] > 2)
    client("DELETE /api/job")
    job = client.ended_job()
    run = load_run(job["run"])
    assert (job["status"], job["measurements"], run.complete) == ("stopped", len(run), False)
    assert client("POST /api/measure")["pattern_hex"] == ONES


def test_a_stopped_search_resumes_from_the_command_line(cli, client):
    client("POST /api/job", ENDLESS | {"budget": 1000}, status=202)
    client("DELETE /api/job")
    run = client.ended_job()["run"]
    assert cli("optimize --method random --budget 1000 --resume --json -o", run).json["measurements"] == 1000


def test_stopping_is_the_normal_end_of_track(client):
    client("POST /api/job", {"kind": "track", "interval": "1 ms"}, status=202)
    wait_until(lambda: client("GET /api/state")["reading"]["role"] == "hold")
    client("DELETE /api/job")
    run = load_run(client.ended_job()["run"])
    assert run.complete and client("GET /api/state")["pattern_hex"] == run.meta["held"]


def test_sweeps_of_the_named_patterns_each_get_a_run(cli, client):
    cli("save left --steer -30,0")
    cli("save right --steer 30,0")
    for _ in range(2):
        client("POST /api/job", "kind=sweep&repeats=2", status=202)
        job = client.ended_job()
        assert load_run(job["run"]).pattern_id == ["left", "right"] * 2
    assert len(list(Path().glob("sweep-*.run"))) == 2


def test_a_job_that_fails_says_why_and_frees_the_bench(client):
    client("POST /api/job", {"kind": "optimize", "band": "5.4GHz,5.6GHz"}, status=202)
    job = client.ended_job()
    assert job["status"] == "failed" and "gives a trace" in job["error"]
    assert job["run"] is None and not list(Path().glob("*.run"))
    client("POST /api/measure")


@needs_pty
@pytest.mark.parametrize("has_job", [False, True])
def test_the_rf_goes_off_when_the_command_is_ended(here, has_job):
    with emulated() as (served, *_), closing(ScpiGeneratorEmulator()) as generator:
        keys = {**generator.settings, "timeout": PATIENCE, "rf_on": True, "transmit_dbm": -10}
        Path("bench.yaml").write_text(served.bench_text + yaml.safe_dump({"generator": keys}))
        with serving_by_command("serve") as client:
            client("PUT /api/pattern", {"hex": ONES})
            assert not generator.rf_on
            client("POST /api/measure")
            assert generator.rf_on
            if has_job:
                client("POST /api/job", ENDLESS, status=202)
                wait_until(lambda: client("GET /api/job")["measurements"] > 2)
            client.send("GET /api/stream")  # which must not keep it alive
            client.process.send_signal(signal.SIGTERM)
            assert client.process.communicate(timeout=PATIENCE) == ("", "")
        assert client.process.returncode == 0 and not generator.rf_on
        assert to_hex(served.room.pattern, 2) == ONES


def test_the_live_demo_has_named_beams_and_a_receiver_where_it_says(here):
    with serving_by_command("demo", "--live") as client:
        names = [each["id"] for each in client("GET /api/patterns")["patterns"]]
        powers = {name: client("POST /api/measure", {"id": name})["power_dbm"] for name in names}
        steered = client("POST /api/measure", {"steer": [35, 0]})["power_dbm"]
    assert steered == pytest.approx(powers.pop("right"), abs=1) and steered > max(powers.values()) + 5
