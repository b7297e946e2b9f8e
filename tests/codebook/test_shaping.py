"""Several beams, sectors, nulls and mirror lobes, judged by a sum of their own and by closed forms."""

import itertools
import warnings

import numpy as np
import pytest

from codebook.array_factor import cut_db, level_db, place, reflections, terms
from irsctl import InputError
from irsctl.bench.shaped_beam import shape_beam
from irsctl.codebook.compile import compile_link
from irsctl.codebook.merit import Merit, Quiet
from irsctl.codebook.request import Request, regions
from irsctl.config.model_file import load_model
from irsctl.surface.beam import End
from irsctl.surface.geometry import Placement, Surface
from surface.boards import model, surface_of


def two_states(apart_deg):
    return [{"pins": str(n), "reflection": [["5.5 GHz", 0, apart_deg * n]]} for n in range(2)]


ONE_BIT = surface_of(load_model("open-source-ris"))
BY_COLUMN = surface_of(load_model("generic-varactor-3bit"))
TWO_STATES = surface_of(model(rows=4, columns=16, cell={"states": two_states(140)}))
THREE_BITS = surface_of(model(rows=12, columns=16, cell={"ideal_bits": 3}))


def shape(surface, beams, source=(0, 0), weights=(), nulls=(), mirror=False):
    request = Request(End(*source), regions("beams", beams), weights, regions("nulls", nulls), mirror)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        shaped = shape_beam(surface, request)
    assert tuple(str(each.message) for each in caught) == shaped.warnings
    return shaped


def pencil_db(surface, target, source=(0, 0)):
    return level_db(surface, compile_link(surface, End(*source), End(*target)), target, source)


def test_one_beam_alone_is_the_exact_optimum():
    shaped = shape(ONE_BIT, [(25, -10)], (-20, 5, 3))
    assert np.array_equal(shaped.pattern, compile_link(ONE_BIT, End(-20, 5, 3), End(25, -10)))
    assert shaped.beams[0].against_pencil_db == pytest.approx(0, abs=1e-4) and not shaped.warnings


def test_two_equal_beams_lose_what_a_square_wave_does():
    """The phase of two waves' sum is a square wave, whose first harmonic has the amplitude 2/π."""
    targets = [(31, 4), (-12, 17)]
    pattern = shape(THREE_BITS, targets).pattern
    for target in targets:
        assert level_db(THREE_BITS, pattern, target) == pytest.approx(-3.92 - 0.22, abs=0.2)


def test_weights_and_a_null_hold_on_unlike_boards_with_dead_cells_and_near_ends():
    lossy = [{"pins": f"{n:02b}", "reflection": [["5.5 GHz", -n, 75 * n]]} for n in range(4)]
    first = model(cell={"states": lossy}, dead_cells=[[0, column, 3] for column in range(8)])
    second = model(rows=6, columns=10, control="row")
    surface = Surface((Placement(first, (-0.12, 0)), Placement(second, (0.1, 0.02), turns=1)), 5.5e9)
    source, targets, null = (-15, 0, 1.5), [(35, 0), (-20, 3, 1.2)], (10, 0, 2)
    shaped = shape(surface, targets, source, weights=(1, 4), nulls=[null])
    weak, strong = (level_db(surface, surface.checked(shaped.pattern), each, source) for each in targets)
    assert strong - weak == pytest.approx(6.02, abs=0.3)
    assert strong > pencil_db(surface, targets[1], source) - 2.5  # a share of 4/5 alone costs 1 dB
    assert strong - level_db(surface, shaped.pattern, null, source) > 35
    assert [beam.level_db for beam in shaped.beams] == pytest.approx([weak, strong], abs=0.01)
    assert shaped.beams[0].ratio_db == pytest.approx(weak - strong, abs=0.01)
    loss_db = weak - pencil_db(surface, targets[0], source)
    assert shaped.beams[0].against_pencil_db == pytest.approx(loss_db, abs=0.01)


def test_two_beams_are_as_strong_as_the_best_of_all_patterns():
    surface, targets = surface_of(model(rows=2, columns=4)), [(35, 10), (-20, -25)]
    every = surface.reflection[0, 0][np.array(list(itertools.product(range(4), repeat=8)))]
    weaker = np.min([np.abs(every @ terms(surface, target).ravel()) for target in targets], axis=0)
    pattern = shape(surface, targets).pattern
    assert min(level_db(surface, pattern, target) for target in targets) > 20 * np.log10(weaker.max()) - 0.3


def test_a_sector_is_even_and_holds_most_of_the_power_that_there_is():
    shaped = shape(THREE_BITS, [((10, 50), 0)], nulls=[((-25, -15), 0)])
    levels = cut_db(THREE_BITS, shaped.pattern, np.linspace(10, 50, 161))
    mean_db = 10 * np.log10(np.mean(10 ** (levels / 10)))
    # By Parseval's theorem, a beam that is n times as wide as a pencil beam has at most 1/n of its level.
    widths = np.ptp(np.sin(np.radians([10, 50]))) * 16 * 0.027 / THREE_BITS.wavelength
    assert -2 < mean_db + 10 * np.log10(widths) < 0
    assert np.ptp(levels) < 2 and shaped.beams[0].ripple_db == pytest.approx(np.ptp(levels), abs=0.05)
    depth_db = mean_db - cut_db(THREE_BITS, shaped.pattern, np.linspace(-25, -15, 81)).max()
    assert depth_db > 30 and shaped.nulls[0].depth_db == pytest.approx(depth_db, abs=0.3)


def test_a_sector_covers_its_elevations_too():
    shaped = shape(THREE_BITS, [((10, 35), (-10, 20))])
    cuts = [cut_db(THREE_BITS, shaped.pattern, range(10, 36), elevation=each) for each in range(-10, 21, 2)]
    assert np.ptp(cuts) < 3 and shaped.beams[0].ripple_db == pytest.approx(np.ptp(cuts), abs=0.2)


def test_a_null_in_a_side_lobe_costs_little_and_cell_errors_fill_it_as_foretold():
    shaped = shape(ONE_BIT, [(30, 0)], nulls=[(14, 0)])
    beam_db = level_db(ONE_BIT, shaped.pattern, (30, 0))
    assert pencil_db(ONE_BIT, (30, 0)) - level_db(ONE_BIT, shape(ONE_BIT, [(30, 0)]).pattern, (14, 0)) < 10
    assert beam_db - level_db(ONE_BIT, shaped.pattern, (14, 0)) > 35
    assert beam_db > pencil_db(ONE_BIT, (30, 0)) - 1 and not shaped.warnings
    phases, levels = np.random.default_rng(0).standard_normal((2, 1000, 16, 16))
    cells = reflections(ONE_BIT, shaped.pattern) * np.exp(1j * np.radians(10) * phases) * 10 ** (levels / 20)
    left = np.mean(np.abs((cells * terms(ONE_BIT, (14, 0))).sum(axis=(1, 2))) ** 2)
    assert shaped.nulls[0].depth_with_errors_db == pytest.approx(beam_db - 10 * np.log10(left), abs=0.5)


@pytest.mark.parametrize("apart_deg", [180, 120])
def test_two_states_in_a_plane_wave_keep_an_equal_mirror_lobe(apart_deg):
    surface = surface_of(model(rows=8, columns=32, cell={"states": two_states(apart_deg)}))
    shaped = shape(surface, [(35, 10)], (-10, 0), mirror=True)
    x, y, _ = -2 * place(-10, 0, 1) - place(35, 10, 1)
    azimuth, elevation = np.degrees([np.arctan2(x, np.sqrt(1 - x**2 - y**2)), np.arcsin(y)])
    assert (shaped.mirror.azimuth_deg, shaped.mirror.elevation_deg) == pytest.approx(
        (azimuth, elevation), abs=1
    )
    assert shaped.mirror.against_beam_db == pytest.approx(0, abs=0.3)
    assert shaped.beams[0].against_pencil_db == pytest.approx(0, abs=1e-4)
    assert "always give an equal one" in shaped.warnings[0]


def test_a_near_source_lets_the_mirror_lobe_be_lowered():
    source = (0, 0, 0.7)

    def highest_on_the_left_db(pattern):
        cuts = [cut_db(ONE_BIT, pattern, range(-90, 1, 2), source, each) for each in range(-30, 31, 3)]
        return np.max(cuts) - level_db(ONE_BIT, pattern, (30, 0), source)

    shaped = shape(ONE_BIT, [(30, 0)], source, mirror=True)
    before = highest_on_the_left_db(compile_link(ONE_BIT, End(*source), End(30, 0)))
    after = highest_on_the_left_db(shaped.pattern)
    assert after < before - 3 and shaped.beams[0].against_pencil_db > -1.5
    assert shaped.mirror.against_beam_db == pytest.approx(after, abs=0.3)
    assert shaped.mirror_unsuppressed.against_beam_db == pytest.approx(before, abs=0.3)


def test_a_mirror_lobe_beside_the_beam_is_not_traded_for_a_worse_lobe():
    shaped = shape(ONE_BIT, [(30, 0)], (50, 0, 5), mirror=True)
    assert shaped.beams[0].against_pencil_db > -1 and shaped.other_lobe.against_beam_db < 0
    assert "mirror lobe is still" in shaped.warnings[0]


def test_a_mirror_lobe_beyond_the_horizon_needs_no_suppression():
    shaped = shape(ONE_BIT, [(30, 0)], (25, 0), mirror=True)
    assert shaped.mirror is None and not shaped.warnings and "No mirror lobe" in str(shaped)


def test_a_grating_lobe_is_found_where_the_pitch_puts_it():
    surface = surface_of(model(pitch=["50 mm", "27 mm"], cell={"ideal_bits": 3}))
    lobe = shape(surface, [(30, 0)]).other_lobe
    assert np.sin(np.radians(lobe.azimuth_deg)) == pytest.approx(0.5 - surface.wavelength / 0.05, abs=0.01)
    assert lobe.against_beam_db == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(
    ("surface", "asked", "warning"),
    [
        (
            BY_COLUMN,
            {"beams": [(30, 0)], "nulls": [(27, 0)]},
            "inside the main lobe of the beam at (30°, 0°)",
        ),
        (BY_COLUMN, {"beams": [((10, 50), 0)], "nulls": [(30, 0)]}, "inside the main lobe"),
        (BY_COLUMN, {"beams": [(30, 0), (32, 0)]}, "cannot tell the beams"),
        (BY_COLUMN, {"beams": [(30, 20)]}, "share a control"),
        (BY_COLUMN, {"beams": [(30, 20)]}, "stronger than any beam"),
        (BY_COLUMN, {"beams": [((10, 30), (0, 10))]}, "is not even"),
        (TWO_STATES, {"beams": [(30, 0)], "nulls": [(-30, 0)]}, "lies in the mirror lobe"),
        (TWO_STATES, {"beams": [(30, 0)], "nulls": [(0, 0)]}, "lies in the specular reflection"),
        (TWO_STATES, {"beams": [(30, 0), (-30, 0)], "weights": (4, 1)}, "mirror lobe of another beam"),
    ],
)
def test_what_the_geometry_forbids_gets_a_warning(surface, asked, warning):
    assert warning in "\n".join(shape(surface, **asked).warnings)


def test_a_board_of_dead_cells_gets_a_warning():
    surface = surface_of(model(rows=2, columns=2, dead_cells=[[0, 0], [0, 1], [1, 0], [1, 1]]))
    assert "no beam can be shaped" in shape(surface, [(30, 0), (-20, 0)]).warnings[0]


def test_a_shape_that_would_not_fit_in_memory_is_refused():
    with pytest.raises(InputError, match="the limit is"):
        shape(surface_of(model(rows=60, columns=60)), [((-60, 60), (-60, 60))])


def test_a_spot_has_the_size_that_diffraction_gives():
    surface, distance = surface_of(model(rows=24, columns=32, cell={"ideal_bits": 3})), 1.5
    spot = shape(surface, [(0, 0, distance)]).beams[0].spot
    # A uniform aperture of size D has a half-power width of 0.886 λ F / D, if F is well over D.
    expected = 0.886 * surface.wavelength * distance / (0.027 * np.array([32, 24]))
    assert [spot.width, spot.height] == pytest.approx(expected, rel=0.06)
    z = np.linspace(0.8, 3, 1101)
    ranges = np.linalg.norm(surface.positions.reshape(-1, 1, 3) - z[:, None] * [0, 0, 1], axis=-1)
    cells = reflections(surface, compile_link(surface, End(), End(0, 0, distance))).ravel()
    powers = np.abs(cells @ (np.exp(-2j * np.pi * ranges / surface.wavelength) / ranges)) ** 2
    assert spot.depth == pytest.approx(np.ptp(z[powers > powers.max() / 2]), abs=0.01)
    assert spot.peak_distance == pytest.approx(z[powers.argmax()], abs=0.01)


def test_a_distant_focus_has_no_depth():
    assert shape(ONE_BIT, [(10, 0, 20)]).beams[0].spot.depth is None


def test_the_merits_gradient_is_its_slope():
    quiet = Quiet(slice(3, 4), 0.25, 1e-2), Quiet(slice(4, 7), 1, 0.1)
    merit = Merit(np.array([1, 0.5, 0.5]), np.array([0.5, 0.25, 0.25]), quiet)
    powers, steps = np.random.default_rng(0).uniform(0.1, 1, 7), 1e-6 * np.eye(7)
    slopes = (merit.of(powers + steps) - merit.of(powers - steps)) / 2e-6
    assert merit.gradient(powers) == pytest.approx(slopes, abs=1e-6)
