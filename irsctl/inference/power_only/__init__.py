"""Fitting the channel to powers alone. The equations are in docs/inference.md.

The files, in the order in which to read them:

    amplitudes.py                the readings, as a fit takes them
    likelihood.py                how probable the readings are, and the linearisation of that
    gaussian.py                  the posterior of a linear problem
    linear_problem.py            that problem for one iteration, without the wild readings
    gauss_newton.py              the fit, and its evidence
    hyperparameter_update.py     learning the noise and the size of the residual
    path_scan.py                 where a fit starts, with phase_retrieval.py
    path_filter.py               a weight for every hypothesis of one path, while the readings are few
    model_comparison.py          how many paths to believe in, as readings come in
    cross_validation.py          the same choice for a stored table of readings
    prediction.py                what a fit expects a receiver to read, and within which interval

Array shapes are written as [readings, controls]. A tuned number that is called empirical follows from no
theory; after changing one, compare the losses that tools/bench_search.py prints.
"""
