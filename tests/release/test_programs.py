"""What 0.1.0's manual promised of returned objects and of choices made by name, used as a program would."""

import sys
from contextlib import closing
from importlib.metadata import entry_points

import numpy as np
import pytest

import irsctl
from irsctl import paper
from irsctl.devices import Context, Faults
from irsctl_drivers.boards.irs_wire import IrsWire
from release.pinned import RELEASES, copy_samples

METHODS = "auto random cell row-column tile-greedy tile-ao csm beam best greedy ao"


@pytest.fixture(autouse=True)
def samples(here):
    copy_samples(next(release for release in RELEASES if release.name == "0.1.0"))


def lacks(thing, members):
    return [name for name in members.split() if not hasattr(thing, name)]


def test_a_surface_keeps_its_members():
    surface = irsctl.open_bench().surface
    assert not lacks(surface, "shape state_count frequency wavelength positions reflection tiles")
    states = np.arange(64) % 4
    assert np.array_equal(surface.collapse(surface.expand(states)), states)


def test_a_finding_keeps_its_members():
    with irsctl.open_bench() as bench:
        assert not lacks(bench.check()[0], "topic status text fix figures settings")


def test_what_is_worked_out_from_files_keeps_its_members():
    run = irsctl.load_run("auto.run")
    assert not lacks(irsctl.rank(run)[0], "pattern_id label pattern_hex variables power_dbm readings")
    fit = irsctl.fit_run(run)
    assert not lacks(fit, "proposal predicted_dbm held_out_rms_db")
    assert fit.predict_dbm(patterns=fit.proposal) == pytest.approx(fit.predicted_dbm)
    assert not lacks(irsctl.estimate_channels(irsctl.load_run("modes.run")), "direct tiles error_db measured")
    calibration = irsctl.calibrate("biases.csv", 11e9, dac_range=(0, 20))
    assert not lacks(calibration, "biases level_db phase_deg chosen codes")
    assert calibration.figures().keys() >= {
        "phase_span_deg",
        "dip_db",
        "dip_bias",
        "loss_db",
        "ideal_loss_db",
    }


def test_a_scanned_response_keeps_its_members():
    source = paper.polar_direction(0, 0)
    scan = paper.map_response(lambda to: paper.discrete_response(paper.Tile(), (0, 0, 0), source, to), 10)
    assert scan.peak_deg == pytest.approx((0, 0), abs=0.1) and scan.peak_db > 0


def test_roles_and_kinds_are_plain_text():
    run = irsctl.load_run("auto.run")
    assert {type(run.role[0]), type(run.meta["kind"])} == {str}
    assert (run.role[0], run.role[1], run.role[-1]) == ("baseline", "search", "check")


@pytest.mark.parametrize("method", METHODS.split())
def test_a_method_keeps_its_name(method):
    with irsctl.open_bench() as bench:
        assert bench.optimize("o.run", method=method, budget=6).measurements <= 6


def test_a_search_of_ones_own_keeps_its_contract():
    class AllOnes:
        def __init__(self, problem):
            self.pattern, self.left = np.ones(problem.surface.shape, int), problem.budget

        def ask(self):
            return self.pattern if self.left else None

        def tell(self, pattern, powers_dbm):
            self.left -= 1
            told.append(np.shape(powers_dbm))

        def best(self):
            return self.pattern

    told = []
    with irsctl.open_bench() as bench:
        assert bench.optimize("o.run", method=AllOnes, budget=5).method == "AllOnes"
    assert told == [(1, 1)] * 3


@pytest.mark.parametrize(
    ("run", "figure"),
    [
        ("auto.run", "power"),
        ("auto.run", "pattern"),
        ("auto.run", "beam"),
        ("modes.run", "map"),
        ("traces.run", "response"),
        ("track.run", "drift"),
    ],
)
def test_a_figure_keeps_its_name(run, figure):
    assert irsctl.plot(irsctl.load_run(run), figure).axes


@pytest.mark.parametrize("name", ["quick", "methods", "paper"])
def test_a_study_keeps_its_name(name):
    assert paper.load_study(name, draws=3).draws == 3


@pytest.mark.skipif(sys.platform == "win32", reason="emulated boards need a pty")
def test_irs_wire_and_its_emulator_keep_their_members_and_keywords():
    model, latched = irsctl.load_model("generic-pin-1bit"), []
    emulator_class = entry_points(group="irsctl.board_emulators")["irs-wire"].load()
    times = {"timeout": 10, "late_time": 15, "boot_time": 1, "unplug_time": 1}
    with closing(
        emulator_class(model, latched.append, faults=Faults(), paced=False, slots=4, **times)
    ) as served:
        settings = IrsWire.Settings(**served.settings)
        with closing(IrsWire(model, settings, Context(frequency=5.5e9))) as board:
            board.write(np.ones(model.shape, int))
            assert not lacks(board.capabilities, "name pattern_bytes word_bits dac_limit slots least_period")
            assert not lacks(board.progress(), "playing slot latches")
        assert served.pattern.all() and latched[-1].all()
