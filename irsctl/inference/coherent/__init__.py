"""Fitting the channel to complex readings. The equations are in docs/inference.md.

The files, in the order in which to read them:

    design.py             the patterns that were read, and independent combinations of their readings
    regression.py         the exact posterior, given the wavefronts
    path_fit.py           the fit of the wavefronts, and its evidence
    path_scan.py          where one more path might lie; shared_scan.py asks all receivers together
    model_comparison.py   how many paths to believe in, as readings come in
    scattering.py         from which directions the residual comes
    shared_terms.py       how far the cells are from their table, and how they couple
    wild.py               how surprising each reading is, given all the others
    free_phase.py         each reading's phase, between radios that share no clock
    noise_edge.py         which directions across the antennas hold more than noise
    channel_fit.py        all of that, for all receivers
    tile_channels.py      from the controls' gains to a channel for each tile and mode

In array shapes, K counts the users, Nt the transmit antennas, N the tiles and M the modes. After changing a
number that is called empirical, compare the losses that tools/bench_coherent.py prints.
"""
