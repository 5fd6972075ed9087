"""Minutes left from the voltage at a test load, after the lead-acid paper.

Start at `slope_table.py`. `slope_step.py` reads the `load_tables.py`, which
`steady_discharges.py` fits. `one_table_fixed.h` is the paper's method alone, for an 89S51.
"""
