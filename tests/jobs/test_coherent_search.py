"""`optimize --method coherent`, judged on the simulator's true channel."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import irsctl
from benches import POWER_ONLY, emulated, ideal_model, true_dbm, write_bench
from drivers.timing import needs_pty
from irsctl import IrsctlWarning, Objective, Reading, load_run, open_bench
from irsctl.selection.precoder import achieved_sinr
from irsctl.sim.world import draw_scene
from irsctl.units import complex_normal, to_db
from jobs.rooms import SMALL, USERS, coherently_metered, room_of
from jobs.test_mode_sweep import prediction_error_db
from jobs.test_resume import optimize as optimize_with_breaks
from stopping import stop_after

pytestmark = pytest.mark.usefixtures("here")
NO_CLOCK = {"driver": "sim", "phase_drift": 40, "phase_walk": 3}
RANDOM_PHASES = {"driver": "sim", "phase_walk": 360}


def needed_dbm(channel):
    return irsctl.select_modes(channel, np.empty((0, 1, *channel.shape))).power_dbm


def loss_db(result, path="bench.yaml"):
    scene = room_of(path)[1].scene
    least = irsctl.select_cells(scene.direct, scene.gains(), scene.surface.reflection)
    if scene.direct.size == 1:  # this allows for shared controls too
        return needed_dbm(scene.channel(result.pattern)) - needed_dbm(scene.channel(scene.optimum()))
    return needed_dbm(scene.channel(result.pattern)) - least.power_dbm


def optimize(budget, keys=None, **options):
    with warnings.catch_warnings(), open_bench(write_bench(**(keys or {}))) as bench:
        warnings.simplefilter("error")
        return bench.optimize("o.run", budget=budget, overwrite=True, **({"method": "coherent"} | options))


def optimize_with_a_break(budget, stop):
    """On bench.yaml, with Ctrl-C after `stop` readings unless that is None."""
    if stop:
        with open_bench() as bench, pytest.raises(KeyboardInterrupt):
            bench.optimize("o.run", method="coherent", budget=budget, progress=stop_after(stop))
    with open_bench() as bench:
        return bench.optimize("o.run", method="coherent", budget=budget, resume=bool(stop))


def test_it_is_the_default_for_one_link_and_needs_16_readings():
    losses = []
    for seed in range(5):
        result = optimize(16, {"simulation": {"seed": seed}}, method=None)
        losses.append(loss_db(result))
    assert np.median(losses) < 0.6
    assert (result.method, result.measurements, result.modes) == ("coherent", 16, None)
    assert result.sinr_db == pytest.approx([10], abs=0.5) and result.precoder.shape == (1, 1)
    assert result.transmit_dbm < result.no_surface_dbm and result.error_db < 0
    assert load_run("o.run").role == ["baseline", *["probe"] * 12, "check", "baseline", "check"]


@pytest.mark.parametrize(
    ("budget", "keys"),
    [
        (20, {"model": ideal_model(16, 16, control="column")}),
        (20, {"model": "generic-varactor-3bit"}),
        (28, {"model": ideal_model(16, 16, dead_cells=[[row, 3] for row in range(16)])}),
        (
            36,
            {
                "boards": [
                    {"model": "open-source-ris", "port": "sim", "position": [x, 0]} for x in (-0.3, 0.3)
                ]
            },
        ),
        (
            32,
            {"model": ideal_model(24, 24), "simulation": {"source": [0.2, 0, 0.8], "target": [-0.5, 0.1, 1]}},
        ),
        (32, {"receiver": NO_CLOCK}),
        (None, {"model": ideal_model(6, 6), "simulation": {"scene": "rich"}}),
        (None, {"model": ideal_model(1, 2)}),
    ],
    ids=["columns", "varactor", "dead", "boards", "near", "no-clock", "rich", "two-cells"],
)
def test_one_link_comes_near_its_optimum_on_any_surface(budget, keys):
    result = optimize(budget, keys)
    assert loss_db(result) < 0.7 and result.measurements <= (budget or 200)


@pytest.mark.parametrize(
    ("budget", "receiver"), [(48, {"driver": "sim"}), (96, NO_CLOCK), (64, RANDOM_PHASES)]
)
def test_several_users_meet_their_targets_with_nearly_the_least_power(budget, receiver):
    result = optimize(budget, SMALL | {"simulation": USERS | {"users": 3}, "receiver": receiver})
    assert loss_db(result) < 0.5 and result.measurements <= budget
    channel = room_of()[1].scene.channel(result.pattern)
    assert to_db(achieved_sinr(channel, result.precoder, 10**-12.5)) == pytest.approx([10] * 3, abs=0.5)


def test_best_says_what_coherent_would_add(cli):
    write_bench(**SMALL, simulation=USERS)
    best = cli("optimize -o best.run --json").json
    coherent = cli("optimize --method coherent --budget 48 -o coherent.run --json").json
    assert best["method"] == "best" and "modes" in best and "coherent_saving_db" not in coherent
    # It is low by as much as the mode sweep has missed of the weak paths.
    saved_db = best["transmit_dbm"] - coherent["transmit_dbm"]
    assert saved_db / 2 < best["coherent_saving_db"] < saved_db + 0.3
    assert (
        f"would need about {best['coherent_saving_db']:.1f} dB less"
        in cli("optimize -o best.run --resume").out
    )


def test_a_coherent_run_gives_channels_to_select_modes_from(cli):
    result = optimize(48, SMALL | {"simulation": USERS})
    assert cli("estimate o.run -o channels.npz --json").json["modes"] == 64
    channels = irsctl.estimate_channels(result)
    selection = irsctl.select_modes(channels.direct, channels.tiles)
    true = room_of()[1].scene.channel(open_bench().modes(selection.modes))
    assert needed_dbm(true) == pytest.approx(selection.power_dbm, abs=0.3)


def test_more_users_than_antennas_are_served_by_their_powers():
    keys = {"simulation": {"users": 2}}
    result, by_power = optimize(40, keys), optimize(40, keys, method="auto")
    assert result.precoder is None and result.power_dbm > by_power.power_dbm - 0.3


def test_a_null_is_a_pattern_that_was_read():
    result = optimize(80, objective=Objective(minimize=True))
    room, run = room_of()[1], load_run("o.run")
    assert true_dbm(room, result.pattern) < true_dbm(room, room.scene.optimum()) - 35
    assert any(np.array_equal(pattern, result.pattern) for pattern in run.patterns[:-1])


class Analyser:
    """A network analyser behind 30 ns of cable, with noise of its own at each point."""

    def __init__(self, span, noise_db, has_trace=True):
        self.frequencies = 5.5e9 + np.linspace(-span, span, 21) / 2
        self.noise_db, self.has_trace, self.bench = noise_db, has_trace, None
        self.rng = np.random.default_rng(0)

    def measure(self):
        room = self.bench._room
        noise_std = abs(room.scene.channel(room.scene.optimum()).item()) * 10 ** (self.noise_db / 20)
        trace = room.channel(self.frequencies)[:, 0, 0] * np.exp(-2j * np.pi * self.frequencies * 30e-9)
        trace = trace + noise_std * complex_normal(self.rng, trace.shape)
        swept = {"frequencies": self.frequencies, "trace": trace} if self.has_trace else {}
        return Reading(float(to_db(abs(trace[10]) ** 2)), channel=trace[10].reshape(1, 1), **swept)

    def optimize(self, seed=0, **options):
        with open_bench(write_bench(simulation={"seed": seed}), receiver=self) as self.bench:
            return self.bench.optimize("o.run", overwrite=True, **options)


def test_the_points_of_a_trace_beat_the_noise_of_one():
    def median_loss_db(has_trace):
        results = (Analyser(40e6, -13, has_trace).optimize(seed, budget=24) for seed in range(5))
        return np.median([loss_db(result) for result in results])

    assert median_loss_db(True) < median_loss_db(False) - 1


def test_a_band_is_served_at_its_worst_point():
    analyser = Analyser(1e9, -40)
    result = analyser.optimize(budget=24, band=(5e9, 6e9), objective=Objective(band="worst"))
    scene = room_of()[1].scene
    narrow_dbm = min(to_db(abs(scene.channel(scene.optimum(), f).item()) ** 2) for f in analyser.frequencies)
    assert result.method == "coherent" and result.power_dbm > narrow_dbm


@pytest.mark.parametrize(
    ("budget", "receiver", "cause"),
    [
        (20, POWER_ONLY, "gives no phase"),
        (6, {"driver": "sim"}, "needs a budget of 8"),
        (60, {"driver": "sim", "phase_walk": 200}, "phase cannot be trusted"),
    ],
)
def test_where_it_cannot_run_it_says_so_and_works_from_power(budget, receiver, cause):
    with open_bench(write_bench(receiver=receiver)) as bench, pytest.warns(IrsctlWarning, match=cause):
        result = bench.optimize("o.run", method="coherent", budget=budget)
    assert result.method == "auto" and result.measurements <= budget


@pytest.mark.parametrize("receiver", [{"driver": "sim"}, NO_CLOCK])
@pytest.mark.parametrize("budget", [13, 14, 67, 68, 69])
def test_it_keeps_to_any_budget(budget, receiver):
    result = optimize(budget, {"model": ideal_model(4, 4), "receiver": receiver})
    assert result.method == "coherent" and budget - 1 <= result.measurements <= budget


def test_a_probe_that_clearly_beat_the_proposal_is_the_result():
    def blocked_for_new_patterns_at_the_end(pattern, count):
        seen.setdefault(pattern.tobytes(), count)
        return 1 if seen[pattern.tobytes()] <= 22 else 0.1

    seen = {}
    with coherently_metered(blocked_for_new_patterns_at_the_end, simulation={}).bench as bench:
        result = bench.optimize("o.run", budget=24)
    assert seen[result.pattern.tobytes()] <= 22 and result.improved and loss_db(result) < 3


@pytest.mark.parametrize("stop", [1, 3, 12, 28, 29])
def test_it_resumes_from_anywhere_through_a_change_of_gain(stop):
    write_bench(**SMALL, simulation={"seed": 1})
    optimize_with_breaks(coherent=True, stop=stop, budget=30)
    resumed = optimize_with_breaks(coherent=True, gain=3j, budget=30)
    assert resumed.result.method == "coherent" and resumed.result.measurements <= 30
    assert loss_db(resumed.result) < 0.7
    if "budget has no room" not in resumed.warnings:
        assert resumed.result.gain_db == pytest.approx(resumed.true_gain_db)


@pytest.mark.parametrize("stop", [2, 15, 16])
def test_it_resumes_between_radios_that_share_no_clock(stop):
    for progress in (stop_after(stop), None):
        with suppress(KeyboardInterrupt), open_bench(write_bench(receiver=NO_CLOCK)) as bench:
            result = bench.optimize("o.run", budget=48, resume=progress is None, progress=progress)
    assert result.method == "coherent" and loss_db(result) < 0.7


@pytest.mark.parametrize("stop", [None, 6, 9, 30])
def test_random_phases_are_found_from_the_antennas_and_cost_few_references(stop):
    write_bench(**SMALL, simulation=USERS, receiver=RANDOM_PHASES)
    result = optimize_with_a_break(56, stop)
    assert result.method == "coherent" and loss_db(result) < 0.5
    assert load_run("o.run").role.count("reference") <= 8
    assert prediction_error_db(irsctl.estimate_channels(result), np.arange(64)) < -20


def test_one_link_with_random_phases_hands_its_probes_to_the_search_from_power():
    losses = []
    for seed in range(5):
        path = write_bench(receiver=RANDOM_PHASES, simulation={"seed": seed})
        with open_bench(path) as bench, pytest.warns(IrsctlWarning, match="phase cannot be trusted"):
            result = bench.optimize("o.run", budget=32, overwrite=True)
        losses.append(loss_db(result))
        assert result.method == "auto" and load_run("o.run").role.count("reference") <= 6
    assert np.median(losses) < 1


@pytest.mark.parametrize(
    ("users", "method", "outcome"), [(1, "auto", "from power"), (2, "coherent", "far from")]
)
def test_random_phases_with_no_direct_channel_are_warned_of(monkeypatch, users, method, outcome):
    def blocked(*arguments):
        scene = draw_scene(*arguments)
        return replace(scene, direct=0 * scene.direct)

    monkeypatch.setattr("irsctl.sim.world.draw_scene", blocked)
    write_bench(**SMALL, simulation=USERS | {"users": users}, receiver=RANDOM_PHASES)
    with (
        open_bench() as bench,
        pytest.warns(IrsctlWarning, match=f"too weak to take the phase from.*{outcome}"),
    ):
        assert bench.optimize("o.run", method="coherent", budget=56).method == method
    if method == "coherent":
        with pytest.warns(IrsctlWarning, match="further out than their error says"):
            irsctl.estimate_channels("o.run")


@needs_pty
@pytest.mark.parametrize("shared_clock", [True, False])
def test_it_runs_on_pilots_through_the_zmq_driver(shared_clock):
    sdr = {"driver": "zmq", "address": "tcp://127.0.0.1:1", "sample_rate": "1 MHz", "signal": "pilots"}
    keys = {
        "boards": [{"model": ideal_model(16, 16), "port": "COM3"}],
        "receiver": sdr | {"shared_clock": shared_clock},
        "simulation": USERS | {"antennas": 4},
    }
    with emulated(bench=keys) as (served, _, _), open_bench() as bench:
        result = bench.optimize("o.run", method="coherent", budget=48 if shared_clock else 96)
    assert ("reference" in load_run("o.run").role) != shared_clock
    assert result.method == "coherent" and np.array_equal(served.room.pattern, result.pattern)
    assert loss_db(result, "room.yaml") < 1


@pytest.mark.parametrize("stop", [None, 42, 50])
def test_references_end_after_the_opening_where_the_antennas_give_the_phase(stop):
    write_bench(**SMALL, simulation=USERS, receiver=NO_CLOCK)
    result = optimize_with_a_break(64, stop)
    assert load_run("o.run").role.count("reference") <= 22 and loss_db(result) < 0.5
