"""The gauge to ship: model the voltage, and learn in service how this cell and board differ.

Start at `adaptive.py`. `counting.py` is the filter's state, `update.py` its update, `start.py` its
search for the SOC, and `charger.py` the end of a charge. `noise.py` and `data_sheet_priors.py` hold
its settings, and `fit` trains them. Its C and its plain Python are made from these files.
"""

from cellgauge.estimators.adaptive.adaptive import Adaptive, AdaptiveSettings

__all__ = ["Adaptive", "AdaptiveSettings"]
