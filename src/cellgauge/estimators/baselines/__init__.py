"""The two gauges to beat: counting charge, and reading the voltage off the OCV table.

`coulomb.py` and the files beside it are the shortest whole example of a kind.
"""
