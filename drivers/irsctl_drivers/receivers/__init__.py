"""Drivers of spectrum analysers, network analysers and software radios, with their emulators."""
