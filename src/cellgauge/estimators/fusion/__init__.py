"""What `gauge` and `voltage_gauge` share: a network as the measurement of a Kalman filter."""
