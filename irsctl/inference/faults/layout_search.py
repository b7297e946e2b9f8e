"""Which layout puts the gains where a few paths describe them.

A wrong wiring scatters a smooth wavefront. A mirror image of the whole surface does not, so a layout is
found only up to those, and `orientation.py` has to tell them apart.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from irsctl.inference.aperture import Aperture
from irsctl.inference.faults.estimates import GainEstimates
from irsctl.inference.faults.layouts import Layout, Layouts, places_on, symmetries_of
from irsctl.inference.faults.room_fit import DECISIVE, RoomFit, RoomFitter
from irsctl.inference.faults.verdicts import first_weights
from irsctl.surface.geometry import Placement, Surface
from irsctl.units import Floats, Integers

T = TypeVar("T")

# Where the paths are very clear, so is whatever they fail to describe. The margin grows with the evidence.
_DECISIVE_SHARE = 0.05
_DECISIVE_SHARE_AMONG_ECHOES = 0.5  # a few paths then catch more or less of the many, by luck
_PATHS = 4  # enough for a wrong wiring to show what it costs to mimic
_PATHS_WHILE_ARRANGING = 1  # many arrangements of boards are tried, and only the best get all paths
_FINALISTS = 4


@dataclass(frozen=True, eq=False)
class LayoutFinding:
    """What the gains say of the layout.

    Attributes:
        best: The stated layout, unless another beats it decisively.
        room: The paths under that layout.
        rivals: Those that it does not beat decisively, its own mirror images and turns aside.
    """

    best: Layout
    room: RoomFit
    rivals: list[Layout]


def rules_out(room: RoomFit, other: RoomFit) -> bool:
    """Whether the paths under one layout are decisively better than those under another."""
    share = _DECISIVE_SHARE if room.has_clear_sight else _DECISIVE_SHARE_AMONG_ECHOES
    return room.log_evidence - other.log_evidence > max(DECISIVE, share * room.log_evidence)


def contenders(rooms: dict[T, RoomFit], preferred: T) -> list[T]:
    """The keys of the rooms that the best does not rule out: `preferred` if among them, then by rank."""
    ranked = sorted(rooms, key=lambda key: -rooms[key].log_evidence)
    close = [key for key in ranked if not rules_out(rooms[ranked[0]], rooms[key])]
    return sorted(close, key=lambda key: key != preferred)


def find_layout(
    surface: Surface, layouts: Layouts, estimates: GainEstimates, fitter: RoomFitter
) -> LayoutFinding:
    """Try each board's routes by itself, and then how the boards lie to each other."""
    weights = first_weights(estimates)
    layout, rival_routes = layouts.stated, []
    for port, board in enumerate(surface.boards):
        own = layouts.controls_of(port)
        alone = _fitter_for(board, surface.frequency) if len(surface.boards) > 1 else fitter
        scorer = _Scorer(alone, estimates.take(own), weights[own], symmetries_of(board.model.controls))
        routes = {scorer.key(places_on(board.model, route)): route for route in layouts.routes_of(port)[::-1]}
        routes[scorer.key(places_on(board.model, layout.routes[port]))] = layout.routes[port]
        rooms = {route: scorer.fit(places_on(board.model, route)) for route in routes.values()}
        best, *rivals = contenders(rooms, layout.routes[port])
        layout = layout.with_route(port, best)
        rival_routes += [(port, route) for route in rivals]
        room = scorer.fit(places_on(board.model, best))

    other_arrangements: list[Layout] = []
    if len(surface.boards) > 1:
        scorer = _Scorer(fitter, estimates, weights, layouts.symmetries)
        layout, *other_arrangements = _arranged(layout, layouts, scorer)
        room = scorer.fit(layouts.places(layout))
        # Changes that each board seemed to ask for must also stand the test on the whole surface.
        if not rules_out(room, scorer.fit(layouts.places(layouts.stated))):
            other_arrangements += [layout] if layout != layouts.stated else []
            layout, room = layouts.stated, scorer.fit(layouts.places(layouts.stated))
    rival_layouts = [layout.with_route(port, route) for port, route in rival_routes] + other_arrangements
    return LayoutFinding(layout, room, rival_layouts)


class _Scorer:
    """Fits the room under any places, once for all that are mirror images of each other."""

    def __init__(
        self, fitter: RoomFitter, estimates: GainEstimates, weights: Floats, symmetries: list[Integers]
    ) -> None:
        self._fitter = fitter
        self._estimates = estimates
        self._weights = weights
        self._symmetries = symmetries
        self._fits: dict[tuple[bytes, int], RoomFit] = {}

    def key(self, places: Integers) -> bytes:
        return min(symmetry[places].tobytes() for symmetry in self._symmetries)

    def fit(self, places: Integers, paths: int = _PATHS) -> RoomFit:
        key = self.key(places), paths
        if key not in self._fits:
            senders = np.argsort(places)
            self._fits[key] = self._fitter.fit(self._estimates.take(senders), self._weights[senders], paths)
        return self._fits[key]


def _fitter_for(board: Placement, frequency: float) -> RoomFitter:
    return RoomFitter(Aperture.of_live_controls(Surface((Placement(board.model),), frequency), frequency))


def _arranged(start: Layout, layouts: Layouts, scorer: _Scorer) -> list[Layout]:
    """Climb from `start` by swaps and turns of boards. The result is as that of `contenders`."""
    tried = {scorer.key(layouts.places(start)): start}

    def quick_score(layout: Layout) -> float:
        return scorer.fit(layouts.places(layout), _PATHS_WHILE_ARRANGING).log_evidence

    current = None
    while (best := max(tried.values(), key=quick_score)) != current:
        current = best
        for neighbour in layouts.neighbours(current):
            tried.setdefault(scorer.key(layouts.places(neighbour)), neighbour)
    finalists = [start, *sorted(tried.values(), key=quick_score, reverse=True)[:_FINALISTS]]
    return contenders({layout: scorer.fit(layouts.places(layout)) for layout in finalists}, start)
