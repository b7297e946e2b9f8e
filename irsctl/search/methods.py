"""The built-in searches, by name."""

from collections.abc import Callable

from irsctl.search.auto import AutoSearch
from irsctl.search.blind import RandomSearch, SampleMean
from irsctl.search.greedy import CellSearch, RowColumnSearch, TileAlternation, TileGreedy
from irsctl.search.hierarchical import BeamSearch
from irsctl.search.problem import Problem, Search

SEARCHES: dict[str, Callable[[Problem], Search]] = {
    "auto": AutoSearch,
    "random": RandomSearch,
    "cell": CellSearch,
    "row-column": RowColumnSearch,
    "tile-greedy": TileGreedy,
    "tile-ao": TileAlternation,
    "csm": SampleMean,
    "beam": BeamSearch,
}
