"""Cross-compile a bundle's C, run it on an emulated core, and measure what it takes.

Start at `check.py`; `footprint.py` does the work for one core.
"""
