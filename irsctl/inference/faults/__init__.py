"""Finding a board's faults from readings. docs/diagnose.md describes the method.

The files, in the order in which to read them:

    readings.py        the readings of one link
    gain_fit.py        a free gain for each control, with its error; noise.py sets wild readings aside
    coupling.py        what neighbours add to the field; spectral_start.py restarts a fit that is stuck
    probes.py          the patterns to read next
    survey.py          those two, batch by batch
    estimates.py       what the readings say of each single gain
    room_fit.py        a few paths through those gains
    verdicts.py        which controls are dead
    layouts.py         the wirings that a bench may have; layout_search.py finds the one that fits
    orientation.py     which of its mirror images agrees with the antennas' positions
    conclusion.py      all of that together

After changing a tuned number, compare what tools/bench_diagnose.py prints.
"""
