"""The ways to estimate SOC, a folder for each method.

`core` is what all share, `cell` models the battery, and `training` fits a model; the others are
the methods. A kind is `<kind>.py` and its twin `<kind>.h`, with `<kind>_fixed.*` for integers and
`<kind>_onnx.py` for a graph. Start at `baselines/coulomb.py`; `core/registry.py` lists all kinds.
"""
