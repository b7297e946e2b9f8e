import hashlib

import numpy as np
import pytest

from irsctl import pilot_waveform


@pytest.mark.parametrize("antennas", [1, 3, 16, 64])
def test_the_waveform_is_orthonormal(antennas):
    waveform = pilot_waveform(antennas)
    gram = waveform @ waveform.conj().T / waveform.shape[1]
    np.testing.assert_allclose(gram, np.eye(antennas), atol=1e-12)


def test_the_waveform_never_changes():
    """Transmitters keep it in files."""
    levels = np.round(pilot_waveform(2).view(float) * 100).astype("<i2")
    assert hashlib.sha256(levels.tobytes()).hexdigest()[:16] == "62e050bee3cf0012"


@pytest.mark.parametrize(("antennas", "period"), [(1, 128), (8, 128), (9, 144), (64, 1024)])
def test_the_waveform_has_the_documented_period_and_band(antennas, period):
    """A receiver looks for it nowhere else."""
    waveform = pilot_waveform(antennas)
    assert waveform.shape == (antennas, period)
    frequencies = np.fft.fftfreq(period)
    outside = (frequencies < -0.25) | (frequencies >= 0.25)
    np.testing.assert_allclose(np.fft.fft(waveform)[:, outside], 0, atol=1e-9)
