"""A board that has just been flashed may hold words that are no state."""

import numpy as np
import pytest

from benches import emulated
from drivers.timing import needs_pty
from irsctl import load_run, open_bench
from irsctl.devices import LinkError
from irsctl_drivers.boards.irs_wire import IrsWire

pytestmark = [needs_pty, pytest.mark.usefixtures("here", "clock")]


def test_check_passes_a_board_that_booted_into_no_state_and_leaves_it_in_state_0():
    with emulated("generic-pin-2bit") as (served, *_):
        (board,) = served.boards
        board._board._latched = bytes(32)  # no state has all four pins low
        with open_bench() as bench:
            found = {finding.topic: finding.status for finding in bench.check()}
        assert found["boards"] == "ok" and "link" not in found and "failed" not in found.values()
        assert np.array_equal(board.pattern, np.zeros((8, 8)))


@pytest.mark.parametrize("kind", ["reset", "corrupt"])
def test_check_fails_a_board_that_never_holds_a_pattern(monkeypatch, kind):
    def read(driver):
        raise LinkError("no luck", kind=kind)

    monkeypatch.setattr(IrsWire, "read", read)
    with emulated("generic-pin-2bit"), open_bench() as bench:
        boards = bench.check()[0]
    assert boards.status == "failed" and "no luck" in boards.text


def test_a_search_starts_from_state_0_on_a_board_that_booted_into_no_state():
    with emulated("generic-pin-2bit") as (served, *_):
        served.boards[0]._board._latched = bytes(32)
        with open_bench() as bench:
            bench.optimize(run="search.run", method="cell", budget=24)
    run = load_run("search.run")
    assert run.complete and not run.patterns[0].any() and not run.faults
