"""The compact gauges: count charge, and correct it with a network in a Kalman filter.

Start at `gauge.py`; `voltage_gauge.py` does without a current sensor. `fusion` is the network and
the filter of both, `fit` their training, and `state.py` their slots.
"""
