"""Train an `adaptive` gauge. Start at `fit_adaptive.py`.

`fit_voltage.py` fits the network, and `trials.py` tunes the filter on runs and lives. Both work on
the `updates.py` of a run.
"""
