"""Plots in one style, results in words, and the HTML page."""
