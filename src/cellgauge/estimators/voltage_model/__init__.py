"""The model of a cell's voltage and the Kalman filter on it, which two gauges share.

Start at `voltage_net.py`, which is the model. `voltage.py` adds what the filter has learnt,
`kalman.py` is the filter's algebra, and `interval.py` says what one update covers.
"""
