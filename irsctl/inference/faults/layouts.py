"""The ways in which a bench may really be wired, and where each takes what irsctl sends."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from irsctl.errors import InputError
from irsctl.surface.board import BoardModel
from irsctl.surface.geometry import Surface
from irsctl.surface.wiring import Route, regular_routes
from irsctl.units import Integers, Pattern

_BYTE = 8
_TRIAL_PATTERNS = 16  # if so many random patterns survive another bit order, all do
_MOST_BOARDS_TRIED_SINGLY = 3  # for a bit order that needs a fit of its own; on more, all boards share it


@dataclass(frozen=True)
class Layout:
    """Where the port of each board of the bench file leads.

    Attributes:
        boards: For each port, the index of the board that it really reaches.
        routes: For each port, the wiring of that board.
    """

    boards: tuple[int, ...]
    routes: tuple[Route, ...]

    def with_route(self, port: int, route: Route) -> "Layout":
        return replace(self, routes=(*self.routes[:port], route, *self.routes[port + 1 :]))


class Layouts:
    """The layouts of a surface.

    A layout comes down to its *places* [controls]: the control that each sent state really reaches.
    Where another bit order changes the states themselves, they must first pass through `restated`.

    Attributes:
        stated: The layout as the bench file has it, but for the bit orders in `flips`.
        symmetries: The places of the whole surface's mirror images and turns, the identity first.
    """

    def __init__(self, surface: Surface, flips: Sequence[bool] = ()) -> None:
        """`flips` says for each board whether its states have been `restated`."""
        self._models = [board.model for board in surface.boards]
        self._starts = np.cumsum([0, *(model.control_count for model in self._models)])
        self._in_file = [Route.of(model) for model in self._models]
        routes = [
            replace(route, lsb_first=route.lsb_first != is_flipped)
            for route, is_flipped in zip(self._in_file, flips or [False] * len(self._models), strict=True)
        ]
        self.stated = Layout(tuple(range(len(routes))), tuple(routes))
        self._routes = [_routes_by_places(*pair) for pair in zip(self._models, routes, strict=True)]
        self.symmetries = symmetries_of(surface.controls)

    def controls_of(self, board: int) -> Integers:
        return np.arange(self._starts[board], self._starts[board + 1])

    def routes_of(self, port: int) -> list[Route]:
        """All that are tried, those nearest to the file's first."""
        return list(self._routes[port].values())

    def places(self, layout: Layout) -> Integers:
        parts = zip(self._models, layout.boards, layout.routes, strict=True)
        return np.concatenate(
            [self._starts[board] + places_on(model, route) for model, board, route in parts]
        )

    def images(self, layout: Layout) -> list[tuple[Integers, Layout]]:
        """The layout's mirror images and turns, each after its symmetry. The fewest changes come first."""
        places = self.places(layout)
        images = [(symmetry, self._layout_with(symmetry[places])) for symmetry in self.symmetries]
        possible = [(symmetry, image) for symmetry, image in images if image]
        return sorted(possible, key=lambda pair: self.change_count(pair[1]))

    def plainest_image(self, layout: Layout) -> Layout:
        """Of a layout's mirror images and turns, the one that is nearest to the files."""
        return self.images(layout)[0][1]

    def turned(self, layout: Layout, ports: Sequence[int]) -> Iterator[Layout]:
        """With the boards at these ports all mirrored or turned alike, each about its own centre."""
        for symmetry in symmetries_of(self._models[ports[0]].controls)[1:]:
            result = layout
            for port in ports:
                places = symmetry[places_on(self._models[port], layout.routes[port])]
                result = result.with_route(port, self._routes[port][places.tobytes()])
            yield result

    def neighbours(self, layout: Layout) -> Iterator[Layout]:
        """Those with two boards swapped, or with one board or all of a kind mirrored or turned."""
        ports = range(len(self._models))
        for first, second in combinations(ports, 2):
            if self._are_alike(first, second):
                boards = list(layout.boards)
                boards[first], boards[second] = boards[second], boards[first]
                yield replace(layout, boards=tuple(boards))
        for port in ports:
            yield from self.turned(layout, [port])
            yield from self.turned(layout, [other for other in ports if self._are_alike(port, other)])

    def change_count(self, layout: Layout) -> float:
        """How many keys of the files have to change. A swap of two ports counts as one."""
        moved = sum(port != board for port, board in enumerate(layout.boards))
        pairs = zip(layout.boards, layout.routes, strict=True)
        return moved / 2 + sum(len(route.changes_from(self._in_file[board])) for board, route in pairs)

    def _are_alike(self, first: int, second: int) -> bool:
        a, b = self._models[first], self._models[second]
        return (a.shape, a.control, a.byte_count) == (b.shape, b.control, b.byte_count)

    def _layout_with(self, places: Integers) -> Layout | None:
        boards, routes = [], []
        for port in range(len(self._models)):
            reached = places[self.controls_of(port)]
            board = int(np.searchsorted(self._starts, reached[0], side="right")) - 1
            route = self._routes[port].get((reached - self._starts[board]).tobytes())
            if route is None or not self._are_alike(port, board):
                return None
            boards.append(board)
            routes.append(route)
        return Layout(tuple(boards), tuple(routes))


def places_on(model: BoardModel, route: Route) -> Integers:
    """[controls], which control of a board with this `route` gets the state that is sent for each."""
    reached = np.array(route.through(model.controls), np.int64)
    if route.lsb_first != model.lsb_first and _bit_order_only_moves_cells(model):
        reached = reached.reshape(-1, _BYTE)[:, ::-1].ravel()
    places = np.empty_like(reached)
    places[list(model.chain or range(model.control_count))] = reached
    return places


def symmetries_of(controls: Integers) -> list[Integers]:
    """Where each mirror image and turn of a grid of `controls` [rows, columns] takes each of them."""
    images = [controls, controls[:, ::-1], controls[::-1], controls[::-1, ::-1]]
    if controls.shape[0] == controls.shape[1]:
        images += [image.T for image in images]
    found = {}
    for image in images:
        places = np.full(controls.max() + 2, -1, np.int64)  # the last stands for a gap, which must stay one
        places[controls] = image
        if (places[controls] == image).all() and places[-1] == -1:
            found[places.tobytes()] = places[:-1]
    return list(found.values())


def bit_order_flips(surface: Surface) -> list[tuple[bool, ...]]:
    """The sets of boards whose other bit order needs a fit of its own; first of all, none."""
    possible = [_bit_order_changes_states(board.model) for board in surface.boards]
    flips = [(False,) * len(possible), tuple(possible)]
    if len(possible) <= _MOST_BOARDS_TRIED_SINGLY:
        flips += [tuple(i == j for j in range(len(possible))) for i in np.flatnonzero(possible).tolist()]
    return list(dict.fromkeys(flips))


def restated(surface: Surface, states: Integers, flips: Sequence[bool]) -> Integers:
    """The states [patterns, controls] that the flipped boards take `states` for. Twice is as never."""
    result, start = states.copy(), 0
    for board, is_flipped in zip(surface.boards, flips, strict=True):
        model, own = board.model, slice(start, start + board.model.control_count)
        start = own.stop
        if is_flipped:
            other = replace(model, lsb_first=not model.lsb_first)
            for row in result:
                row[own][model.controls] = other.unpack(model.pack(row[own][model.controls]))
    return result


def _routes_by_places(model: BoardModel, stated: Route) -> dict[bytes, Route]:
    """The routes to try on a board. Of those that come to the same, the nearest to `stated` is kept."""
    routes = [stated, *regular_routes(stated.lsb_first)]
    if stated.chain:
        chains = [symmetry[list(stated.chain)] for symmetry in symmetries_of(model.controls)]
        routes += [replace(stated, chain=tuple(chain.tolist())) for chain in chains]
    if _bit_order_only_moves_cells(model):
        routes += [_with_other_bit_order(model, route) for route in routes]
    found: dict[bytes, Route] = {}
    for route in sorted(routes, key=lambda route: (route.chain is not None, len(route.changes_from(stated)))):
        found.setdefault(places_on(model, route).tobytes(), route)
    found[places_on(model, stated).tobytes()] = stated
    return found


def _with_other_bit_order(model: BoardModel, route: Route) -> Route:
    if _sends_bytes(model):
        return replace(route, lsb_first=not route.lsb_first)
    # The firmware may still fill its bytes the other way round, but only a `chain` can make up for it.
    chain = np.reshape(route.through(model.controls), (-1, _BYTE))[:, ::-1]
    return Route(chain=tuple(chain.ravel().tolist()), lsb_first=route.lsb_first)


def _sends_bytes(model: BoardModel) -> bool:
    """Whether `bit_order` reverses each byte that is sent. Most fields of the `text` driver have no bytes."""
    template = str(model.protocol.get("send", "")).lower()
    has_whole_bytes = ("{hex" in template or "{bytes" in template) and not model.protocol.get("row_padding")
    return model.driver != "text" or has_whole_bytes


def _bit_order_only_moves_cells(model: BoardModel) -> bool:
    return model.cell_table.word_bits == 1 and model.control_count % _BYTE == 0


def _bit_order_changes_states(model: BoardModel) -> bool:
    """Whether the other bit order gives valid words. A DAC code that is read backwards is none."""
    if _bit_order_only_moves_cells(model) or not _sends_bytes(model):
        return False
    rng = np.random.default_rng(0)
    other = replace(model, lsb_first=not model.lsb_first)
    try:
        for _ in range(_TRIAL_PATTERNS):
            pattern: Pattern = rng.integers(len(model.cell_table.states), size=model.control_count)
            other.unpack(model.pack(pattern[model.controls]))
    except InputError:
        return False
    return True
