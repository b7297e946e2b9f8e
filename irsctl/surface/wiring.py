"""The orders in which a board's controls may be chained, as the key `wiring` of a model file names them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal, get_args

import numpy as np

from irsctl.surface.board import BoardModel
from irsctl.units import Integers

Order = Literal["rows", "columns"]
Corner = Literal["top-left", "top-right", "bottom-left", "bottom-right"]


@dataclass(frozen=True)
class Route:
    """The way of the chain across a board, and the order of the bits that go down it.

    Attributes:
        order: What the chain runs along.
        start: The corner that is sent first, seen from the front.
        serpentine: Whether every second row or column runs backwards.
        chain: Any other order, as the controls' numbers. It takes the place of the three above.
        lsb_first: Whether each byte is filled from its lowest bit.
    """

    order: Order = "rows"
    start: Corner = "top-left"
    serpentine: bool = False
    chain: tuple[int, ...] | None = None
    lsb_first: bool = False

    @classmethod
    def of(cls, model: BoardModel) -> "Route":
        """The plainest route that gives the model's chain."""
        chain = tuple(model.chain or range(model.control_count))
        routes = regular_routes(model.lsb_first)
        irregular = cls(chain=chain, lsb_first=model.lsb_first)
        return next((route for route in routes if route.through(model.controls) == chain), irregular)

    def through(self, controls: Integers) -> tuple[int, ...]:
        """The controls' numbers in the order sent, for a board whose cells have these [rows, columns]."""
        if self.chain:
            return self.chain
        grid = controls[:: -1 if "bottom" in self.start else 1, :: -1 if "right" in self.start else 1]
        grid = np.array(grid.T if self.order == "columns" else grid)
        if self.serpentine:
            grid[1::2] = grid[1::2, ::-1].copy()
        return tuple(dict.fromkeys(grid.ravel().tolist()))

    def keys(self) -> dict[str, Any]:
        """As a model file has it under `wiring`."""
        bit_order = "lsb-first" if self.lsb_first else "msb-first"
        if self.chain:
            return {"chain": list(self.chain), "bit_order": bit_order}
        return {
            "order": self.order,
            "start": self.start,
            "serpentine": self.serpentine,
            "bit_order": bit_order,
        }

    def changes_from(self, other: "Route") -> dict[str, Any]:
        """Those of the keys in which this route differs from the `other`."""
        before = other.keys()
        return {key: value for key, value in self.keys().items() if before.get(key) != value}


def regular_routes(lsb_first: bool) -> Iterator[Route]:
    """All that need no `chain`, the plainest first."""
    for serpentine, order, start in product((False, True), get_args(Order), get_args(Corner)):
        yield Route(order, start, serpentine, lsb_first=lsb_first)
