"""A gauge for a typical cell that has no current sensor.

Start at `sensorless.py`. `inference.py` is its filter, on the shared `voltage_model`.
"""

from cellgauge.estimators.sensorless.sensorless import Sensorless, SensorlessSettings

__all__ = ["Sensorless", "SensorlessSettings"]
