"""Search a model's settings under a flash budget."""
