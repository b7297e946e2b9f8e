"""Sweeping the codebook, and the channels that are estimated from it."""

import numpy as np
import pytest

import irsctl
from benches import POWER_ONLY, ideal_model, write_bench
from irsctl import open_bench
from irsctl.codebook.compile import compile_modes
from irsctl.jobs.coherent_sweep import _strong_directions
from irsctl.units import complex_normal
from jobs.rooms import SMALL, USERS, room_of
from stopping import stop_after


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
    """One sweep's real error is that of a few paths, and scatters by 2 dB. So four rooms are averaged."""
    reported_db, real_db = [], []
    for seed in range(4):
        with open_bench(write_bench(**SMALL, simulation=USERS | {"noise": -150, "seed": seed})) as bench:
            channels = irsctl.estimate_channels(bench.sweep_modes(f"m{seed}.run"))
        with open_bench(write_bench(**SMALL, simulation=USERS | {"noise": -250, "seed": seed})) as bench:
            truth = irsctl.estimate_channels(bench.sweep_modes(f"t{seed}.run", full=True))
        errors = np.abs(channels.tiles - truth.tiles)[:, channels.measured]
        reported_db.append(channels.error_db)
        real_db.append(10 * np.log10(np.mean(errors**2)))
    assert np.mean(reported_db) == pytest.approx(np.mean(real_db), abs=1.5)
    assert max(real_db) < -158  # averaging and the low rank beat one reading by far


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

    with open_bench() as bench, pytest.raises(KeyboardInterrupt):
        bench.sweep_modes("m.run", progress=stop_after(41))
    with open_bench() as bench:
        channels = irsctl.estimate_channels(bench.sweep_modes("m.run", resume=True))
    assert prediction_error_db(channels, channels.measured) < -20


def test_sweep_estimate_select_apply(cli):
    write_bench(tile=[8, 8], codebook=[4, 4, 4])
    cli("sweep -o m.run")
    cli("estimate m.run -o c.mat")
    chosen = cli("select c.mat --sinr-db 10 --noise-dbm -95 --keep 4 --json").json
    with open_bench() as bench:
        gain_db = bench.measure(bench.modes(chosen["modes"])).power_dbm  # 0 dBm are sent
    assert chosen["power_dbm"] + gain_db == pytest.approx(-85, abs=0.5)
    assert cli("apply --json --modes", ",".join(map(str, chosen["modes"]))).json["verified"]


@pytest.mark.parametrize(("phase_drift", "least"), [(0, 1 + 8 + 8), (7, 1 + 2 * (8 + 8) + 1)])
def test_the_least_budget_is_named_and_is_enough(here, phase_drift, least):
    """The baseline, two looks at 16 slopes on 4 tiles, and 8 more; with drift, a reference around each."""
    write_bench(**SMALL, receiver={"driver": "sim", "phase_drift": phase_drift}, simulation=USERS)
    with open_bench() as bench:
        with pytest.raises(irsctl.InputError, match=f"at least {least} readings"):
            bench.sweep_modes("short.run", budget=least - 1)
        run = bench.sweep_modes("m.run", budget=least)
    assert len(run) == least and "joint" in run.role


@pytest.mark.parametrize("stop", [None, 10, 30])
def test_a_short_sweep_finds_the_modes_from_fewer_readings_than_there_are_slopes(here, stop):
    write_bench(**SMALL | {"codebook": [8, 8, 4]}, simulation=USERS)
    if stop:
        with open_bench() as bench, pytest.raises(KeyboardInterrupt):
            bench.sweep_modes("m.run", budget=48, progress=stop_after(stop))
    with open_bench() as bench:
        run = bench.sweep_modes("m.run", budget=48, resume=bool(stop))
    assert len(run) == 48
    assert prediction_error_db(irsctl.estimate_channels(run), np.arange(256)) < -15


def test_a_phase_that_cannot_be_tracked_is_found_before_the_scan_is_paid_for(here):
    write_bench(**SMALL, receiver={"driver": "sim", "phase_walk": 200}, simulation=USERS)
    with open_bench() as bench, pytest.warns(irsctl.IrsctlWarning, match="phase cannot be trusted"):
        assert bench.sweep_modes("m.run").role.count("scan") == 8


def test_the_scan_ends_as_soon_as_enough_slopes_are_strong(here):
    with open_bench(write_bench(**SMALL, simulation=USERS)) as bench:
        assert bench.sweep_modes("m.run", keep=8, threshold_db=-290).role.count("scan") == 8


@pytest.mark.parametrize(("options", "phase_drift"), [({}, 0), ({"full": True}, 0), ({"full": True}, 7)])
def test_the_readings_that_are_planned_are_those_that_are_taken(here, options, phase_drift):
    write_bench(tile=[8, 8], codebook=[2, 2, 2], receiver={"driver": "sim", "phase_drift": phase_drift})
    planned = []
    with open_bench() as bench:
        run = bench.sweep_modes("m.run", progress=lambda done, total: planned.append(total), **options)
    assert set(planned[1:]) == {len(run)}


@pytest.mark.parametrize(("rows", "codebook"), [(8, [101, 100, 1]), (160, [80, 80, 1])])
def test_a_sweep_whose_fit_would_not_fit_into_memory_is_refused_before_it_starts(here, rows, codebook):
    write_bench(model=ideal_model(rows, rows), codebook=codebook)
    with open_bench() as bench, pytest.raises(irsctl.InputError, match="too large"):
        bench.sweep_modes("m.run", progress=stop_after(2))


def test_with_power_alone_each_mode_is_read_on_all_tiles(here):
    with open_bench(write_bench(tile=[8, 8], codebook=[2, 2, 2], receiver=POWER_ONLY)) as bench:
        with pytest.raises(irsctl.InputError, match="a budget of 9 readings"):
            bench.sweep_modes("short.run", budget=8)
        run = bench.sweep_modes("m.run", budget=9)
        assert run.pattern_id[1:] == [f"mode {number}" for number in range(8)]
        assert np.array_equal(run.patterns[1:], [bench.modes([number]) for number in range(8)])


def test_slopes_that_were_not_scanned_do_not_make_noise_look_like_a_direction():
    rng = np.random.default_rng(0)
    channels = np.zeros((1, 400, 1, 16), complex)
    channels[0, :24, 0] = complex_normal(rng, (24, 16)) + 10 * complex_normal(rng, (24, 1))
    assert _strong_directions(channels).shape == (16, 1)
