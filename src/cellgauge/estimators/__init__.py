"""SOC estimators, one file per kind, and the model file that holds them."""
