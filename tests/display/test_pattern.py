"""A pattern shows as a true picture, and is a NumPy array in all else."""

import base64
import copy
import io
import json
import pickle
import re

import matplotlib
import numpy as np
import pytest
import scipy.io
from PIL import Image

import irsctl
from benches import POWER_ONLY, ideal_model, random_patterns, write_bench


@pytest.fixture
def bench(here):
    with irsctl.open_bench(write_bench(model=ideal_model(4, 6, 2), receiver=POWER_ONLY)) as bench:
        yield bench


@pytest.fixture
def beam(bench):
    return bench.steer((30, 20))


def states_shown(pattern):
    """Read the picture as a person would, by its legend. A clear place is -1."""
    encoded = re.findall(r'base64,([^"]+)"', pattern._repr_html_())
    picture, *keys = (np.array(Image.open(io.BytesIO(base64.b64decode(text)))) for text in encoded)
    legend = {tuple(key[len(key) // 2, len(key) // 2]): state for state, key in enumerate(keys)}
    size = len(picture) // len(pattern)
    centres = picture[size // 2 :: size, size // 2 :: size]
    return [[legend[tuple(colour)] if colour[3] else -1 for colour in row] for row in centres]


def has_picture(value):
    return hasattr(value, "_repr_html_") and value._repr_html_() is not None


@pytest.mark.filterwarnings("ignore:the search.s result")
def test_every_pattern_that_is_returned_shows_its_own_states(bench, beam):
    bench.apply(beam)
    patterns = [beam, bench.modes([5]), bench.current_pattern()]
    patterns += [bench.save_pattern("a", beam), bench.load_pattern("a")]
    patterns += [bench.optimize("a.run", budget=8, method="random", resume=again).pattern for again in (0, 1)]
    patterns.append(irsctl.fit_run(bench.sweep(random_patterns(14, (4, 6), 4), "b.run")).proposal)
    with matplotlib.rc_context({"image.origin": "lower"}):
        for pattern in patterns:
            assert states_shown(pattern) == pattern.tolist()


def test_a_place_with_no_board_is_left_clear(here):
    boards = [
        {"model": ideal_model(2, 2, 1), "port": "sim", "position": [0, 0]},
        {"model": ideal_model(3, 3, 1), "port": "sim", "position": [0.1, 0]},
    ]
    bench = irsctl.open_bench(write_bench(boards=boards))
    is_clear = np.array(states_shown(bench.steer((30, 0)))) == -1
    assert is_clear.any() and np.array_equal(is_clear, bench.surface.controls < 0)


def test_it_is_stored_and_printed_as_a_plain_array(beam):
    plain = np.array(beam.tolist(), beam.dtype)
    assert isinstance(beam, np.ndarray) and beam.dtype.kind in "iu"
    assert (repr(beam), str(beam)) == (repr(plain), str(plain))
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        pickled = pickle.dumps(beam, protocol)
        assert b"irsctl" not in pickled and np.array_equal(pickle.loads(pickled), plain)
    np.save("beam.npy", beam)
    scipy.io.savemat("beam.mat", {"beam": beam})
    for loaded in (np.load("beam.npy"), scipy.io.loadmat("beam.mat")["beam"]):
        assert np.array_equal(loaded, plain)
    assert json.loads(json.dumps(beam.tolist())) == plain.tolist()


@pytest.mark.parametrize(
    "expression",
    [
        *("p.sum()", "p.max()", "p.mean()", "p.std()", "p.argmax()", "p.any()", "p.trace()", "p[0, 0]"),
        *("np.median(p)", "np.ptp(p)", "np.count_nonzero(p)", "p[0] @ p[1]", "p[0].dot(p[1])", "p[0].sum()"),
        *("p == 1", "3 - p", "p / 2", "np.exp(1j * p)", "p.sum(axis=0)", "p @ p.T", "np.stack([p, p])"),
    ],
)
def test_what_is_worked_out_from_it_is_plain(beam, expression):
    found, wanted = (eval(expression, {"np": np, "p": p}) for p in (beam, np.array(beam)))
    assert type(found) is type(wanted) and np.array_equal(found, wanted)


def test_what_may_be_no_pattern_has_no_picture(beam):
    others = [beam[:2], beam.T, beam.ravel(), beam.astype(float), beam.argsort(), np.zeros_like(beam)]
    assert not any(map(has_picture, others))
    beam += 4
    assert not has_picture(beam)
    beam %= 4
    assert has_picture(beam)


@pytest.mark.parametrize("copier", [lambda pattern: pattern.copy(), copy.copy, copy.deepcopy])
def test_an_edited_copy_shows_the_edit(beam, copier):
    before = beam.tolist()
    edited = copier(beam)
    edited[0] = 3 - edited[0]
    assert states_shown(edited) == edited.tolist() != before
    assert beam.tolist() == before
