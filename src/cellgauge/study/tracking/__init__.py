"""A study's record in MLflow.

Start at `track`, the stage. `client` reaches the store, and `model_registry` keeps what to ship.
`cellgauge_loader` travels with each logged model, and `ui` serves the pages, which open on
`comparison`.
"""
