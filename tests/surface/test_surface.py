import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benches import ideal_model, write_bench
from irsctl import InputError, IrsctlWarning, open_bench
from irsctl.codebook.compile import compile_link, compile_modes
from irsctl.config.model_file import ModelFile, load_model
from irsctl.sim.indoor import Indoor, draw_indoor
from irsctl.surface.beam import End, beam_db, link_db
from irsctl.surface.geometry import Placement, Surface, centred_indices
from irsctl.surface.hexcode import from_hex, to_hex


def model(**keys):
    return ModelFile.model_validate({**ideal_model(), "pitch": ["27 mm", "27 mm"], **keys}).build()


def surface_of(board, frequency=5.5e9, tile=None):
    return Surface((Placement(board),), frequency, tile)


def states_with(key, words):
    return {"states": [{key: word, "reflection": [["5 GHz", 0, 40 * i]]} for i, word in enumerate(words)]}


@pytest.mark.parametrize(
    ("cells", "text"),
    [
        (np.s_[0, 0], "8" + "0" * 63),
        (np.s_[15, 15], "0" * 63 + "1"),
        (np.s_[:, :8], "FF00" * 16),
        (np.s_[:8], "F" * 32 + "0" * 32),
    ],
)
def test_the_open_source_ris_has_its_readmes_bit_order(cells, text):
    pattern = np.zeros((16, 16), int)
    pattern[cells] = 1
    assert load_model("open-source-ris").pack(pattern).hex().upper() == text
    assert to_hex(pattern, 2) == "0x" + text


@pytest.mark.parametrize(("frequency", "gap_deg"), [(5.53e9, 179), (5.875e9, 92), (5.545e9, 173)])
def test_the_open_source_ris_has_the_published_phase_gap(frequency, gap_deg):
    off, on = load_model("open-source-ris").cell_table.at(frequency)
    assert abs(np.degrees(np.angle(on / off))) == pytest.approx(gap_deg, abs=1.1)


@st.composite
def wired_patterns(draw):
    rows, columns = draw(st.integers(1, 9)), draw(st.integers(1, 9))
    control = draw(st.sampled_from(["cell", "row", "column"]))
    count = {"cell": rows * columns, "row": rows, "column": columns}[control]
    width = draw(st.sampled_from([1, 2, 3, 4, 5, 16]))
    words = draw(st.lists(st.integers(0, 2**width - 1), min_size=2, max_size=8, unique=True))
    cell = (
        states_with("dac", words) if width == 16 else states_with("pins", [f"{w:0{width}b}" for w in words])
    )
    wiring = {
        "order": draw(st.sampled_from(["rows", "columns"])),
        "start": draw(st.sampled_from(["top-left", "top-right", "bottom-left", "bottom-right"])),
        "serpentine": draw(st.booleans()),
        "chain": draw(st.none() | st.permutations(range(count))),
        "bit_order": draw(st.sampled_from(["msb-first", "lsb-first"])),
        "active_low": draw(st.booleans()),
    }
    board = model(rows=rows, columns=columns, control=control, cell=cell, wiring=wiring)
    states = np.random.default_rng(draw(st.integers(0, 99))).integers(len(words), size=count)
    return board, states[board.controls]


@given(wired_patterns())
def test_pattern_to_wire_bytes_and_back_is_the_identity(case):
    board, pattern = case
    assert np.array_equal(board.unpack(board.pack(pattern)), pattern)
    states = len(board.cell_table.states)
    assert np.array_equal(from_hex(to_hex(pattern, states), board.shape, states), pattern)


@pytest.mark.parametrize(
    ("wiring", "byte"),
    [
        ({}, 0b00_110_001),
        ({"serpentine": True}, 0b00_110_100),
        ({"order": "columns"}, 0b00_10_10_01),
        ({"start": "bottom-right"}, 0b00_100_011),
        ({"chain": [5, 0, 2, 1, 3, 4]}, 0b00_110100),
        ({"bit_order": "lsb-first"}, 0b100_011_00),
        ({"active_low": True}, 0b11_001_110),
    ],
)
def test_wiring_puts_each_cell_at_its_bit(wiring, byte):
    board = model(rows=2, columns=3, cell={"ideal_bits": 1}, wiring=wiring)
    assert board.pack(np.array([[1, 1, 0], [0, 0, 1]])) == bytes([byte])


def test_a_two_bit_cell_can_take_four_pins():
    assert load_model("generic-pin-2bit").pack(np.resize([0, 1, 2, 3], (8, 8)))[:2] == b"\x9a\x65"


@pytest.mark.parametrize(("bits", "textbook_db"), [(1, 3.92), (2, 0.91), (3, 0.22)])
def test_quantisation_costs_the_textbook_loss_in_the_simulated_room(bits, textbook_db):
    surface = surface_of(model(rows=48, columns=48, cell={"ideal_bits": bits}))
    rng, powers = np.random.default_rng(0), []
    for azimuth, elevation in rng.uniform(-1, 1, (25, 2)) * (60, 30):
        az, el = np.radians([azimuth, elevation])
        far = 1e5 * np.array([np.sin(az) * np.cos(el), np.sin(el), np.cos(az) * np.cos(el)])
        family = Indoor(bounces=0, spread=0, leak_db=(200, 200), source=(0, 0, 1e5), target=tuple(far))
        scene = draw_indoor(surface, family, rng)
        pattern = compile_link(surface, End(), End(azimuth, elevation))
        powers.append(abs(scene.channel(pattern)[0, 0] / np.abs(scene.gains()).sum()) ** 2)
    assert -10 * np.log10(np.mean(powers)) == pytest.approx(textbook_db, abs=0.06)


def test_a_steered_beam_points_right_and_up():
    surface = surface_of(model(rows=15, columns=21))
    pattern = compile_link(surface, End(-10, 0), End(30, 15))
    angles = np.arange(-90, 91)
    level = beam_db(surface, pattern, End(-10, 0), np.radians(angles), np.radians(angles))
    elevation, azimuth = np.unravel_index(level.argmax(), level.shape)
    assert (angles[azimuth], angles[elevation]) == (30, 15)


def test_a_modes_slope_is_the_papers():
    surface = surface_of(model(rows=16, columns=16, cell={"ideal_bits": 3}))
    beta = -0.027 / surface.wavelength * np.sin(np.radians(20))
    right, up = (compile_modes(surface, np.array([mode])) for mode in ([beta, 0, 0], [0, beta, 0]))
    assert link_db(surface, right, End(), End(20, 0)) > -0.4
    assert link_db(surface, up, End(), End(0, 20)) > -0.4


def test_focusing_beats_steering_at_a_near_point():
    surface, point = surface_of(model(rows=24, columns=24)), End.at(0.2, 0.1, 0.5)
    focused = compile_link(surface, End(), point)
    steered = compile_link(surface, End(), End(point.azimuth_deg, point.elevation_deg))
    assert link_db(surface, focused, End(), point) > max(link_db(surface, steered, End(), point) + 5, -1.1)


@pytest.mark.parametrize("name", ["open-source-ris", "generic-pin-2bit", "generic-varactor-3bit"])
def test_each_control_takes_the_state_that_reaches_furthest(name):
    surface, mode = surface_of(load_model(name)), np.array([0.137, -0.031, 0.21])
    wanted = np.exp(-2j * np.pi * (centred_indices(surface.shape) @ mode[:2] + mode[2]))
    reach = surface.contributions(wanted).real
    taken = reach[np.arange(len(reach)), surface.collapse(compile_modes(surface, mode[None]))]
    assert (taken > reach.max(axis=1) - 3e-3).all()


def test_half_a_turn_of_beta_0_negates_an_ideal_tile_even_between_states():
    surface = surface_of(model(cell={"ideal_bits": 1}))
    first, second = (compile_modes(surface, np.array([[0.1, 0.3, phase]])) for phase in (0.05, 0.55))
    assert (first != second).all()


def test_a_dead_cell_keeps_its_stuck_state_and_steering_allows_for_it():
    dead = [[0, c, 2] for c in range(8)] + [[1, c, 2] for c in range(8)]
    surface = surface_of(model(dead_cells=dead))
    assert (surface.reflection[0, 0] == surface.reflection[2, 0, 2]).all()
    assert (compile_link(surface, End(), End())[2:] == 2).all()


def test_boards_lie_by_position_and_rotation(here):
    boards = [
        {"model": ideal_model(2, 3), "port": "sim", "position": ["100 mm", 0], "rotation": 180},
        {"model": ideal_model(3, 2), "port": "sim", "position": ["-100 mm", 0], "rotation": 90},
    ]
    surface = open_bench(write_bench(boards=boards)).surface
    pattern = np.array([[1, 0, 0, 2, 0, 0], [0, 0, 0, 0, 0, 0]])
    upside_down, on_its_side = surface.split(pattern)
    assert upside_down.tolist() == [[0, 0, 0], [0, 0, 2]]
    assert on_its_side.tolist() == [[0, 1], [0, 0], [0, 0]]  # turned anticlockwise, top right is top left
    assert surface.positions[0, 0] == pytest.approx([-0.127, 0.0135, 0])


def test_a_board_outside_its_band_gets_a_warning(here):
    with pytest.warns(IrsctlWarning, match="3.5 GHz is outside the band of open-source-ris"):
        open_bench(write_bench(frequency="3.5 GHz"))


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        (np.zeros((8, 16)), "8×16, but the surface is 16×16"),
        (np.full((16, 16), 8), "states 0 to 7"),
        (np.full((16, 16), np.nan), "is nan"),
        (np.full((16, 16), 0.5), "is 0.5"),
        (np.eye(16), "share a row or column control"),
    ],
)
def test_a_pattern_that_the_surface_cannot_show_is_refused(pattern, cause):
    with pytest.raises(InputError, match=cause):
        surface_of(load_model("generic-varactor-3bit")).checked(pattern)
