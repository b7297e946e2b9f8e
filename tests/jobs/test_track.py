"""Holding a link."""

import numpy as np
import pytest

from benches import POWER_ONLY, write_bench
from irsctl import load_run
from irsctl.sim.world import draw_scene
from jobs.rooms import metered, room_of


def test_tracking_holds_a_link_that_one_pattern_loses(cli):
    walk = {"source": [-1, 0, 3], "target": [0, 0, 2.5], "walk": ["3 mm", 0]}
    write_bench(receiver=POWER_ONLY, simulation=walk)
    found = cli("track --budget 400 --interval 0 -o t.run --json").json
    run = load_run("t.run")
    config, held, losses = room_of()[0], np.flatnonzero(np.array(run.role) == "hold"), []
    for step in held[::10]:
        scene = draw_scene(config.surface, config.file.simulation, step)
        best, tracked, first = np.abs(
            scene.channel(np.array([scene.optimum(), *run.patterns[[step, held[0]]]]))
        )
        losses.append(20 * np.log10([best / tracked, best / first]).ravel())
    tracked_db, untracked_db = np.mean(losses, axis=0)
    assert found["measurements"] == 400 and len(held) > 100
    assert tracked_db < 3 and untracked_db > 6


FIRST_SEARCH = 48  # readings, with its baseline and its check


def fading(losses_db):
    """A bench where the left half of the cells helps, and `losses_db` are lost at the readings they name."""

    def power(pattern, count):
        field = 20 + pattern[:, :8].sum() - pattern[:, 8:].sum() / 8
        return 20 * np.log10(field) - 100 - losses_db.get(count - FIRST_SEARCH, 0)

    return metered(power).bench


@pytest.mark.parametrize(
    ("losses_db", "holds"),
    [
        ({2: 10, 3: 10}, 3),
        ({2: 10, 4: 10}, 12),  # somebody walks past twice
        ({2: 2.9, 3: 2.9}, 12),
        ({2: 3.1, 3: 3.1}, 3),
    ],
)
def test_it_searches_again_after_two_low_readings_in_a_row(here, clock, losses_db, holds):
    with fading(losses_db) as bench:
        roles = bench.track("t.run", budget=FIRST_SEARCH + 12, interval=0.5).role
    assert roles[FIRST_SEARCH - 1 : FIRST_SEARCH + holds] == ["check"] + ["hold"] * holds
    assert "hold" not in roles[FIRST_SEARCH + holds :]
    assert clock.sleeps == [0.5] * holds


def test_a_later_search_keeps_to_its_own_budget_and_each_is_told_of(here, clock):
    told = []
    with fading({1: 10, 2: 10}) as bench:
        run = bench.track("t.run", budget=70, search_budget=8, on_search=lambda *each: told.append(each))
    ends = [FIRST_SEARCH, FIRST_SEARCH + 2 + 8]
    assert [number for number, role in enumerate(run.role, 1) if role == "check"] == ends
    first, second = run.power_dbm[[0, ends[0] - 1]], run.power_dbm[[FIRST_SEARCH + 1, ends[1] - 1]]
    assert np.array(told) == pytest.approx(np.array([[ends[0], *first], [ends[1], *second]]))


def test_it_ends_when_its_duration_is_over(here, clock):
    with fading({}) as bench:
        assert bench.track("t.run", duration=2, interval=0.25).role.count("hold") == 8


def test_a_search_that_is_interrupted_leaves_the_held_pattern_on_the_surface(here, clock):
    class Interrupting(dict):
        def get(self, reading, default):
            if reading == 5:
                raise KeyboardInterrupt
            return super().get(reading, default)

    with fading(Interrupting({1: 10, 2: 10})) as bench:
        with pytest.raises(KeyboardInterrupt):
            bench.track("t.run")
        run = load_run("t.run")
        assert run.role[-1] == "search" and run.patterns[FIRST_SEARCH].any()
        assert np.array_equal(bench._room.pattern, run.patterns[FIRST_SEARCH])
