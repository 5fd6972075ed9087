"""How wrong a model is.

Start at `scoring`, which gives `metrics` by split and run. `robustness` gives them by scenario, and
`recommendation` picks the model to ship. `voltage_fit` judges the cell model. The others draw.
"""
