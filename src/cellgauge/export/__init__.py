"""Models to ONNX and C, and the proof that both agree with Python."""
