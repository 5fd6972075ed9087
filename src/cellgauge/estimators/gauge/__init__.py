"""The gauges to ship: count charge, and correct it with a network in a Kalman filter.

Start at `gauge.py`; `voltage_gauge.py` does without a current sensor. Both have the slots of
`state.py` and the means of `windows.py`. `fusion` is the network and the filter, `readout` what a
product shows, and `fit` their training.
"""

from cellgauge.estimators.gauge.gauge import Gauge, GaugeSettings

__all__ = ["Gauge", "GaugeSettings"]
