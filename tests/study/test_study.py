"""Studies as a user runs them: figures, resuming, and the ways in which one can be stopped."""

import csv
import json
import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress

import pytest
from threadpoolctl import threadpool_info

from irsctl.errors import InputError, IrsctlWarning, RunError
from irsctl.files.lock import exclusive
from irsctl.files.shipped import shipped
from irsctl.paper import load_study, run_study
from irsctl.study.study_file import Figures
from irsctl.study.workers import run_jobs

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")
MAIN = "from irsctl.cli.main import main; main()"
DRAWS = "power_cdf_draws.csv"


def study_of(tmp_path, text, **options):
    path = tmp_path / "own.yaml"
    path.write_text(text)
    return load_study(path, **options)


def run(folder, draws=40, seed=None, **options):
    return run_study(load_study("methods", draws=draws, seed=seed), folder, **{"workers": 1, **options})


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def stored_draws(folder):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{folder}/draws.sqlite?mode=rw", uri=True)) as db,
    ):
        return db.execute("SELECT count(*) FROM draws").fetchone()[0]
    return 0


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    run(folder)
    return (folder / DRAWS).read_text()


@pytest.mark.parametrize("name", shipped("configs/studies"))
def test_shipped_studies_use_the_papers_scenario(name):
    assert load_study(name).system.build() == load_study("methods").system.build()


def test_the_paper_study_has_every_figure():
    assert list(load_study("paper").figures.chosen()) == list(Figures.model_fields)


def test_every_figure_gets_data_and_a_plot(tmp_path):
    result = run_study(load_study("quick", draws=1), tmp_path, workers=1, image_format="svg")
    for name in Figures.model_fields:
        assert "<svg" in (tmp_path / f"{name}.svg").read_text(encoding="utf-8")
        assert all(abs(float(row["y"])) <= 300 for row in rows(tmp_path / f"{name}.csv"))
    assert set(result.files) == set(tmp_path.iterdir()) - {tmp_path / "draws.sqlite"}
    # The traces and the Monte Carlo figure reach draw 0's powers by different routes.
    ends = {
        row["curve"]: float(row["y"])
        for n in ("convergence", "greedy_steps")
        for row in rows(tmp_path / f"{n}.csv")
    }
    medians = {row["curve"]: row["median_dbm"] for row in result.medians["power_cdf"]}
    assert ends["greedy"] == pytest.approx(medians["greedy, N = 9"])
    assert ends["ao from greedy"] == pytest.approx(medians["ao, N = 9"])


def test_infeasible_draws_are_counted(tmp_path):
    text = "system: {direct_shadowing_db: blocked}\nfigures: {power_cdf: , greedy_steps: , convergence: }"
    medians = run_study(study_of(tmp_path, text, draws=2), tmp_path, workers=1).medians["power_cdf"]
    assert [(row["median_dbm"] is None, row["infeasible"]) for row in medians] == [(True, 2)] + 3 * [
        (False, 0)
    ]
    assert json.loads((tmp_path / "summary.json").read_text())["medians"]["power_cdf"] == medians


def test_results_depend_on_the_seed_and_not_on_the_workers(tmp_path, reference):
    run(tmp_path, workers=2)
    assert (tmp_path / DRAWS).read_text() == reference
    run(tmp_path, seed=1, force=True)
    assert (tmp_path / DRAWS).read_text() != reference


def test_workers_have_one_blas_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    found = []
    job = "__import__('numpy') and __import__('threadpoolctl').threadpool_info()"
    run_jobs(eval, [job], lambda job, pools: found.extend(pools), workers=2)
    run_jobs(lambda job: threadpool_info(), [None], lambda job, pools: found.extend(pools), workers=1)
    assert {pool["num_threads"] for pool in found} == {1}


def test_a_worker_that_dies_is_reported():
    with pytest.raises(RunError, match="worker process died"):
        run_jobs(os._exit, [1], print, workers=2)


def test_a_dask_cluster_gives_the_same_results(tmp_path, reference):
    distributed = pytest.importorskip("distributed")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        run(tmp_path, workers=None, scheduler=cluster.scheduler_address)
    assert (tmp_path / DRAWS).read_text() == reference


def test_resume_makes_only_the_missing_draws(tmp_path, reference):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, progress=interrupt)
    kept, result = stored_draws(tmp_path), run(tmp_path, resume=True)
    assert 0 < kept == result.reused == 40 - result.computed < 40
    assert (tmp_path / DRAWS).read_text() == reference


@contextmanager
def started(folder, draws, code=MAIN):
    arguments = ["study", "methods", "--draws", str(draws), "--workers", "2", "-o", str(folder)]
    command = [sys.executable, "-c", code, *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@posix_only
@pytest.mark.parametrize("how", ["ctrl-c", "kill -9"])
def test_a_stopped_study_keeps_its_draws_and_leaves_no_workers(tmp_path, how):
    # A test runner in the background passes SIGINT on as ignored.
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); " + MAIN
    with started(tmp_path, 100_000, code) as process:
        while not stored_draws(tmp_path):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.05)
        with pytest.raises(RunError, match="in use by another process"):
            run(tmp_path, force=True)
        os.killpg(process.pid, signal.SIGINT) if how == "ctrl-c" else process.kill()
        # Workers share the pipe, so it ends only when all of them have.
        errors = process.communicate(timeout=120)[1]
    assert "Traceback" not in errors
    assert process.returncode == (130 if how == "ctrl-c" else -9)
    left = []

    def stop(done, total):
        left.append(total / 4)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, 100_000, resume=True, progress=stop)
    assert left[0] == 100_000 - stored_draws(tmp_path) < 100_000


@posix_only
def test_a_study_resumes_after_the_disk_was_full(tmp_path):
    code = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (18_000, 18_000)); " + MAIN
    with started(tmp_path, 150, code) as process:
        errors = process.communicate(timeout=120)[1]
    assert (process.returncode, len(errors.splitlines())) == (1, 2), errors
    assert "--resume" in errors
    result = run(tmp_path, 150, resume=True)
    assert result.reused and result.computed
    assert len(rows(tmp_path / DRAWS)) == 4 * 150


def test_results_are_neither_overwritten_nor_mixed(tmp_path):
    with pytest.warns(IrsctlWarning, match="nothing to resume"):
        run(tmp_path, 2, resume=True)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="already exists"):
        run(tmp_path, 2)
    with pytest.raises(InputError, match="seed was 0 and is now 5"):
        run(tmp_path, 2, seed=5, resume=True)
    with exclusive(tmp_path / ".lock", "it"), pytest.raises(RunError, match="in use"):
        run(tmp_path, 2, resume=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    other = study_of(tmp_path, "draws: 2\nsystem: {users: 3}\nfigures: {power_cdf: , position: }")
    with pytest.raises(InputError, match=r"system.users was 2 and is now 3; figures.position was added"):
        run_study(other, tmp_path, resume=True)
    with closing(sqlite3.connect(tmp_path / "draws.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="format version 2, newer"):
        run(tmp_path, 2, resume=True)
    (tmp_path / "draws.sqlite").write_text("not a database, though long enough to be taken for one")
    with pytest.raises(InputError, match="damaged"):
        run(tmp_path, 2, resume=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version: 2\nfigures: {new: }", "newer"),
        ("figures: {}", "at least one figure"),
        ("figures: {power_cfd: }", "unknown key 'power_cfd'"),
        ("figures: {power_cdf: {schemes: [gredy]}}", "no scheme 'gredy'"),
        ("figures: {power_cdf: {tiles: [2, 2]}}", "twice"),
        ("figures: {tile_count: {tiles: 8}}", "do not divide into 8"),
        ("figures: {coverage: {incident_theta_deg: [40, 10]}}", "must rise"),
        ("figures: {codebook_size: {sizes: 256}}", "limit"),
        ("system: {sinr_db: [1, 2, 3]}\nfigures: {power_cdf: }", "3 SINR targets for 2 users"),
        ("system: {cell_size: 0.6}\nfigures: {power_cdf: }", "at most the pitch"),
    ],
)
def test_a_bad_config_is_refused_before_anything_is_written(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        run_study(study_of(tmp_path, text), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_malformed_scheduler_address_is_refused(tmp_path):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="not a scheduler's address"):
        run(tmp_path, workers=None, scheduler="tpc://127.0.0.1:1")
