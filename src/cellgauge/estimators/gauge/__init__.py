"""The gauges to ship: count charge, and correct it with a network in a Kalman filter.

Start at `adaptive`, which learns in service. `gauge.py` is the compact one, and `voltage_gauge.py`
does without a current sensor; `fusion` is the network and filter of those two, and `fit` their
training. All have the slots of `state.py`, the means of `windows.py` and the outputs of `readout`.
`sensorless` is for a typical cell with no current sensor.
"""

from cellgauge.estimators.gauge.gauge import Gauge, GaugeSettings

__all__ = ["Gauge", "GaugeSettings"]
