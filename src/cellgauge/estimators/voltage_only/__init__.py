"""Gauges without a current sensor, after the paper on long- and short-term estimation.

`short_term.py` and `long_term.py` are its two halves, and `lte_ste.py` joins them. `ste.py` and
`lte.py` run each alone; `ftv.py` and `intermittent.py` are the methods that it compares with.
"""
