"""Where the antennas are during an angle scan."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from irsctl.arguments import number, optional, refusal, switch, text
from irsctl.errors import InputError, suggest
from irsctl.surface.beam import End

MOVES = ("target", "source", "both")


@dataclass(frozen=True)
class Geometry:
    """The set-up of an angle scan. The fields are the arguments of `predict` that have the same names.

    Attributes:
        moves: Which antenna moves as the surface sees it: "target", "source" or "both".
        source: The transmitter's azimuth and elevation in degrees and its distance in metres, when the
            axis reads `zero_deg`. A far antenna has an infinite distance.
        target: The same for the receiver.
        zero_deg: The reading of the axis at which `source` and `target` hold.
        mirrored: True if a moving antenna's azimuth falls as the axis's reading grows.
        cell_exponent: The q of a cell's power pattern cos^q, which counts once for each antenna.
    """

    moves: str
    source: tuple[float, float, float]
    target: tuple[float, float, float]
    zero_deg: float
    mirrored: bool
    cell_exponent: float


@dataclass(frozen=True)
class Known:
    """What the user knows of a `Geometry`. The rest is None."""

    moves: str | None = None
    source: End | None = None
    target: End | None = None
    zero_deg: float | None = None
    mirrored: bool | None = None
    cell_exponent: float | None = None

    @classmethod
    def of(
        cls,
        moves: Any,
        source: Sequence[float] | None,
        target: Sequence[float] | None,
        zero_deg: Any,
        mirrored: Any,
        cell_exponent: Any,
    ) -> "Known":
        """Check the arguments of a public function."""
        if moves is not None and text("moves", moves) not in MOVES:
            raise InputError(f"moves cannot be '{moves}'", suggest(moves, MOVES))
        exponent = optional(number)("cell_exponent", cell_exponent)
        if exponent is not None and exponent < 0:
            raise refusal("cell_exponent", cell_exponent, "at least 0")
        return cls(
            moves,
            None if source is None else End.of(source, "source"),
            None if target is None else End.of(target, "target"),
            None if zero_deg is None else number("zero_deg", zero_deg, "deg"),
            optional(switch)("mirrored", mirrored),
            exponent,
        )

    def fixes_directions(self, moves: str) -> bool:
        """Whether a fit in which this antenna `moves` has no azimuth left to choose."""
        needed = {"target": [self.source], "source": [self.target], "both": [self.source, self.target]}
        return self.zero_deg is not None and None not in needed[moves]
