"""Studies on one process, on several and on a Dask cluster."""

import os

import pytest
from threadpoolctl import threadpool_info

from irsctl.errors import InputError, RunError
from irsctl.study.workers import run_jobs
from study.studies import DRAWS, run


def test_results_depend_on_the_seed_and_not_on_the_workers(tmp_path, reference):
    run(tmp_path, workers=2)
    assert (tmp_path / DRAWS).read_text() == reference
    run(tmp_path, seed=1, force=True)
    assert (tmp_path / DRAWS).read_text() != reference


def test_workers_have_one_blas_thread(monkeypatch):
    if not threadpool_info():
        pytest.skip("this BLAS does not tell its threads; Apple's Accelerate does not")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    found = []
    job = "__import__('numpy') and __import__('threadpoolctl').threadpool_info()"
    run_jobs(eval, [job], lambda job, pools: found.extend(pools), workers=2)
    run_jobs(lambda job: threadpool_info(), [None], lambda job, pools: found.extend(pools), workers=1)
    assert {pool["num_threads"] for pool in found} == {1}


def test_a_worker_that_dies_is_reported():
    with pytest.raises(RunError, match="worker process died"):
        run_jobs(os._exit, [1], print, workers=2)


def test_a_dask_cluster_gives_the_same_results(tmp_path, reference, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("irsctl.study.workers._CONNECT_TIMEOUT", 300)  # a busy machine is slow to answer
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        run(tmp_path, workers=None, scheduler=cluster.scheduler_address)
    assert (tmp_path / DRAWS).read_text() == reference


def test_a_malformed_scheduler_address_is_refused(tmp_path):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="not a scheduler's address"):
        run(tmp_path, workers=None, scheduler="tpc://127.0.0.1:1")
