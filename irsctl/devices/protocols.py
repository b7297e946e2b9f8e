"""What irsctl asks of a board, a receiver and their emulators."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from irsctl.arguments import array, check_fields, list_of, refusal, text
from irsctl.devices.scale import Scale, mean_level
from irsctl.units import Complexes, Floats, Pattern


@dataclass(frozen=True, eq=False)
class Reading:
    """What a receiver returns for one pattern. Only `power_dbm` must be given.

    Attributes:
        power_dbm: The received power in dBm. With several users or antennas it is their mean, taken
            in watts.
        powers_dbm: The power of each user [users] in dBm, where there are several.
        channel: The complex gain [users, antennas] from each transmit antenna to each user, as a ratio of
            amplitudes, where the instrument has phase.
        noise_dbm: The power of the error in this reading, on the scale of `power_dbm`, where it is known.
        frequencies: The frequencies [points] of `trace`, in Hz.
        trace: The complex transmission [points] against frequency, where the instrument sweeps.
        relative: Whether the powers have an unknown constant offset, as those of an uncalibrated radio do.
        shared_clock: False if the phase of `channel` may drift between readings.
        flags: What was wrong with the reading, such as "clipped". A flag with a colon in it, such as
            "iq:NAME", is only a note.
        plain_unit: The unit of a plain figure, such as "Mbit/s", or None for a power. `power_dbm` then
            holds 10·log10 of the figure, and `relative` is True. Make such a reading with `Reading.of`.

    Example:
        >>> from irsctl import Reading
        >>> Reading(-61.5, noise_dbm=-95).power_dbm
        -61.5
    """

    power_dbm: float
    powers_dbm: Floats | None = None
    channel: Complexes | None = None
    noise_dbm: float | None = None
    frequencies: Floats | None = None
    trace: Complexes | None = None
    relative: bool = False
    shared_clock: bool = True
    flags: tuple[str, ...] = ()
    plain_unit: str | None = None

    @classmethod
    def of(cls, value: ArrayLike, unit: str) -> "Reading":
        """Make a reading from a number in any unit.

        Args:
            value: The number, or several to average. Decibels are averaged as powers.
            unit: A power's, such as "dBm", "dBµV" or "mW", which becomes dBm; one such as "dB" or "dBFS",
                which makes the reading `relative`; or any other, such as "Mbit/s", for a plain figure.

        Returns:
            The reading.

        Raises:
            InputError: A number is not finite, or is negative and not in decibels.

        Example:
            >>> from irsctl import Reading
            >>> Reading.of(10, "mW").power_dbm
            10.0
            >>> rate = Reading.of([90, 110], "Mbit/s")
            >>> rate.value, rate.unit
            (100.0, 'Mbit/s')
        """
        values = np.ravel(array("value", value, ...)).astype(float)
        if not values.size:
            raise refusal("value", value, "at least one number")
        level_db, scale = mean_level(values, text("unit", unit))
        return cls(level_db, relative=scale.relative, plain_unit=scale.plain_unit)

    @property
    def unit(self) -> str:
        """The unit of `value`: "dBm", "dB" if the reading is `relative`, or that of a plain figure."""
        return Scale.of(self).unit

    @property
    def value(self) -> float:
        """The reading in its `unit`. It differs from `power_dbm` only for a plain figure."""
        return Scale.of(self).value(self.power_dbm)

    def __post_init__(self) -> None:
        # A long run makes a million readings, so the usual types go unchecked. NaN is among them: the
        # rig counts it as a fault of the link, and tries again.
        if not isinstance(self.power_dbm, float):
            check_fields(self, power_dbm=_one_power)
        if not isinstance(self.flags, tuple):
            check_fields(self, flags=_words)
        if self.plain_unit is not None:
            check_fields(self, plain_unit=text)
            object.__setattr__(self, "relative", True)  # so that nothing takes its level for true dBm


def _one_power(name: str, value: Any) -> float:
    values = array(name, value, ...)
    if values.size != 1:
        raise refusal(name, value, "one number", "the powers of several users go in powers_dbm")
    return float(values.item())


def _words(name: str, value: Any) -> tuple[str, ...]:
    return () if value is None else tuple(word for word in list_of(text)(name, value) if word)


def user_powers_dbm(reading: Reading) -> Floats:
    return np.array([reading.power_dbm]) if reading.powers_dbm is None else reading.powers_dbm


class Board(Protocol):
    """What irsctl asks of a board's driver, which it builds as `cls(model, settings, context)`.

    A method makes one attempt, and raises `LinkError` if that fails. Calls may come from different
    threads, one at a time.
    """

    def write(self, pattern: Pattern) -> None:
        """Set the cells, and return once the board says that it has latched them.

        Args:
            pattern: The cell states [rows, columns], seen from the front of the upright board.
        """

    def read(self) -> Pattern | None:
        """Ask the board for the pattern that it holds now.

        Returns:
            The cell states [rows, columns], or None where the board's protocol cannot tell.
        """

    def close(self) -> None:
        """Let go of the port, leaving the pattern on the board. Never raises."""


class Receiver(Protocol):
    """What irsctl asks of an instrument's driver, which it builds as `cls(settings, context)`.

    `measure` makes one attempt, and raises `LinkError` if that fails. Calls may come from different
    threads, one at a time.
    """

    def measure(self) -> Reading:
        """Take one reading.

        Returns:
            A reading made only of what arrived after this call began.
        """

    def close(self) -> None:
        """Restore the instrument's settings and let go of it. Never raises."""


def _ignore(kind: str, detail: str) -> None:
    """Take note of a fault that a driver got over by itself. This default does nothing with it.

    Args:
        kind: A word under which a run counts the fault, such as "junk".
        detail: One line that says what happened.
    """


@dataclass(frozen=True)
class Context:
    """What a driver is told about the bench that opens it.

    Attributes:
        frequency: The bench's frequency in Hz.
        fault: Call `fault(kind, detail)` with a word and a sentence to have the run count a fault that
            the driver got over by itself. By default it does nothing.
        folder: The folder in which relative paths in the settings start.
    """

    frequency: float
    fault: Callable[[str, str], None] = _ignore
    folder: Path = Path()


class Air(Protocol):
    """What an emulated instrument sees of the simulated room."""

    @property
    def frequency(self) -> float:
        """The transmitter's frequency in Hz."""

    @property
    def transmit_dbm(self) -> float:
        """The transmitter's power in dBm."""

    @property
    def noise_dbm(self) -> float:
        """The power of the error in one reading of one channel coefficient, in dBm."""

    def channel(self, frequencies: Floats) -> Complexes:
        """Give the noiseless channel under the pattern that is latched now.

        Args:
            frequencies: The frequencies [points] in Hz.

        Returns:
            The complex gains [points, users, antennas], as ratios of amplitudes.
        """


class Emulator(Protocol):
    """Serves a device's real bytes on a pty or loopback socket from construction until `close`."""

    @property
    def settings(self) -> dict[str, Any]:
        """The bench-file keys that reach it."""

    def close(self) -> None:
        """Stop serving, and remove the pty or socket."""
