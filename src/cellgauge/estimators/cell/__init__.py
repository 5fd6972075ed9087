"""The battery as the estimators know it: its OCV, its circuit, and the end of its charge.

Start at `cell_model.py`. `identify.py` fits one to a study's runs, with `fit_circuit.py`.
"""
