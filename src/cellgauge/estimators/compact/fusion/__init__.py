"""A network's SOC as the measurement of a Kalman filter.

`fusion.py` has the fitted numbers, `trust_net.py` and `filtering.py` the two halves of an update,
and `filter_pass.py` the same filter with its gradient, for training. `in_service.py` is what
`voltage_gauge` learns from its charger.
"""
