"""Translate a step from a small subset of Python to C99, in floats or in integers.

Start at `program.py`, which gathers what a step needs. `functions.py` writes statements and
`expressions.py` values, in the arithmetic of `values.py`. `reader.py` finds the Python, and
`layout.py` wraps the C. docs/contributing.md describes the subset.
"""
