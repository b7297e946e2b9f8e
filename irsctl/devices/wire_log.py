"""The log of wire traffic that `--trace` shows."""

import logging

LOG = logging.getLogger("irsctl.wire")
_SHOWN = 200


def log_wire(device: str, arrow: str, data: bytes | str) -> None:
    """Log traffic with a device, for `--trace` to show.

    It goes to the logger "irsctl.wire" at the level DEBUG, and costs next to nothing while that is off.

    Args:
        device: The device's port or address.
        arrow: ">" for what was sent to the device, "<" for what was received from it.
        data: The bytes or text. Only the first 200 are shown.
    """
    if LOG.isEnabledFor(logging.DEBUG):
        more = f" ... {len(data)} in all" if len(data) > _SHOWN else ""
        LOG.debug("%s %s %r%s", device, arrow, data[:_SHOWN], more)
