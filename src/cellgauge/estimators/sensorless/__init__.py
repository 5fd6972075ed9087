"""A gauge for a typical cell that has no current sensor.

Start at `sensorless.py`. `inference.py` is its filter, on the voltage model of `adaptive`.
"""

from cellgauge.estimators.sensorless.sensorless import Sensorless, SensorlessSettings

__all__ = ["Sensorless", "SensorlessSettings"]
