"""Trying a bench's axes: does each one answer? None is moved."""

from collections.abc import Iterable, Iterator

from irsctl.control.positioner import Positioner
from irsctl.errors import IrsctlError
from irsctl.jobs.check import Finding


def check_axes(axes: Iterable[Positioner]) -> Iterator[Finding]:
    for axis in axes:
        try:
            limits = axis.device_limits()
        except IrsctlError as error:
            yield Finding("axes", "failed", f"{axis.name}: {error}", error.hint)
            continue
        reach = f", and reaches from {limits[0]:g} to {limits[1]:g}" if limits else ""
        yield Finding("axes", "ok", f"{axis.name} opens{reach}; it was not moved")
