"""Train an `adaptive` gauge. Start at `fit_adaptive.py`.

`fit_voltage.py` fits the network, and `trials.py` replays runs and lives to tune the filter.
"""
