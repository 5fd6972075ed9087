"""A gauge for a typical cell that has no current sensor.

Start at `sensorless.py`. `inference.py` is its filter, on the voltage model of `adaptive`.
"""
