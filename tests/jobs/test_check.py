"""Trying a bench, by a clock that only the test moves."""

from pathlib import Path

import numpy as np
import pytest

from benches import write_bench
from irsctl import Reading, open_bench
from jobs.rooms import metered

pytestmark = pytest.mark.usefixtures("here", "clock")


def findings(bench):
    with bench:
        return {finding.topic: finding for finding in bench.check()}


def test_a_sound_bench_has_no_warning():
    found = findings(open_bench(write_bench()))
    assert list(found) == ["boards", "receiver", "noise", "drift", "surface", "settling", "phase"]
    assert {finding.status for finding in found.values()} == {"ok"}


def test_noise_and_phase_are_measured_and_the_pattern_is_restored():
    bench = open_bench(write_bench(receiver={"driver": "sim", "jitter": 0.8, "phase_walk": 150}))
    bench.apply(np.eye(16, dtype=int))
    found = findings(bench)
    assert found["noise"].figures["noise_db"] == pytest.approx(0.8, rel=0.4)
    assert [found[topic].status for topic in ("noise", "phase", "surface")] == ["warning", "warning", "ok"]
    assert "cannot be trusted" in found["phase"].text
    assert np.array_equal(bench._room.pattern, np.eye(16))


@pytest.mark.parametrize(("shared_clock", "status"), [(True, "warning"), (False, "ok")])
def test_a_drifting_phase_is_a_warning_only_if_the_bench_claims_one_clock(shared_clock, status):
    meter = metered(lambda pattern, count: -60 + 10 * pattern.mean())
    power_only = meter.measure

    def measure():
        channel = [np.exp(0.1j * meter.count)]
        return Reading(power_only().power_dbm, channel=channel, shared_clock=shared_clock)

    meter.measure = measure
    found = findings(meter.bench)["phase"]
    assert (found.status, "can be tracked" in found.text) == (status, True)


def test_drift_and_a_surface_that_does_nothing_are_seen(clock):
    rng = np.random.default_rng(0)
    found = findings(metered(lambda pattern, count: -60 - (clock.now - 1000) / 2 + rng.normal(0, 0.02)).bench)
    assert (found["drift"].status, found["surface"].status) == ("warning", "failed")
    assert found["drift"].figures["drift_db_per_s"] == pytest.approx(-0.5, abs=0.1)
    assert "settling" not in found


def lagging(clock, lag, **keys):
    """A bench whose receiver takes 5 ms, and shows a pattern's level only `lag` seconds after it is set."""
    history = [(-np.inf, 0.0)]

    def power(pattern, count):
        clock.now += 0.005
        return -60 + 10 * next(level for time, level in reversed(history) if clock.now - time > lag)

    bench = metered(power, **keys).bench
    latch = bench._room.latch

    def latch_and_note(board, pattern):
        latch(board, pattern)
        history.append((clock.now, pattern.mean()))

    bench._room.latch = latch_and_note
    return bench


def test_the_settling_time_is_found_and_set_with_a_margin(clock):
    found = findings(lagging(clock, 0.102))["settling"]
    assert (found.status, found.figures["settle_s"]) == ("warning", pytest.approx(0.1))
    assert float(found.settings["settle"].removesuffix(" ms")) == pytest.approx(150, abs=1)


def test_a_settling_time_that_is_long_enough_is_accepted_and_kept(clock):
    bench = lagging(clock, 0.102, settle="150 ms")
    assert findings(bench)["settling"].status == "ok"
    assert bench._rig.settle == 0.15


def test_flags_are_counted_and_come_with_their_fix():
    meter = metered(lambda pattern, count: -60 + 10 * pattern.mean())
    plain = meter.measure
    meter.measure = lambda: Reading(plain().power_dbm, flags=("clipped", "iq:capture-1"))
    found = findings(meter.bench)["signal"]
    assert (found.text, found.fix) == ("34 of 34 readings are flagged 'clipped'", "lower the receiver's gain")


def test_each_device_that_is_missing_is_named(cli):
    ports = [str(Path(name).resolve()) for name in ("board", "vna")]
    board, receiver = (
        {"model": "open-source-ris", "port": ports[0]},
        {"driver": "nanovna-v2", "port": ports[1]},
    )
    write_bench(boards=[board], receiver=receiver)
    found = cli("check --json", code=1).json["findings"]
    assert [finding["status"] for finding in found] == ["failed", "failed"]
    assert all(port in finding["text"] for finding, port in zip(found, ports, strict=True))


def test_the_noise_is_the_scatter_about_the_trend_with_two_degrees_of_freedom_used():
    # Four readings of +, -, -, + have no mean and no slope, so all of them is left as scatter.
    meter = metered(lambda pattern, count: -60 + 10 * pattern.mean() + 0.1 * (1, -1, -1, 1)[count % 4])
    noise_db = findings(meter.bench)["noise"].figures["noise_db"]
    assert noise_db == pytest.approx(0.1 * np.sqrt(24 / 22), rel=0.01)


def test_the_times_of_a_pattern_and_of_a_reading_are_measured(clock):
    bench = lagging(clock, 0)
    latch = bench._room.latch
    bench._room.latch = lambda board, pattern: clock.sleep(0.0012) or latch(board, pattern)
    found = findings(bench)
    assert found["boards"].figures["pattern_s"] == pytest.approx(0.0012) and "1.2 ms" in found["boards"].text
    assert found["receiver"].figures["reading_s"] == pytest.approx(0.005)
    assert "in 5.0 ms, power only" in found["receiver"].text


@pytest.mark.parametrize("lag", [0.32, 0.4, 0.5, 0.7, 1.0, 1.3, 1.552, 1.9])
def test_a_receiver_that_lags_as_a_modem_does_is_not_blamed_on_the_surface(clock, lag):
    found = findings(lagging(clock, lag))
    assert (found["surface"].status, found["settling"].status) == ("ok", "warning")
    assert found["settling"].figures["settle_s"] == pytest.approx(lag, abs=0.011)


def test_whole_decibels_are_not_taken_for_a_receiver_without_noise():
    found = findings(metered(lambda pattern, count: round(-60 + 10 * pattern.mean())).bench)
    assert found["noise"].text == "0.3 dB rms, since the readings are rounded to whole decibels"
    assert {finding.status for finding in found.values()} == {"ok"}


def test_a_flicker_of_the_last_digit_does_not_pass_for_a_working_surface():
    second_reading_of_the_weakest = 14
    meter = metered(lambda pattern, count: -61 if count == second_reading_of_the_weakest else -60)
    assert findings(meter.bench)["surface"].status == "failed"


@pytest.mark.parametrize("seed", range(20))
def test_noise_alone_does_not_cost_a_slow_trial(clock, seed):
    rng = np.random.default_rng(seed)
    findings(metered(lambda pattern, count: rng.normal(-60, 1)).bench)
    assert max(clock.sleeps) < 1
