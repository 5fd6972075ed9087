"""How wrong a model is: metrics and plots."""
