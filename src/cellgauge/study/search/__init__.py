"""Search a model's settings under a flash budget.

Start at `command`. It draws candidates from `space`, and `trials` measures their `sizes` and scores
those that fit on `folds`, as `jobs` that are remembered. `results` shows and records them.
"""
