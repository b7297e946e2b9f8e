"""What the boards hold before a job, allowing for one that has just been flashed or switched on."""

from collections import deque

import numpy as np

from irsctl.control.rig import Rig
from irsctl.errors import DeviceError
from irsctl.units import Pattern


def pattern_to_restore(rig: Rig) -> Pattern | None:
    """The pattern on the boards, or None where they cannot tell. It is state 0 everywhere if they hold none.

    A board may boot with words that are no state of its cell table. Its driver reports that as a reset, as
    often as it is asked, though nothing is wrong with it. A board that does keep resetting fails at the
    next step.
    """
    earlier = [len(slot.faults) for slot in rig.boards]
    try:
        return rig.current()
    except DeviceError:
        new_faults = [list(slot.faults)[count:] for slot, count in zip(rig.boards, earlier, strict=True)]
        last_kinds = {faults[-1][1] for faults in new_faults if faults}
        if "reset" not in last_kinds:
            raise
    for slot, count in zip(rig.boards, earlier, strict=True):
        kept = [fault for place, fault in enumerate(slot.faults) if place < count or fault[1] != "reset"]
        slot.faults = deque(kept, slot.faults.maxlen)
    return np.zeros(rig.surface.shape, np.int64)
