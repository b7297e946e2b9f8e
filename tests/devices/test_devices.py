"""What drivers and emulators are given: the registry, seeded faults, and the meaning of flags."""

import pytest

from benches import random_patterns, write_bench
from irsctl import InputError, Reading, open_bench
from irsctl.devices import Faults, registry
from irsctl.report.words import caveats


def test_a_misspelt_driver_gets_the_nearest_name():
    with pytest.raises(InputError, match="no receiver driver named 'scpi-analyser'") as failure:
        registry.load("receivers", "scpi-analyser")
    assert failure.value.hint == "did you mean 'scpi-analyzer'?"


def test_a_seed_fixes_the_faults_and_the_rate_is_kept():
    first, second = Faults(0.2, seed=1), Faults(0.2, seed=1)
    drawn = [first.draw(("lost", "late")) for _ in range(2000)]
    assert drawn == [second.draw(("lost", "late")) for _ in range(2000)]
    assert first.injected.total() == 2000 - drawn.count(None) == pytest.approx(400, abs=60)


def test_a_forced_fault_waits_for_an_exchange_that_can_suffer_it():
    faults = Faults()
    faults.force("reset")
    assert [faults.draw(kinds) for kinds in (["lost"], ["reset"], ["reset"])] == [None, "reset", None]


def test_the_loop_and_the_report_agree_on_which_flags_are_faults(here):
    class Meter:
        def measure(self):
            return Reading(-50, flags=("clipped", "restarted", "iq:capture-1"))

    with open_bench(write_bench(), receiver=Meter()) as bench, pytest.warns(match="flags") as warned:
        run = bench.sweep(random_patterns(2), "s.run")
    said = [str(each.message) for each in warned]
    assert [text for text in said if "flags" in text] == ["the receiver flags readings as 'clipped'"]
    assert [note for note in caveats(run) if "flagged" in note] == ["2 readings are flagged “clipped”."]
