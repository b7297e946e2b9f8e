"""Scans over angle or frequency: their cuts, the figures that labs publish, and their prediction."""
