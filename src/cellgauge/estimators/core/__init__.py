"""What all estimators share: samples in, a state table, a compiled step, and the model file.

Start at `estimator.py`, then `kernel.py` and `state.py`. `model.py` is what users call.
"""
