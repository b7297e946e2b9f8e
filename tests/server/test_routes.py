"""Setting, measuring and following, as a script does."""

import json
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benches import emulated, ideal_model, true_dbm, write_bench
from drivers.timing import needs_pty
from irsctl import DeviceError, IrsctlWarning, Reading, open_bench
from irsctl.surface.hexcode import to_hex
from server.clients import ONES, ZEROS, Client, serving

DIAGONAL = np.eye(16, dtype=int)
DIAGONAL_HEX = to_hex(DIAGONAL, 2)


class Cells:
    """A board that cannot read back."""

    def __init__(self):
        self.written = []

    def write(self, pattern):
        self.written.append(pattern)


class Meter:
    def __init__(self, measure):
        self.measure = measure


@needs_pty
def test_a_pattern_reaches_the_board_and_its_reading_is_the_rooms(here):
    with emulated(simulation={"noise": -200}) as (served, *_):
        with open_bench() as bench:
            bench.apply(DIAGONAL)
        with serving() as client:
            assert client("GET /api/state")["pattern"] == DIAGONAL.tolist()
            applied = client("PUT /api/pattern", {"steer": [30, 0]})
            beam = served.room.pattern
            assert applied == {"pattern_hex": to_hex(beam, 2), "verified": True, "simulated": True}
            assert np.array_equal(beam, bench.steer((30, 0)))
            reading = client("POST /api/measure")
            assert reading["power_dbm"] == pytest.approx(true_dbm(served.room, beam), abs=0.01)
            state = client("GET /api/state")
    assert state["pattern_hex"] == reading["pattern_hex"] == applied["pattern_hex"]
    assert state["reading"].items() <= reading.items()


def test_each_way_to_give_a_pattern_agrees_with_the_command(cli):
    write_bench()
    cli("save 7 --steer 10,5")
    ways = [
        ({"hex": DIAGONAL_HEX[2:].lower()}, f"--hex {DIAGONAL_HEX}"),
        ({"pattern_hex": f"!{DIAGONAL_HEX}", "id": None}, f"--hex {DIAGONAL_HEX}"),
        ({"pattern": DIAGONAL.tolist()}, f"--hex {DIAGONAL_HEX}"),
        ({"pattern": {"hex": ONES}}, f"--hex {ONES}"),
        ({"id": 7}, "7"),
        ({"steer": [30, -10]}, "--steer 30,-10 --source -20,0,3"),
        ({"steer": ["30°", 0], "source": [5, 5]}, "--steer 30,0 --source 5,5"),
        ({"focus": [0.4, 0, 1.2]}, "--focus 0.4,0,1.2 --source -20,0,3"),
        ({"modes": 5}, "--modes 5"),
        ("steer=30%2C0&source=[5+5]", "--steer 30,0 --source 5,5"),
        (f"pattern={DIAGONAL.tolist()}", f"--hex {DIAGONAL_HEX}"),
        (b'\xef\xbb\xbf{"id": "7"}', "7"),
    ]
    with serving(source=(-20, 0, 3)) as client:
        for body, flags in ways:
            wanted = cli(f"apply {flags} --json").json["pattern_hex"]
            for route in ("PUT /api/pattern", "POST /api/pattern/", "POST /api/measure"):
                client("PUT /api/pattern", {"hex": ZEROS})
                assert client(route, body)["pattern_hex"] == wanted == client("GET /api/state")["pattern_hex"]


@pytest.mark.parametrize(
    ("route", "body", "cause"),
    [
        ("PUT /api/pattern", None, "gives no pattern"),
        ("PUT /api/pattern", {"hex": "0xFF"}, "2 hex digits"),
        ("PUT /api/pattern", {"hex": 255}, "hex: input should be a valid string"),
        ("PUT /api/pattern", {"hex": "\ud800\x1b"}, "not a hex digit"),
        ("PUT /api/pattern", {"hex": ONES, "steer": [0, 0]}, "as hex and as steer"),
        ("PUT /api/pattern", {"hex": ONES, "source": [0, 0]}, "only with steer or focus"),
        ("PUT /api/pattern", {"steer": [120, 0]}, "not in front"),
        ("PUT /api/pattern", {"steer": [30]}, "an azimuth and an elevation"),
        ("PUT /api/pattern", {"steer": [True, 0]}, "the azimuth of steer"),
        ("PUT /api/pattern", '{"steer": [NaN, 1e999]}', "finite"),
        ("PUT /api/pattern", {"focus": [1, 2]}, "x, y and z"),
        ("PUT /api/pattern", {"modes": [10**9]}, "no mode"),
        ("PUT /api/pattern", {"pattern": [[0, 1]]}, "1×2"),
        ("PUT /api/pattern", {"pattern": [[2] * 16] * 16}, "states 0 to 1"),
        ("PUT /api/pattern", {"id": "bench.yaml"}, "no named patterns"),
        ("PUT /api/pattern", {"id": [1]}, "a pattern's name"),
        ("PUT /api/pattern", {"id": "a", "patterns": "bench.yaml"}, "no key 'patterns'"),
        ("PUT /api/pattern", '{"steer": [0, 0], "steer": [9, 0]}', "given twice"),
        ("PUT /api/pattern", "[30, 0]", "not a JSON object"),
        ("PUT /api/pattern", "{steer: [30, 0]}", "not valid JSON"),
        ("PUT /api/pattern", b"\xff\xfe", "not UTF-8"),
        pytest.param("PUT /api/pattern", "[" * 200_000, "nested too deeply", id="nested"),
        ("POST /api/measure", {"stear": [30, 0]}, "did you mean 'steer'?"),
        ("POST /api/measure?steer=30,0", None, "in its body"),
        ("POST /api/patterns", None, "lacks `id`"),
        ("POST /api/patterns", {"id": "a\nb"}, "one line"),
        ("POST /api/job", None, "no `kind`"),
        ("POST /api/job", {"kind": "optimise"}, "did you mean 'optimize'?"),
        ("POST /api/job", {"kind": "optimize", "method": "gready"}, "did you mean 'greedy'?"),
        ("POST /api/job", {"kind": "optimize", "budget": 0}, "at least 1"),
        ("POST /api/job", {"kind": "optimize", "budget": 1e30}, "at most"),
        ("POST /api/job", {"kind": "optimize", "run": "mine.run"}, "no key 'run'"),
        ("POST /api/job", {"kind": "track", "interval": 600}, "interval"),
        ("POST /api/job", {"kind": "sweep"}, "no named patterns"),
        ("GET /api/readings?after=last", None, "after"),
        ("GET /api/beam?source=0", None, "source"),
    ],
)
def test_a_slip_gets_its_cause_and_changes_nothing(shared, route, body, cause):
    before = shared("GET /api/state")
    reply = shared(route, body, status=400)
    assert cause in f"{reply['error']} {reply['hint']}" and reply["error"].isprintable()
    assert shared("GET /api/state") == before


def test_an_unknown_route_points_to_the_list_of_them(shared):
    assert "/docs" in shared("GET /api/nothing", status=404)["hint"]
    assert "no route GET /api/measure" in shared("GET /api/measure", status=405)["error"]


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(exclude_categories=())),
    lambda values: st.lists(values, max_size=4) | st.dictionaries(st.text(), values, max_size=2),
    max_leaves=5,
)


@settings(max_examples=200)
@given(
    st.dictionaries(
        st.sampled_from(["hex", "id", "steer", "source", "focus", "modes", "pattern"]), VALUES, max_size=2
    )
)
def test_any_json_is_carried_out_or_refused_as_bad_input(shared, body):
    response = shared.send("POST /api/measure", body)
    reply = json.loads(response.read())
    assert (response.status, "error" in reply) in [(200, False), (400, True)], reply


def test_a_reading_has_all_that_the_receiver_gives(here):
    write_bench(simulation={"users": 2})
    with serving() as client, open_bench() as twin:
        reply, wanted = client("POST /api/measure", {"hex": ONES}), twin.measure(ONES)
    assert reply["powers_dbm"] == wanted.powers_dbm.tolist() and reply["noise_dbm"] == wanted.noise_dbm
    assert np.array_equal(np.array(reply["channel"]) @ [1, 1j], wanted.channel)


def test_a_board_that_cannot_read_back_is_said_to_be_unverified(here):
    cells, meter = Cells(), Meter(lambda: Reading.of(93.4, "Mbit/s"))
    with serving(open_bench(write_bench(), board=cells, receiver=meter)) as client:
        assert client("GET /api/state")["pattern_hex"] is client("POST /api/measure")["pattern_hex"] is None
        assert "not known" in client("POST /api/patterns", {"id": "a"}, status=409)["error"]
        assert cells.written == []
        assert client("PUT /api/pattern", {"hex": ONES})["verified"] is False
        reading = client("POST /api/measure")
    assert [reading[key] for key in ("pattern_hex", "verified", "value", "unit")] == [
        ONES,
        False,
        93.4,
        "Mbit/s",
    ]


@pytest.mark.parametrize("error", [DeviceError("the meter is off"), ZeroDivisionError("the meter is off")])
def test_a_device_that_fails_is_told_and_the_server_goes_on(here, error):
    errors = [error]

    def measure():
        if errors:
            raise errors.pop()
        return Reading(-50.0)

    with serving(open_bench(write_bench(), receiver=Meter(measure))) as client:
        assert "the meter is off" in client("POST /api/measure", {"hex": ONES}, status=503)["error"]
        assert client("GET /api/state")["pattern_hex"] is None
        assert client("POST /api/measure", {"hex": ONES})["power_dbm"] == -50


def test_a_board_that_holds_no_pattern_yet_can_be_served(here):
    cells = Cells()
    cells.read = lambda: cells.written[-1] if cells.written else "just switched on"
    with (
        pytest.warns(IrsctlWarning, match="not known"),
        serving(open_bench(write_bench(), board=cells)) as client,
    ):
        assert client("PUT /api/pattern", {"hex": ONES})["verified"]


def test_named_patterns_pass_both_ways_while_it_runs(cli, client):
    assert client("GET /api/patterns") == {"patterns": []}
    cli(f"save ones --hex {ONES}")
    client("PUT /api/pattern", {"hex": DIAGONAL_HEX})
    client("POST /api/patterns", {"id": "../slope", "label": "<b>"})
    assert "already has" in client("POST /api/patterns", {"id": "ones"}, status=400)["error"]
    assert client("GET /api/patterns")["patterns"] == [
        {"id": "ones", "label": "", "pattern_hex": ONES},
        {"id": "../slope", "label": "<b>", "pattern_hex": DIAGONAL_HEX},
    ]
    assert client("PUT /api/pattern", {"id": "one"}, status=400)["hint"] == "did you mean 'ones'?"
    assert cli("apply ../slope --json").json["pattern_hex"] == DIAGONAL_HEX
    assert sorted(path.name for path in Path().iterdir()) == ["bench.yaml", "patterns.json"]


def test_the_predicted_beam_points_where_it_was_steered(here):
    write_bench(model=ideal_model(16, 16, bits=3))
    with serving() as client:
        client("PUT /api/pattern", {"steer": [30, -15], "source": [-20, 5]})
        beam = client("GET /api/beam?source=-20,5")
    levels = np.array(beam["level_db"])
    elevation, azimuth = np.take(beam["angles_deg"], np.unravel_index(levels.argmax(), levels.shape))
    assert (azimuth, elevation) == (30, -15) and -0.5 < levels.max() <= 0


def test_readings_are_streamed_and_kept_for_polling(client):
    client("POST /api/measure")
    with closing(Client(client.server)) as listener:
        stream = listener.send("GET /api/stream")
        taken = [client("POST /api/measure", {"steer": [azimuth, 0]}) for azimuth in (0, 20, 40)]
        lines = (line for line in stream if line.startswith(b"data: "))
        streamed = [json.loads(next(lines).removeprefix(b"data: ")) for _ in taken]
    assert [each["number"] for each in streamed] == [2, 3, 4]
    assert all(one.items() <= whole.items() for one, whole in zip(streamed, taken, strict=True))
    assert client("GET /api/readings?after=1")["readings"] == streamed
    assert client("GET /api/readings?after=99")["readings"] == []
