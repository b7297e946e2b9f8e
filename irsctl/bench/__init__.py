"""A bench: the `Bench` class, attaching its devices, and emulating them."""

from irsctl.bench.bench import Bench
from irsctl.bench.opening import open_bench

__all__ = ["Bench", "open_bench"]
