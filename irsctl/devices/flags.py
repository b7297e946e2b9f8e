"""The flags of a reading: which of them are faults, and what to do about each."""

from collections.abc import Iterable

# The phase of a reading with this flag has nothing to do with that of the one before. It is no fault.
RESTARTED = "restarted"

# A driver may raise other flags too. They count as faults, with no advice.
FIXES = {
    "clipped": "lower the receiver's gain",
    "overflow": "lower the sample rate, or use another USB port",
    "short": "lower the sample rate, or use another USB port",
    "unsteady": "the level moved within a reading: raise `settle`, or the receiver's `latency`",
    "no-value": "the `fallback` was taken: check the link, and the receiver's `match`",
    "no-signal": "nothing stands out of the noise: check the transmitter and `tone_offset`",
}


def fault_flags(flags: Iterable[str]) -> list[str]:
    """Those of `flags` that say something was wrong. A flag with a colon, such as `iq:NAME`, is a note."""
    return [flag for flag in flags if ":" not in flag and flag != RESTARTED]
