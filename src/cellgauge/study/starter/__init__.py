"""`cellgauge init`: from a heap of logs to a study that runs."""
