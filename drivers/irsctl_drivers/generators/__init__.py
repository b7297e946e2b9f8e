"""Drivers of signal generators, each beside its emulator."""
