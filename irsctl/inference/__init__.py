"""From readings to a model of the channel. No I/O. The equations are in docs/inference.md.

There is one model, and a fit of it for each kind of reading:

    aperture.py, wavefronts.py   what is known of the surface before any reading
    channel_model.py             the unknowns, their priors, and the field that they predict
    slope_grid.py                the directions in which a path is sought
    neighbours.py                which controls couple, and the echoes that they share
    wild_readings.py             which readings to leave out
    power_only/                  the fit to powers
    coherent/                    the fit to complex readings

The tests for dead cells and wiring are in faults/. They fit a free gain for each control first.
"""
