"""Models to ONNX and C, and the proof that both agree with Python. It knows no kind by name.

Start at `bundle.py`. `c_source.py` writes the C, from the `templates`, the state of `c_state.py`
and the sources that `c_joiner.py` joins. `verify.py` runs the engines on the `replays.py`.
"""
