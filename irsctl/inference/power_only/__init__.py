"""Fitting the channel to powers alone."""
