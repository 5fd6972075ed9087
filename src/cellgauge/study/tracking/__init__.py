"""A study's record in MLflow.

Start at `track`, the stage. `client` reaches the store, and `model_registry` keeps what to ship.
"""
