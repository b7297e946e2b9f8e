"""Fitting the channel to complex readings. The equations are in the last section of docs/inference.md.

In array shapes, K counts the users, Nt the transmit antennas, N the tiles and M the modes.
"""
