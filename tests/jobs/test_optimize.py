"""Estimation, optimisation, tracking and checking on the simulated bench."""

import time
from pathlib import Path

import numpy as np
import pytest

import irsctl
from benches import POWER_ONLY, emulated, ideal_model, true_dbm, write_bench
from irsctl import InputError, IrsctlWarning, Objective, Reading, load_run, open_bench
from irsctl.codebook.compile import compile_modes
from irsctl.config.bench_config import read_bench
from irsctl.jobs.optimize import METHOD_NAMES
from irsctl.selection.precoder import achieved_sinr
from irsctl.sim.world import build_room, draw_scene

SMALL = {"model": ideal_model(16, 16), "tile": [8, 8], "codebook": [4, 4, 4]}
USERS = {"scene": "paper", "users": 2, "antennas": 8, "noise": -175}


def room_of(path="bench.yaml"):
    config = read_bench(Path(path))
    return config, build_room(config.surface, config.file.simulation)


def prediction_error_db(channels, choices):
    """Of the end-to-end channel, over random choices of modes, against its own variation."""
    config, room = room_of()
    modes = np.random.default_rng(0).choice(choices, (30, 4))
    true = room.scene.channel(compile_modes(config.surface, config.codebook.modes[modes]))
    predicted = channels.direct + channels.tiles[np.arange(4), modes].sum(axis=1)
    turn = np.exp(1j * np.angle(np.sum(true * predicted.conj(), axis=(0, 2), keepdims=True)))
    return 10 * np.log10(np.mean(np.abs(predicted * turn - true) ** 2) / true.var(axis=0).mean())


def test_a_full_sweep_of_real_cells_predicts_every_combination(here):
    write_bench(tile=[8, 8], codebook=[2, 2, 4], simulation={"noise": -200})
    with open_bench() as bench:
        run = bench.sweep_modes("m.run", full=True)
    assert prediction_error_db(irsctl.estimate_channels(run), np.arange(16)) < -80


@pytest.mark.parametrize("full", [False, True])
def test_with_ideal_cells_the_direct_channel_is_found_although_no_tile_is_off(here, full):
    with open_bench(write_bench(**SMALL, simulation=USERS)) as bench:
        channels = irsctl.estimate_channels(bench.sweep_modes("m.run", full=full))
    direct = room_of()[1].scene.direct
    assert np.linalg.norm(channels.direct - direct) < 0.05 * np.linalg.norm(direct)


def test_the_reported_error_is_the_real_one(here):
    with open_bench(write_bench(**SMALL, simulation={**USERS, "noise": -150})) as bench:
        channels = irsctl.estimate_channels(bench.sweep_modes("m.run"))
    with open_bench(write_bench(**SMALL, simulation={**USERS, "noise": -250})) as bench:
        truth = irsctl.estimate_channels(bench.sweep_modes("t.run", full=True))
    real_db = 10 * np.log10(np.mean(np.abs(channels.tiles - truth.tiles)[:, channels.measured] ** 2))
    assert channels.error_db == pytest.approx(real_db, abs=2)
    assert real_db < -158  # averaging and the low rank beat one reading by far


def test_a_sweep_stops_early_or_goes_on_to_the_error_asked_for(here):
    with open_bench(write_bench(**SMALL, simulation={**USERS, "noise": -150})) as bench:
        usual = bench.sweep_modes("a.run")
        error_db = irsctl.estimate_channels(usual).error_db
        longer, shorter = (bench.sweep_modes(f"{d}.run", error_db=error_db + d) for d in (-3, 10))
        assert len(shorter) < len(usual) < len(longer)
        assert irsctl.estimate_channels(longer).error_db <= error_db - 3
        assert bench.sweep_modes("b.run", threshold_db=-200).role.count("scan") < usual.role.count("scan")
        assert len(bench.sweep_modes("c.run", budget=60)) == 60


@pytest.mark.parametrize("drift", [7, 90, 130])
def test_drifting_phase_is_tracked_also_across_a_resume(here, drift):
    write_bench(**SMALL, receiver={"driver": "sim", "phase_drift": drift}, simulation=USERS)

    def stop(done, total):
        if done == 41:
            raise KeyboardInterrupt

    with open_bench() as bench, pytest.raises(KeyboardInterrupt):
        bench.sweep_modes("m.run", progress=stop)
    with open_bench() as bench:
        channels = irsctl.estimate_channels(bench.sweep_modes("m.run", resume=True))
    assert prediction_error_db(channels, channels.measured) < -20


def test_phase_that_cannot_be_trusted_is_said_and_power_is_used(cli):
    write_bench(tile=[8, 8], codebook=[4, 4, 2], receiver={"driver": "sim", "phase_walk": 200})
    done = cli("optimize --budget 120 --json")
    assert "phase cannot be trusted" in done.err
    assert done.json["method"] == "auto" and done.json["gain_db"] > 3
    assert "the sweep takes each mode's power" in cli("sweep -o m.run").err
    assert "phase cannot be trusted" in cli("estimate m.run -o c.npz", code=1).err


@pytest.mark.parametrize("method", ["best", "ao", "greedy"])
def test_the_coherent_loop_meets_its_targets_on_the_true_channel(here, method):
    with open_bench(write_bench(**SMALL, simulation=USERS)) as bench:
        result = bench.optimize("o.run", method=method, sinr_db=[10, 5])
    true = achieved_sinr(room_of()[1].scene.channel(result.pattern), result.precoder, 10 ** (-12.5))
    assert 10 * np.log10(true) == pytest.approx([10, 5], abs=0.5)
    assert result.sinr_db == pytest.approx([10, 5], abs=0.5)


def test_with_one_antenna_the_coherent_loop_reaches_the_cell_optimum(here):
    with open_bench(write_bench()) as bench:
        result = bench.optimize("o.run")
    room = room_of()[1]
    assert true_dbm(room, result.pattern) > true_dbm(room, room.scene.optimum()) - 0.5


@pytest.mark.parametrize("budget", [29, 30, 31, 40, 120])
def test_the_coherent_loop_keeps_to_its_budget(here, budget):
    with open_bench(write_bench(model="generic-varactor-3bit")) as bench:
        result = bench.optimize("o.run", budget=budget)
    assert result.method == "best" and result.measurements <= budget


def test_sweep_estimate_select_apply(cli):
    write_bench(tile=[8, 8], codebook=[4, 4, 4])
    cli("sweep -o m.run")
    cli("estimate m.run -o c.mat")
    chosen = cli("select c.mat --sinr-db 10 --noise-dbm -95 --keep 4 --json").json
    with open_bench() as bench:
        gain_db = bench.measure(bench.modes(chosen["modes"])).power_dbm  # 0 dBm are sent
    assert chosen["power_dbm"] + gain_db == pytest.approx(-85, abs=0.5)
    assert cli("apply --json --modes", ",".join(map(str, chosen["modes"]))).json["verified"]


def test_infeasible_targets_get_one_line(cli):
    np.savez("c.npz", direct=np.ones((2, 1)), tiles=np.ones((1, 1, 2, 1)))
    assert "SINR" in cli("select c.npz", code=2).err.splitlines()[0]


class Meter:
    """A lab's own receiver, which follows a script of the pattern."""

    def __init__(self, power):
        self.power, self.count, self.bench = power, 0, None

    def measure(self):
        self.count += 1
        return Reading(self.power(self.bench._room.pattern, self.count))


def metered(power, **keys):
    meter = Meter(power)
    meter.bench = open_bench(write_bench(**keys), receiver=meter)
    return meter


@pytest.mark.parametrize("method", METHOD_NAMES)
@pytest.mark.parametrize("budget", [1, 2, 3, 20, 70])
def test_the_budget_holds_with_everything_counted(here, method, budget):
    meter = metered(
        lambda pattern, count: -60 + 0.1 * pattern[:, :8].sum() - 0.1 * pattern[:, 8:].sum(), tile=[8, 8]
    )
    with meter.bench as bench:
        result = bench.optimize("o.run", budget=budget, method=method)
        assert meter.count == result.measurements == len(load_run("o.run")) <= budget
        assert np.array_equal(bench._room.pattern, result.pattern)


class Proposes:
    def __init__(self, problem):
        self.left = [np.ones(problem.surface.shape, int)]

    def ask(self):
        return self.left[0]  # and never stops

    def tell(self, pattern, powers_dbm):
        pass

    def best(self):
        return self.left[0]


def test_the_result_is_a_fresh_reading_and_never_worse_than_the_start(here):
    meter = metered(lambda pattern, count: {1: -60.0, 2: -20.0}.get(count, -65.0))
    start = np.eye(16, dtype=int)
    with meter.bench as bench:
        bench.apply(start)
        result = bench.optimize("o.run", budget=5, method=Proposes)
        assert np.array_equal(bench._room.pattern, start)
    assert (result.improved, result.power_dbm, result.method, meter.count) == (False, -60, "Proposes", 5)


def test_a_long_search_is_judged_against_a_new_baseline(here):
    with metered(lambda pattern, count: -60 + 2.0 * pattern[0, 0] - 0.05 * count).bench as bench:
        assert bench.optimize("o.run", budget=100, method=Proposes).gain_db == pytest.approx(1.95)


def test_an_interrupted_search_puts_the_start_back_and_resumes(here):
    def stop(done, total):
        if done == 20:
            raise KeyboardInterrupt

    start = np.eye(16, dtype=int)
    with open_bench(write_bench(receiver=POWER_ONLY)) as bench:
        bench.apply(start)
        with pytest.raises(KeyboardInterrupt):
            bench.optimize("o.run", budget=48, progress=stop)
        assert np.array_equal(bench._room.pattern, start)
    before = load_run("o.run")
    with open_bench() as bench:
        with pytest.raises(InputError, match="seed was 0 and is now 1"):
            bench.optimize("o.run", budget=48, seed=1, resume=True)
        result = bench.optimize("o.run", budget=48, resume=True)
    after, room = load_run("o.run"), room_of()[1]
    assert after.role.count("baseline") == 1 and np.array_equal(after.time[:20], before.time)
    assert true_dbm(room, result.pattern) > true_dbm(room, room.scene.optimum()) - 1.5


def test_a_null_and_the_worst_of_two_users(here):
    with open_bench(write_bench(receiver=POWER_ONLY)) as bench:
        assert bench.optimize("n.run", budget=60, objective=Objective(minimize=True)).gain_db < -10
    with open_bench(write_bench(simulation={"users": 2})) as bench:
        result = bench.optimize("w.run")
    assert result.power_dbm == pytest.approx(load_run("w.run").powers_dbm[-1].min()) and result.gain_db > 3


def test_the_worst_over_a_band_through_a_vna(cli):
    with emulated(receiver="scpi-vna") as (served, _, _):
        vna = {**served.receivers[0].settings, "start": "5.4 GHz", "stop": "5.6 GHz", "points": 21}
        write_bench(boards=[{"model": "open-source-ris", **served.boards[0].settings}], receiver=vna)
        found = cli("optimize --budget 30 --band 5.45GHz,5.53GHz --over-band worst -o b.run --json").json
        assert "does not cover the band" in cli("optimize --band 5GHz,6GHz", code=2).err
    run = load_run("b.run")
    levels = 20 * np.log10(np.abs(run.trace[[0, -1], 5:14])).min(axis=1)
    assert found["gain_db"] == pytest.approx(levels[1] - levels[0]) and found["gain_db"] > 3


def test_tracking_holds_a_link_that_one_pattern_loses(cli):
    walk = {"source": [-1, 0, 3], "target": [0, 0, 2.5], "walk": ["3 mm", 0]}
    write_bench(receiver=POWER_ONLY, simulation=walk)
    found = cli("track --budget 400 --interval 0 -o t.run --json").json
    run = load_run("t.run")
    config, held, losses = room_of()[0], np.flatnonzero(np.array(run.role) == "hold"), []
    for step in held[::10]:
        scene = draw_scene(config.surface, config.file.simulation, step)
        best, tracked, first = np.abs(
            scene.channel(np.array([scene.optimum(), *run.patterns[[step, held[0]]]]))
        )
        losses.append(20 * np.log10([best / tracked, best / first]).ravel())
    tracked_db, untracked_db = np.mean(losses, axis=0)
    assert found["measurements"] == 400 and len(held) > 100
    assert tracked_db < 3 and untracked_db > 6


def findings(bench):
    with bench:
        return {finding.topic: finding for finding in bench.check()}


def test_check_measures_noise_and_phase_and_restores_the_pattern(here):
    bench = open_bench(write_bench(receiver={"driver": "sim", "jitter": 0.8, "phase_walk": 150}))
    bench.apply(np.eye(16, dtype=int))
    found = findings(bench)
    assert found["noise"].figures["noise_db"] == pytest.approx(0.8, rel=0.4)
    assert [found[topic].status for topic in ("noise", "phase", "surface")] == ["warning", "warning", "ok"]
    assert np.array_equal(bench._room.pattern, np.eye(16))


def test_check_sees_drift_and_a_surface_that_does_nothing(here):
    rng = np.random.default_rng(0)
    found = findings(metered(lambda pattern, count: -60 - 0.02 * count + rng.normal(0, 0.02)).bench)
    assert (found["drift"].status, found["surface"].status) == ("warning", "failed")


def test_check_finds_the_settling_time(here):
    history = [(-1.0, 0.0)]

    def lagging(pattern, count):
        if (level := float(pattern.mean())) != history[-1][1]:
            history.append((time.monotonic(), level))
        time.sleep(0.005)
        return -60 + 10 * history[-1 if time.monotonic() - history[-1][0] > 0.1 else -2][1]

    meter = metered(lagging)
    latch = meter.bench._room.latch
    meter.bench._room.latch = lambda *arguments: (latch(*arguments), lagging(meter.bench._room.pattern, 0))
    found = findings(meter.bench)["settling"]
    assert found.status == "warning" and float(found.settings["settle"].split()[0]) >= 100


def test_check_names_each_device_that_is_missing(cli):
    ports = [str(Path(name).resolve()) for name in ("board", "vna")]
    write_bench(
        boards=[{"model": "open-source-ris", "port": ports[0]}],
        receiver={"driver": "nanovna-v2", "port": ports[1]},
    )
    found = cli("check --json", code=1).json["findings"]
    assert [(f["status"], port in f["text"]) for f, port in zip(found, ports, strict=True)] == [
        ("failed", True)
    ] * 2


def test_a_budget_too_small_for_a_mode_sweep_is_said(here):
    with (
        open_bench(write_bench(**SMALL, simulation=USERS)) as bench,
        pytest.warns(IrsctlWarning, match="budget of"),
    ):
        assert bench.optimize("o.run", budget=10).method == "auto"
