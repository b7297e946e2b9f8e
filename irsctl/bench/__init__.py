"""A bench: the `Bench` class, attaching its devices, and emulating them."""
