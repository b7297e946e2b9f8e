"""Drivers for turntables, slides and other axes."""
