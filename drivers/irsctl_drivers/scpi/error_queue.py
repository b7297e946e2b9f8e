"""What the entries of an instrument's error queue mean for a driver (SCPI-99, section 21.8)."""

from typing import TypeAlias

from irsctl.devices import DeviceError, LinkError

RANGE_HINT = "check the bench file's values against the instrument's ranges and mode"

Entry: TypeAlias = tuple[int, str]  # a code, which is 0 for no error, and its text

# Command errors and "hardware missing" say that this model has no such command.
_UNKNOWN = {*range(-199, -99), -241}
# Trigger or INIT ignored, stale data, and the communication and query errors.
_PASSING = {-211, -213, -230, *range(-363, -359), *range(-440, -399)}


class RejectedError(DeviceError):
    """The instrument's error queue holds something that trying again cannot mend.

    Attributes:
        quoted: The first entries of the queue.
        is_unknown: Whether they say that the instrument has no such command.
    """

    def __init__(self, message: str, quoted: str, is_unknown: bool) -> None:
        super().__init__(message, RANGE_HINT)
        self.quoted = quoted
        self.is_unknown = is_unknown


def error_for(resource: str, entries: list[Entry], sent: str) -> DeviceError:
    """The error to raise for the `entries` that the commands `sent` have caused."""
    quoted = "; ".join(f"{code},{text}" for code, text in entries[:3])
    message = f"{resource} reports {quoted} after '{sent}'"
    if all(code in _PASSING for code, _ in entries):
        return LinkError(message, kind="instrument")
    return RejectedError(message, quoted, any(code in _UNKNOWN for code, _ in entries))
