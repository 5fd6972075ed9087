"""Train a gauge. Start at `fit_fusion.py`.

It draws `power_ons.py` from measured and `simulated.py` runs, trains the network
`through_filter.py`, and then fits the readout.
"""
