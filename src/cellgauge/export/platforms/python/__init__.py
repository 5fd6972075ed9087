"""A translated gauge as one file of plain Python, which MicroPython runs too.

`writer.py` puts the file together from what `definitions.py` copies. `engine.py` runs it.
"""
