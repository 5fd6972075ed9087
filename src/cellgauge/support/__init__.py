"""Plumbing that knows nothing of batteries: files, caches, compiling, workers and the terminal."""
