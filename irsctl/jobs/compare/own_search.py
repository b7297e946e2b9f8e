"""Putting a user's own search on the same terms as the built-in ones.

`optimize` offers it nearly the whole budget, and takes its result untested if it uses all of that. A built-in
search has to leave readings to confirm its gain, and loses a gain that they do not confirm. So a mere copy of
a built-in search would beat it.
"""

from dataclasses import replace

from irsctl.jobs.optimize import method_name
from irsctl.jobs.power_search import SearchFactory
from irsctl.search import Problem, Search
from irsctl.search.closing import closing_length
from irsctl.search.methods import SEARCHES
from irsctl.units import Floats, Pattern


def on_equal_terms(method: str | SearchFactory, budget: int) -> str | SearchFactory:
    """`method` for an `optimize` with this `budget`, with as many probes as a built-in search gets."""
    if isinstance(method, str) or method in SEARCHES.values():
        return method
    after_baseline = budget - 1
    probes = after_baseline - closing_length(after_baseline)

    def make_search(problem: Problem) -> Search:
        return _Limited(method(replace(problem, budget=probes)), probes)

    make_search.__name__ = str(method_name(method))  # under which the run stores it
    return make_search


class _Limited:
    """A search that ends after so many probes, whether it keeps to its budget or not."""

    def __init__(self, search: Search, probes: int) -> None:
        self._search = search
        self._left = probes

    def ask(self) -> Pattern | None:
        return self._search.ask() if self._left > 0 else None

    def tell(self, pattern: Pattern, powers_dbm: Floats) -> None:
        self._left -= 1
        self._search.tell(pattern, powers_dbm)

    def best(self) -> Pattern:
        return self._search.best()
