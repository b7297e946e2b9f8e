"""A shaped beam as its user gets it: the pattern, its prediction, and its figure."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from irsctl.codebook.lobes import Lobe
from irsctl.codebook.outcome import BeamLevel, NullDepth, Outcome, predict_outcome
from irsctl.codebook.request import Request
from irsctl.codebook.shaping import compile_request
from irsctl.codebook.shortfalls import shortfalls
from irsctl.display.pattern import pictured
from irsctl.errors import warn
from irsctl.report.beam_words import outcome_lines
from irsctl.surface.geometry import Surface
from irsctl.units import Pattern

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class ShapedBeam:
    """A pattern from `Bench.shape_beam`, with what the cell table predicts for it.

    It prints as that prediction in words. `apply`, `measure` and `sweep` take it in place of its pattern.

    Attributes:
        pattern: The states [rows, columns].
        beams: The level of each beam, focus and sector, in the order in which they were given.
        nulls: The depth of each null, likewise.
        mirror: The strongest mirror lobe. None if there is none apart from the beams, or if the cells
            have more than two states and suppression was not asked for.
        mirror_unsuppressed: Where suppression was asked for, the mirror lobe without it. Otherwise None.
        other_lobe: The strongest lobe that is neither a beam nor a mirror lobe, or None.
        warnings: What falls short of the request, a sentence each. They were also given as warnings.
    """

    pattern: Pattern
    beams: tuple[BeamLevel, ...]
    nulls: tuple[NullDepth, ...]
    mirror: Lobe | None
    mirror_unsuppressed: Lobe | None
    other_lobe: Lobe | None
    warnings: tuple[str, ...]
    _surface: Surface = field(kw_only=True)
    _request: Request = field(kw_only=True)

    @property
    def _outcome(self) -> Outcome:
        return Outcome(self.beams, self.nulls, self.mirror, self.mirror_unsuppressed, self.other_lobe)

    def __repr__(self) -> str:
        return "\n".join(outcome_lines(self._request, self._outcome))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Pattern:
        return np.array(self.pattern, dtype, copy=copy)

    def plot(self) -> "Figure":
        """Draw the pattern and its predicted beams, with what was asked for marked. A focus shows as a spot.

        Returns:
            A matplotlib figure, 3.5 inches wide for a journal's column. With both spots and beams it is 7.
        """
        from irsctl.report.beam_figure import shaped_figure

        return shaped_figure(self._surface, self.pattern, self._request, self._outcome)


def shape_beam(surface: Surface, request: Request) -> ShapedBeam:
    """Compile the request, and warn of all that the pattern does not achieve."""
    pattern = compile_request(surface, request)
    outcome = predict_outcome(surface, request, pattern)
    warnings = tuple(shortfalls(surface, request, outcome))
    for warning in warnings:
        warn(warning)
    return ShapedBeam(
        pictured(pattern, surface), **vars(outcome), warnings=warnings, _surface=surface, _request=request
    )
