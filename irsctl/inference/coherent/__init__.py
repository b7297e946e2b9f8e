"""Fitting the channel to complex readings."""
