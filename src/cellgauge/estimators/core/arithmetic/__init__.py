"""Numbers on small cores: tables in flash, floats without libm, and fixed point.

`integers.py` converts a model's numbers. `ratio.h` needs 32 bits only; `wide.h` uses 64.
`real.h` and `real_fixed.h` let one source run in floats and in integers, with `reals.py`.
"""

from pathlib import Path

TABLES_H = Path(__file__).with_name("tables.h")
