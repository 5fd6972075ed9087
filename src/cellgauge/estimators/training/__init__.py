"""From a model's settings and a study's runs to the model.

`settings.py` says what a fit is given and gives back, `fit_model.py` runs it, and `tuning.py`
searches an estimator's few settings on validation runs.
"""

from cellgauge.estimators.training.settings import Training

__all__ = ["Training"]
