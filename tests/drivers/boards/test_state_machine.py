"""Each driver against its faulty emulator, under any order of writes, reads, faults and reopenings."""

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test

from drivers.boards.rig import Rig, random_pattern
from drivers.timing import needs_pty, wait_until
from irsctl.config.model_file import load_model
from irsctl_drivers.boards import openris_emulator, pty_emulator

pytestmark = needs_pty


def machine_for(model):
    kinds = openris_emulator.FAULTS if model.driver == "openris" else pty_emulator.FAULTS
    faults = st.lists(st.sampled_from(kinds), max_size=2)

    class Link(RuleBasedStateMachine):
        """A call may fail. What it must not do is lie."""

        def __init__(self):
            super().__init__()
            self.rig = Rig(model, timeout=0.01)
            self.written = 0

        def call(self, action, faults):
            """Its result, the patterns held meanwhile, and whether the protocol can vouch for them."""
            rig = self.rig
            first, corrupted = len(rig.latched) - 1, rig.faults.injected["corrupt"]
            rig.faults.force(*faults)
            result = rig.attempt(action)
            checked = model.driver != "open-source-ris" or rig.faults.injected["corrupt"] == corrupted
            return result, [pattern.tolist() for pattern in rig.latched[first:]], checked

        def next_pattern(self):
            self.written += 1
            return random_pattern(model, self.written)

        @rule(faults=faults)
        def an_acknowledged_write_was_latched(self, faults):
            pattern = self.next_pattern()
            done, held, checked = self.call(lambda driver: driver.write(pattern) or True, faults)
            assert not (done and checked) or pattern.tolist() in held

        @rule(faults=faults)
        def a_read_is_never_stale(self, faults):
            pattern, held, checked = self.call(lambda driver: driver.read(), faults)
            assert pattern is None or not checked or pattern.tolist() in held

        @rule(late=st.integers(1, 2), faults=faults)
        def a_late_acknowledgement_does_not_vouch_for_a_lost_write(self, late, faults):
            self.an_acknowledged_write_was_latched(["late"] * late)
            self.an_acknowledged_write_was_latched(["lost", *faults])

        @rule()
        def reopen(self):
            if self.rig.driver:
                self.rig.driver.close()
                self.rig.driver = None
            wait_until(lambda: self.rig.attempt(lambda driver: True))

        def teardown(self):
            with self.rig as rig:
                pattern = self.next_pattern()
                wait_until(lambda: rig.apply(pattern) or np.array_equal(rig.emulator.pattern, pattern))

    return Link


@pytest.mark.parametrize("model", ["open-source-ris", "openris", "generic-pin-2bit"])
def test_a_driver_never_lies_and_always_recovers(model):
    few = settings(max_examples=12, stateful_step_count=15)
    run_state_machine_as_test(machine_for(load_model(model)), settings=few)
