"""A bench: the `Bench` class, attaching its devices, and emulating them."""

from irsctl.bench.bench import Bench, open_bench

__all__ = ["Bench", "open_bench"]
