"""Refusing a file that a later irsctl wrote, in the same words for every kind of file."""

from irsctl.errors import InputError


def refuse_newer(name: object, found: float, known: int) -> None:
    """Raise if the file `name` has the format version `found`, and this irsctl reads only up to `known`."""
    if found > known:
        raise InputError(
            f"{name} has format version {found}, newer than this irsctl reads ({known})", "upgrade irsctl"
        )
