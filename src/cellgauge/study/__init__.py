"""A study folder: its settings, its stages and its tracking."""
