"""The simulator's coupled dipoles, held against the method of moments of NEC-2."""

import shutil

import numpy as np
import pytest

from benches import write_bench
from irsctl import open_bench
from irsctl.sim.coupling import Dipoles, Multiport, mutual_impedance
from nec import run_nec

LENGTH, SEGMENTS, FREQUENCY = 0.0185, 11, 5.5e9
FEED = SEGMENTS // 2 + 1
MODEL = {"rows": 3, "columns": 3, "pitch": ["20 mm", "13 mm"], "cell": {"ideal_bits": 2}}


def feed_currents(positions, height, cards):
    """[runs, dipoles], the current at the middle of each dipole for each run that `cards` ask for."""
    arm = LENGTH / 2
    wires = [
        f"GW {tag} {SEGMENTS} {x - arm:.6f} {y:.6f} {height} {x + arm:.6f} {y:.6f} {height} 1e-4"
        for tag, (x, y) in enumerate(positions, 1)
    ]
    runs = []
    for table in run_nec(wires, FREQUENCY, cards).split("CURRENTS AND LOCATION")[1:]:
        rows = [row for row in map(str.split, table.splitlines()) if len(row) == 10 and row[0].isdigit()]
        feeds = rows[FEED - 1 : len(positions) * SEGMENTS : SEGMENTS]
        runs.append([complex(float(row[6]), float(row[7])) for row in feeds])
    return np.array(runs)


def nec_impedances(positions, height):
    cards = [card for tag in range(len(positions)) for card in (f"EX 0 {tag + 1} {FEED} 0 1 0", "XQ")]
    return np.linalg.inv(feed_currents(positions, height, cards))


@pytest.fixture
def surface(here, require):
    require(shutil.which("nec2c"), "nec2c")
    with open_bench(write_bench(model=MODEL)) as bench:
        return bench.surface


def test_half_wave_dipoles_have_the_textbook_impedances():
    impedances = mutual_impedance(np.zeros(2), np.array([1e-5, 0.5]), 0.5, 2 * np.pi)
    assert impedances[0].real == pytest.approx(73.1, abs=0.1)
    assert impedances[1] == pytest.approx(-12.5 - 29.9j, abs=0.1)


@pytest.mark.parametrize("height", [0.0136, 0.004])
def test_the_mutual_impedances_are_those_of_nec(surface, height):
    impedances = nec_impedances(surface.positions.reshape(-1, 3)[:, :2], height)
    expected = (impedances - np.diag(impedances.diagonal())) / (2 * impedances.diagonal().real.mean())
    mutual = Multiport(surface, Dipoles(LENGTH, height)).mutual(FREQUENCY)
    assert np.linalg.norm(mutual - expected) < 0.15 * np.linalg.norm(expected)


@pytest.mark.parametrize("height", [0.0136, 0.004])
def test_loaded_dipoles_in_a_plane_wave_carry_the_currents_of_nec(surface, height):
    """NEC gets the loads and the wave, and solves the whole array by itself."""
    positions = surface.positions.reshape(-1, 3)[:, :2]
    own = nec_impedances(positions[:1], height).item()
    reflections = 0.8 * np.exp(1j * np.array([1, 2, 3, 4, 5, 1, 3, 5, 2]))
    loads = 2 * own.real / (1 - reflections) - own
    cards = [f"LD 4 {tag} {FEED} {FEED} {z.real:.5f} {z.imag:.5f}" for tag, z in enumerate(loads, 1)]
    [expected] = feed_currents(positions, height, [*cards, "EX 1 1 1 0 0 0 0", "XQ"])

    def misfit(currents):
        """What is left of NEC's currents when the best common factor is allowed for."""
        fitted = currents * np.vdot(currents, expected) / np.vdot(currents, currents)
        return np.linalg.norm(fitted - expected) / np.linalg.norm(expected)

    multiport = Multiport(surface, Dipoles(LENGTH, height))
    currents = 1 - multiport.reflected(reflections, np.ones((9, 1)), FREQUENCY)[:, 0]
    assert misfit(currents) < 0.25
    assert misfit(1 - reflections) > 2 * misfit(currents)  # so the coupling is what agrees
