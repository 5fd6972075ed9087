"""How wrong a model is.

Start at `scoring`, which gives `metrics` by split and run. `robustness` gives them by scenario,
`life_errors` by life, and `readout_errors` for the display and the forecasts. `recommendation`
picks the model to ship. `voltage_fit` judges the cell model. The others draw.
"""
