"""Finding a tone or pilots in IQ samples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irsctl import pilot_waveform
from irsctl_drivers.receivers.iq.sync import recover_pilots
from irsctl_drivers.receivers.iq.tone import measure_tone
from irsctl_drivers.units import complex_normal, to_db

COUNT = 4096
TIMES = np.arange(COUNT)


def tone(frequency, amplitude=1.0):
    return amplitude * np.exp(2j * np.pi * frequency * TIMES)[None]


def received(channel, delay, frequency):
    """The waveform as a sum of sinusoids, sampled late and off tune."""
    waveform = pilot_waveform(channel.shape[1])
    lines = np.fft.fftfreq(waveform.shape[1])
    late = np.fft.ifft(np.fft.fft(waveform) * np.exp(-2j * np.pi * lines * delay))
    return channel @ late[:, TIMES % len(lines)] * tone(frequency)


@given(offset=st.sampled_from([0.1, -0.3, 0.004]), error=st.floats(-0.5, 0.5), spur=st.floats(0, 100))
def test_tone_power_despite_a_spur_and_a_frequency_error(offset, error, spur):
    frequency = offset * (1 + error)
    noise = 1e-3 * complex_normal(np.random.default_rng(0), (1, COUNT))
    result = measure_tone(tone(frequency, 0.5j) + spur + noise, offset, abs(offset) / 2)
    assert to_db(result.powers[0] / 0.25) == pytest.approx(0, abs=0.02)
    assert result.frequency == pytest.approx(frequency, abs=0.05 / COUNT)


def test_a_stronger_signal_outside_the_search_is_ignored():
    samples = tone(0.101, 0.1) + tone(-0.101) + tone(0.3)
    assert to_db(measure_tone(samples, 0.1, 0.05).powers[0]) == pytest.approx(-20, abs=0.1)


@pytest.mark.parametrize("jump", [100, 2048, 3000])
def test_lost_samples_do_not_lower_a_tone(jump):
    samples = tone(0.1) * np.where(jump > TIMES, 1, -1)
    assert to_db(measure_tone(samples, 0.1, 0.05).powers[0]) == pytest.approx(0, abs=0.1)


def test_a_tones_stated_noise_is_its_error():
    rng = np.random.default_rng(0)
    results = [measure_tone(tone(0.1012) + complex_normal(rng, (1, COUNT)), 0.1, 0.05) for _ in range(200)]
    error = 2 * np.mean([(np.sqrt(result.powers[0]) - 1) ** 2 for result in results])  # half is in the phase
    assert to_db(error * COUNT) == pytest.approx(0, abs=1)
    assert to_db(np.mean([result.noise for result in results]) * COUNT) == pytest.approx(0, abs=0.2)


def test_a_null_reads_as_noise_and_not_as_its_highest_peak():
    rng = np.random.default_rng(0)
    results = [measure_tone(complex_normal(rng, (1, COUNT)), 0.1, 0.05, 0.12) for _ in range(200)]
    assert not any(result.found for result in results)
    assert to_db(np.mean([result.powers for result in results]) * COUNT) == pytest.approx(0, abs=1)


def test_silence_is_finite():
    silence = np.zeros((2, COUNT), complex)
    assert measure_tone(silence, 0.1, 0.05).powers.tolist() == [0, 0]
    pilots = recover_pilots(silence, 2, 0.05)
    assert not pilots.found
    assert not pilots.channel.any()


@given(
    shape=st.tuples(st.integers(1, 3), st.sampled_from([1, 2, 3, 8, 16])),
    delay=st.floats(0, 300),
    frequency=st.floats(-0.05, 0.05),
    seed=st.integers(0, 99),
)
def test_pilots_at_any_delay_and_frequency_error(shape, delay, frequency, seed):
    rng = np.random.default_rng(seed)
    channel = complex_normal(rng, shape)
    samples = received(channel, delay, frequency) + 10 + 1e-3 * complex_normal(rng, (shape[0], COUNT))
    pilots = recover_pilots(samples, shape[1], 0.05)
    # An error of a hundredth of a bin in frequency turns all channels by up to a hundredth of π.
    turn = np.angle(np.vdot(channel, pilots.channel))
    assert abs(turn) < 0.01 * np.pi
    assert np.linalg.norm(pilots.channel * np.exp(-1j * turn) - channel) < 0.01 * np.linalg.norm(channel)
    assert pilots.frequency == pytest.approx(frequency, abs=0.01 / COUNT)
    assert pilots.found and pilots.steady


@pytest.mark.parametrize("live", range(4))
def test_one_live_antenna_is_not_taken_for_another(live):
    channel = np.eye(4)[[live]]
    noise = complex_normal(np.random.default_rng(live), (1, COUNT))
    pilots = recover_pilots(received(channel, 77.3, 0.125) + noise, 4, 0.2)
    np.testing.assert_allclose(np.abs(pilots.channel), channel, atol=0.06)


def test_the_pilots_stated_noise_is_their_error():
    rng = np.random.default_rng(0)
    channel = 0.2 * complex_normal(rng, (2, 4))
    clean = received(channel, 12.4, 0)
    results = [recover_pilots(clean + complex_normal(rng, clean.shape), 4, 0) for _ in range(60)]
    error = np.mean([np.abs(result.channel - channel) ** 2 for result in results])
    assert to_db(error * COUNT) == pytest.approx(0, abs=1)
    assert to_db(np.mean([result.noise for result in results]) / error) == pytest.approx(0, abs=1)
    assert all(result.found and result.steady for result in results)


def test_noise_is_not_taken_for_pilots():
    rng = np.random.default_rng(0)
    assert not any(recover_pilots(complex_normal(rng, (1, COUNT)), 2, 0.05).found for _ in range(50))


def test_lost_samples_make_pilots_unsteady():
    samples = np.delete(received(np.array([[1, 1j]]), 0, 0.01), slice(3000, 3007), axis=1)
    assert not recover_pilots(samples, 2, 0.05).steady
