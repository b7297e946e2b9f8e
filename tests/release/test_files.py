"""What a release stored opens whole, and what it left half-finished resumes."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import irsctl
from irsctl import paper
from release.interface import describe_run, json_of
from release.pinned import RELEASES, copy_samples, each_entry, each_release, pinned

pytestmark = pytest.mark.filterwarnings("ignore:.* is partial")
RUN_ARRAYS = ("power_dbm", "time", "noise_dbm", "verified", "powers_dbm", "channel", "frequencies", "trace")


@pytest.fixture(autouse=True)
def samples(here, request):
    if "release" in request.fixturenames:
        copy_samples(request.getfixturevalue("release"))


def expected(release, name):
    return dict(np.load(release / "expected" / f"{Path(name).stem}.npz"))


def holds_all_of(now, then):
    """Whether JSON data holds all that it held before. It may have gained keys."""
    if isinstance(then, dict):
        return isinstance(now, dict) and all(key in now and holds_all_of(now[key], then[key]) for key in then)
    if isinstance(then, list):
        return isinstance(now, list) and len(now) == len(then) and all(map(holds_all_of, now, then))
    return now == then


@each_entry("files", "runs")
def test_a_run_opens_whole(release, key, then):
    assert describe_run(key) == then
    run, arrays = irsctl.load_run(key), expected(release, key)
    for name in (*RUN_ARRAYS, "pattern_id", "label", "role", "pattern_hex", "patterns"):
        np.testing.assert_array_equal(getattr(run, name), arrays.get(name), name)
    assert holds_all_of(run.meta, json.loads(str(arrays["meta"])))


@each_entry("files", "runs")
def test_a_run_exports_all_that_it_did(release, key, then):
    irsctl.export_run(irsctl.load_run(key), "now.npz")
    with np.load("now.npz") as now:
        for name, values in expected(release, key).items():
            if name in ("meta", "faults"):
                assert holds_all_of(json.loads(str(now[name])), json.loads(str(values)))
            elif name != "version":
                np.testing.assert_array_equal(now[name], values, name)


# The tests of the report itself make runs of the present version.
@pytest.mark.parametrize(
    "release", [each for each in RELEASES if each.name != irsctl.__version__], ids=lambda each: each.name
)
def test_all_runs_go_into_a_report(release):
    names = list(pinned(release, "files")["runs"])
    json_of(f"report {' '.join(names)} -o all.html")
    page = Path("all.html").read_text("utf-8")
    assert all(name in page for name in names)


@each_entry("files", "half_finished")
def test_a_half_finished_run_resumes(release, key, then):
    before = irsctl.load_run(key)
    with irsctl.open_bench(then["bench"]) as bench:
        getattr(bench, then["job"])(run=key, resume=True, **then["options"])
    after, kept = irsctl.load_run(key), len(before)
    assert after.complete and not before.complete
    assert kept < len(after) <= then["options"].get("budget", np.inf)
    assert after.pattern_hex[:kept] == before.pattern_hex
    np.testing.assert_array_equal(after.power_dbm[:kept], before.power_dbm)
    np.testing.assert_array_equal(after.time[:kept], before.time)

    # It has to end as well as the same job does when nothing interrupts it.
    with irsctl.open_bench(then["bench"]) as bench:
        getattr(bench, then["job"])(run="whole.run", **then["options"])
    whole = irsctl.load_run("whole.run")
    if then["job"] == "sweep":
        assert after.pattern_hex == whole.pattern_hex
        np.testing.assert_equal(after.variables, whole.variables)
    elif then["job"] == "sweep_modes":
        resumed, unbroken = (np.abs(irsctl.estimate_channels(run).tiles) for run in (after, whole))
        assert np.linalg.norm(resumed - unbroken) < 0.2 * np.linalg.norm(unbroken)
    else:
        figure = "transmit_dbm" if "transmit_dbm" in whole.result else "power_dbm"
        assert after.result[figure] == pytest.approx(whole.result[figure], abs=1)


@each_release
def test_a_half_finished_study_resumes(release):
    study = paper.load_study("study.yaml")
    result = paper.run_study(study, "half-study", workers=1, resume=True)
    finished = json.loads(Path("study/summary.json").read_text("utf-8"))["medians"]["power_cdf"]
    assert result.reused > 0 and result.computed > 0
    assert result.medians["power_cdf"] == [pytest.approx(row, abs=1e-3) for row in finished]


@each_release
def test_a_finished_study_is_drawn_again_from_its_stored_draws(release):
    draws = Path("study/power_cdf_draws.csv").read_text("utf-8")
    assert json_of("study study.yaml -o study --resume --workers 1")["computed"] == 0
    assert Path("study/power_cdf_draws.csv").read_text("utf-8") == draws


@each_release
def test_a_bench_with_its_model_and_cell_table_means_the_same_surface(release):
    with irsctl.open_bench("bench.yaml") as bench:
        for name, values in expected(release, "surface").items():
            np.testing.assert_allclose(getattr(bench.surface, name), values, atol=1e-12)


@each_entry("files", "packed_hex")
def test_a_model_puts_the_same_bytes_on_the_wire(release, key, then):
    model = irsctl.load_model(key)
    assert model.pack(np.indices(model.shape)[1] % 4).hex() == then


@each_release
@pytest.mark.parametrize("suffix", ["json", "csv", "txt", "npy", "npz", "mat"])
def test_a_pattern_list_gives_the_same_frames(release, suffix):
    json_of(f"compile --patterns patterns.{suffix} --wire now.bin")
    assert Path("now.bin").read_bytes() == Path("wire.bin").read_bytes()


@each_release
@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_a_channel_file_gives_the_same_selection(release, suffix):
    then = pinned(release, "files")["greedy_selection"]
    now = json_of(f"select channels.{suffix} --method greedy")
    assert (now["modes"], now["power_dbm"]) == (then["modes"], pytest.approx(then["power_dbm"]))


@each_release
def test_a_channel_file_keeps_its_arrays(release):
    json_of("estimate modes.run -o now.npz")
    with np.load("channels.npz") as then, np.load("now.npz") as now:
        assert {name: now[name].shape for name in then} == {name: then[name].shape for name in then}
        assert np.linalg.norm(now["tiles"] - then["tiles"]) < 0.2 * np.linalg.norm(then["tiles"])


@each_release
def test_a_csv_export_imports_and_keeps_its_columns(release):
    run = irsctl.load_run("sweep.run")
    imported = irsctl.import_run("export.csv", "again.run")
    assert (imported.pattern_id, imported.pattern_hex) == (run.pattern_id, run.pattern_hex)
    np.testing.assert_array_equal(imported.power_dbm, run.power_dbm)
    irsctl.export_run(run, "now.csv")
    then, now = (Path(name).read_text("utf-8-sig").splitlines()[0] for name in ("export.csv", "now.csv"))
    assert set(then.split(",")) <= set(now.split(","))


@each_release
def test_a_mat_export_gives_its_patterns_and_keeps_its_variables(release):
    run = irsctl.load_run("sweep.run")
    with irsctl.open_bench() as bench:
        assert bench.sweep("export.mat", "again.run").pattern_hex == run.pattern_hex
    irsctl.export_run(run, "now.mat")
    then, now = ({name for name, *_ in scipy.io.whosmat(file)} for file in ("export.mat", "now.mat"))
    assert then <= now


@each_release
def test_the_published_irs_wire_vectors_only_grow(release):
    """The codec and the firmware are held to the published vectors by the tests in `firmware`."""
    published = json.loads((Path(__file__).parents[2] / "firmware_specs/vectors.json").read_text("utf-8"))
    for name, vectors in pinned(release, "irs-wire").items():
        if isinstance(vectors, list):
            assert all(vector in published[name] for vector in vectors)


def test_a_run_of_format_1_opens_whole_from_its_sql():
    with closing(sqlite3.connect("old.run")) as database:
        database.executescript((Path(__file__).parent / "run-1.sql").read_text("utf-8"))
    run = irsctl.load_run("old.run")
    assert run.pattern_id == ["a", "b", "a", "b"]
    assert run.variables["angle_deg"].tolist() == [0, 0, 15, 15]
    assert run.patterns[1].tolist() == [[0, 1], [2, 3]]
    assert (run.power_dbm[0], run.channel[0, 0, 0]) == (-40, 0.01j)
    assert (run.trace[3, 1], run.frequencies[1]) == (0.5, 6e9)
    assert [fault.kind for fault in run.faults] == ["lost"]
