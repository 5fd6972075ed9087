"""The gauge to ship: model the voltage, and learn in service how this cell and board differ.

Start at `adaptive.py`. `sampling.py` counts, and `update.py` runs the filter of `counting.py`: it
finds the SOC at a `start.py`, makes the `correction.py` by the voltage, and watches the
`charger.py`. `noise.py` and `data_sheet_priors.py` hold its settings, and `fit` trains them. Its C
and its plain Python are made from these files.
"""

from cellgauge.estimators.adaptive.adaptive import Adaptive, AdaptiveSettings

__all__ = ["Adaptive", "AdaptiveSettings"]
