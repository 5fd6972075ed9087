"""What logs show about a cell and its tests. Nothing here changes a log.

Start at `overview`, which needs no cell. `datasheet` finds the cell's limits, `activity` the kind
of test, `capacity` what whole cycles hold, and `coverage` the tests that are missing.
"""
