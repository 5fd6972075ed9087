"""The model of a cell's voltage and the Kalman filter on it, which two gauges share."""
