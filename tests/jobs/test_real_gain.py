"""`optimize` reports only a gain that is real, and never ends on a pattern that it knows to be worse."""

import numpy as np
import pytest

import irsctl
from benches import ideal_model, write_bench
from irsctl import IrsctlWarning, Reading, load_run, open_bench

pytestmark = pytest.mark.usefixtures("here")


class Meter:
    """Reads `spoil(number, true complex channel)`, as a power or with its phase."""

    def __init__(self, spoil, has_phase=False, **keys):
        self.spoil, self.has_phase, self.count = spoil, has_phase, 0
        self.bench = open_bench(write_bench(**keys), receiver=self)
        self.scene = self.bench._room.scene

    def measure(self):
        self.count += 1
        field = self.spoil(self.count, self.scene.channel(self.bench._room.pattern).item())
        return Reading(20 * np.log10(abs(field)), channel=np.array([[field]]) if self.has_phase else None)

    def close(self):
        pass

    def true_db(self, pattern):
        return 20 * np.log10(abs(self.scene.channel(pattern).item()) / self.scene.peak())

    def optimize(self, start=None, **options):
        with self.bench as bench:
            if start is not None:
                bench.apply(start)
            return bench.optimize("o.run", overwrite=True, **options)


@pytest.mark.parametrize(("method", "has_phase"), [("auto", False), ("random", False), ("coherent", True)])
def test_pure_noise_keeps_the_start_and_says_why(method, has_phase, recwarn):
    rng, start = np.random.default_rng(0), np.eye(8, dtype=int)
    for seed in range(6):
        meter = Meter(lambda *_: complex(*rng.normal(size=2)), has_phase, model=ideal_model(8, 8))
        result = meter.optimize(start, method=method, budget=40, seed=seed)
        assert (result.improved, result.gain_db, result.gain_uncertainty_db) == (False, 0, None)
        assert np.array_equal(result.pattern, start)
    assert any("cannot rule out noise" in str(warning.message) for warning in recwarn)


@pytest.mark.parametrize(("number", "error_db"), [(1, -40), (1, 30), (44, -20), (48, 30)])
def test_one_wild_reading_does_not_become_the_gain(number, error_db):
    meter = Meter(lambda count, field: field * 10 ** (error_db * (count == number) / 20))
    with pytest.warns(IrsctlWarning, match="the others contradict 1"):
        result = meter.optimize(budget=48)
    assert result.gain_db == pytest.approx(meter.true_db(result.pattern) - meter.true_db(0 * result.pattern))
    assert meter.true_db(result.pattern) > -0.6 and "contradict" in result.doubt


def test_the_gain_comes_with_its_uncertainty(cli):
    write_bench(receiver={"driver": "sim", "coherent": False, "jitter": 0.5})
    assert "give or take" in cli("optimize --budget 30 -o a.run").out
    result = cli("optimize --budget 30 -o a.run --resume --json").json
    assert 0.1 < result["gain_uncertainty_db"] < 8 and "doubt" not in result


class Misled:
    """Reads one good pattern, and then proposes a poor one."""

    def __init__(self, problem):
        self.patterns = [Misled.good]

    def ask(self):
        return self.patterns.pop() if self.patterns else None

    def tell(self, pattern, powers_dbm):
        pass

    def best(self):
        return np.where(np.arange(16) < 8, Misled.good, 0)


@pytest.mark.parametrize("was_a_burst", [False, True])
def test_a_probe_that_beats_the_proposal_twice_is_the_result(was_a_burst):
    def spoil(count, field):
        is_good = np.array_equal(meter.bench._room.pattern, Misled.good)
        return field * (0.01 if was_a_burst and is_good and count > 2 else 1)

    meter = Meter(spoil)
    Misled.good = meter.scene.optimum()
    result = meter.optimize(method=Misled, budget=12)
    assert result.improved and np.array_equal(result.pattern, Misled.good) != was_a_burst


def test_a_search_of_ones_own_that_spends_the_budget_gets_an_unconfirmed_gain():
    class Endless(Misled):
        def ask(self):
            return self.best()

    meter = Meter(lambda count, field: field)
    Misled.good = meter.scene.optimum()
    with pytest.warns(IrsctlWarning, match="the gain may be noise"):
        result = meter.optimize(method=Endless, budget=10)
    assert load_run(result).role == ["baseline", *["search"] * 8, "check"]
    assert result.improved and result.gain_uncertainty_db is None


@pytest.mark.parametrize("has_phase", [False, True])
@pytest.mark.filterwarnings("ignore::irsctl.IrsctlWarning")
def test_bursts_and_a_blockage_cost_the_search_next_to_nothing(has_phase):
    def spoil(count, field):
        burst = 2 * np.exp(1j * count) * meter.scene.peak() * (count in (3, 14, 30))
        return field * (0.3 if 20 <= count < 25 else 1) + burst

    losses = []
    for seed in range(3):
        meter = Meter(spoil, has_phase, simulation={"seed": seed})
        losses.append(-meter.true_db(meter.optimize(budget=56, seed=seed).pattern))
    assert max(losses) < 1


@pytest.mark.filterwarnings("ignore::irsctl.IrsctlWarning")
def test_auto_gains_from_a_good_start():
    """With twelve readings, a start that is 3 to 6 dB short leads further than an even one does."""
    losses = {True: [], False: []}
    for seed in range(5):
        for is_warm in losses:
            meter = Meter(lambda count, field: field, simulation={"seed": seed})
            is_kept = np.random.default_rng(seed).random((16, 16)) < 0.6
            start = np.where(is_kept & is_warm, meter.scene.optimum(), 0)
            losses[is_warm].append(-meter.true_db(meter.optimize(start, budget=12).pattern))
    assert np.mean(losses[True]) < min(np.mean(losses[False]) - 1, 2)


def test_a_fit_to_a_walk_knows_that_it_extrapolates():
    meter = Meter(lambda count, field: field, model=ideal_model(8, 8))
    walk = np.tri(65, 64, -1, int).reshape(65, 8, 8)  # each pattern turns one more cell on
    with meter.bench as bench:
        fit = irsctl.fit_run(bench.sweep(walk, "walk.run"))
    others = np.random.default_rng(0).integers(2, size=(40, 8, 8))
    true_dbm = 20 * np.log10(np.abs(meter.scene.channel(others)[:, 0, 0]))
    low, high = fit.interval_dbm(others).T
    assert np.mean((low < true_dbm) & (true_dbm < high)) >= 0.85
    assert np.median(high - low) > 3 * np.median(np.ptp(fit.interval_dbm(walk), axis=1))
    assert not fit.extrapolates(walk[1:-1]).any() and fit.extrapolates(others).mean() > 0.5
    with pytest.warns(IrsctlWarning, match="the fit extrapolates for"):
        fit.predict_dbm(others)


def test_the_estimated_optimum_stays_where_the_search_past_the_modes_goes_astray(monkeypatch):
    class Astray:
        def __init__(self, problem):
            self.poor = np.where(np.arange(8) < 5, problem.start, 0)

        def ask(self):
            return self.poor

        best = ask

        def tell(self, pattern, powers_dbm):
            pass

    monkeypatch.setattr("irsctl.jobs.power_search.AutoSearch", Astray)
    meter = Meter(lambda count, field: field, has_phase=True, model=ideal_model(8, 8), codebook=[4, 4, 2])
    result = meter.optimize(method="best", budget=70)
    run = load_run(result)
    before_search = run.power_dbm[: run.role.index("search")]
    assert (result.method, result.doubt) == ("best", None)
    assert result.power_dbm == pytest.approx(before_search[-2:].max())


def test_a_budget_of_one_reads_the_start_and_warns_of_nothing(recwarn):
    assert not Meter(lambda count, field: field).optimize(budget=1).improved
    assert not recwarn


@pytest.mark.parametrize("has_phase", [False, True])
def test_a_search_that_ends_far_from_the_optimum_says_so(has_phase):
    meter = Meter(lambda _, field: field, has_phase, simulation={"scene": "rich"})
    with pytest.warns(IrsctlWarning, match="much of the channel unknown"):
        result = meter.optimize(budget=40)
    assert meter.true_db(result.pattern) < -4 and "larger budget" in result.doubt
