"""A shaped beam on loaded dipoles, whose far field NEC-2 works out with all their coupling."""

import shutil

import numpy as np
import pytest

from benches import ideal_model, write_bench
from irsctl import open_bench
from nec import run_nec

LENGTH, HEIGHT, SEGMENTS, FREQUENCY = 0.024, 0.005, 5, 5.5e9
FEED = SEGMENTS // 2 + 1
BEAMS, NULL = (35, -20), 10  # azimuths


def nec(positions, cards):
    """The output for dipoles along y over a ground plane."""
    arm = LENGTH / 2
    wires = [
        f"GW {tag} {SEGMENTS} {x:.6f} {y - arm:.6f} {HEIGHT} {x:.6f} {y + arm:.6f} {HEIGHT} 1e-4"
        for tag, (x, y) in enumerate(positions, 1)
    ]
    return run_nec(wires, FREQUENCY, cards)


def scattered(surface, reflections):
    """The dipoles' complex far field at BEAMS and NULL, in a plane wave from broadside."""
    text = nec([(0, 0)], [f"EX 0 1 {FEED} 0 1 0", "XQ"])
    row = text.split("ANTENNA INPUT PARAMETERS")[1].splitlines()[3].split()
    own = complex(float(row[6]), float(row[7]))
    loads = 2 * own.real / (1 - reflections.ravel()) - own
    cards = [f"LD 4 {tag} {FEED} {FEED} {z.real:.5f} {z.imag:.5f}" for tag, z in enumerate(loads, 1)]
    cards += ["EX 1 1 1 0 0 0 90", *(f"RP 0 1 1 1000 {azimuth} 0 0 0" for azimuth in (*BEAMS, NULL))]
    tables = nec(surface.positions.reshape(-1, 3)[:, :2], cards).split("RADIATION PATTERNS")[1:]
    sizes, phases = np.array([table.splitlines()[5].split()[-2:] for table in tables], float).T
    return sizes * np.exp(1j * np.radians(phases))


def in_nec(bench, shaped, size):
    """The beams' levels against single pencil beams, and the null's depth, if reflections have this size."""
    surface = bench.surface
    static = scattered(surface, np.zeros(surface.shape))  # matched dipoles scatter too, as a plate does
    patterns = [shaped.pattern, *(bench.steer((azimuth, 0)) for azimuth in BEAMS)]
    fields = [scattered(surface, size * surface.reflect(pattern)) - static for pattern in patterns]
    level, first, second = 20 * np.log10(np.abs(fields))
    return [level[0] - first[0], level[1] - second[1]], level[0] - level[2]


def test_the_prediction_holds_in_a_full_wave_solution_until_the_cells_couple(here, require):
    require(shutil.which("nec2c"), "nec2c")
    bench = open_bench(write_bench(model=ideal_model(4, 16)))
    shaped = bench.shape_beam([(azimuth, 0) for azimuth in BEAMS], weights=[2, 1], nulls=[(NULL, 0)])
    predicted = [beam.against_pencil_db for beam in shaped.beams]
    # A cell that reflects little hardly changes what its neighbours receive.
    levels, depth = in_nec(bench, shaped, 0.05)
    assert levels == pytest.approx(predicted, abs=0.5) and depth > 20
    coupled_levels, coupled_depth = in_nec(bench, shaped, 0.9)
    assert coupled_levels == pytest.approx(predicted, abs=3) and coupled_depth < depth
