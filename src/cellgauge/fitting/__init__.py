"""Solvers that know no estimator: arrays in, arrays out.

Start at `regressor.py`, the scikit-learn estimator. It keeps the best of the `restarts.py` of one
solver: `lm.py`, `minpack.py` or `adam.py`. `rotated_adam.py` serves those who bring a gradient.
`threads.py` spreads blocks of rows over the cores.
"""
