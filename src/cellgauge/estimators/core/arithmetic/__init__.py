"""Numbers on small cores: tables in flash, floats without libm, and fixed point.

`integers.py` converts a model's numbers. `ratio.h` needs 32 bits only; `wide.h` uses 64.
`real_fixed.h` and `reals.py` are the floating point in integers on which translated steps run.
"""

from pathlib import Path

TABLES_H = Path(__file__).with_name("tables.h")
# What translated C builds on, in floats and in integers.
FLOATS_H, REALS_H = TABLES_H.parents[1] / "kernel.h", TABLES_H.with_name("real_fixed.h")
