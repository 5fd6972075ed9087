"""`cellgauge init`: from a heap of logs to a study that runs.

Start at `create`: `gather` reads the logs, `plan` decides the settings, and `project` writes the
folder. `sample` copies the sample study instead.
"""
