"""The ways in which a study can be stopped, and going on afterwards."""

import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress

import pytest

from irsctl.errors import RunError
from study.studies import DRAWS, rows, run

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")
MAIN = "from irsctl.cli.main import main; main()"


def stored_draws(folder):
    """How many draws the folder holds so far. Looking must not create the store."""
    address = (folder / "draws.sqlite").as_uri() + "?mode=rw"
    with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as database:
        return database.execute("SELECT count(*) FROM draws").fetchone()[0]
    return 0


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
    """`irsctl study` in a process group of its own, none of which outlives the test."""
    arguments = ["study", "methods", "--draws", str(draws), "--workers", "2", "-o", str(folder)]
    # Under a limit on file size, Python can leave cut-off .pyc files that break later imports. -B writes
    # none, and workers inherit it.
    command = [sys.executable, "-B", "-c", code, *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            yield process
        finally:
            # macOS refuses to signal a group that holds only ended processes.
            with suppress(ProcessLookupError, PermissionError):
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
        if how == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
        else:
            process.kill()
        # Workers share the pipe, so it ends only when all of them have.
        errors = process.communicate()[1]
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
        errors = process.communicate()[1]
    assert (process.returncode, len(errors.splitlines())) == (1, 2), errors
    assert "--resume" in errors
    result = run(tmp_path, 150, resume=True)
    assert result.reused and result.computed
    assert len(rows(tmp_path / DRAWS)) == 4 * 150
