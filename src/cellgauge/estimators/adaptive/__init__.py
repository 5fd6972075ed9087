"""The gauge to ship: model the voltage, and learn in service how this cell and board differ.

Start at `adaptive.py`. `voltage_net.py` is the model, and `voltage.py` that with what was learnt.
`learner.py` is the filter's state, and `start.py` and `learning.py` its updates, with the algebra
of `unknowns.py` and the settings of `noise.py` and `wide.py`; `fit` trains them. Their C is written
on `cg_real`, so that one source serves in floats and in integers.
"""

from cellgauge.estimators.adaptive.adaptive import Adaptive, AdaptiveSettings

__all__ = ["Adaptive", "AdaptiveSettings"]
