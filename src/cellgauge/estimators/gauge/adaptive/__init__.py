"""The gauge to ship: model the voltage, and learn in service how this cell and board differ.

Start at `adaptive.py`. `voltage_net.py` is the model, `learning.py` the filter on it, with the
algebra of `unknowns.py` and the settings of `noise.py`; `fit` trains them. Their C is written on
`cg_real`, so that one source serves in floats and in integers.
"""
