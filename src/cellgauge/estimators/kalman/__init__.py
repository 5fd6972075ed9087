"""Extended Kalman filters on the equivalent circuit. Start at `ekf.py`.

`pack_ekf.py` runs one for each cell in series, and `pack_cells.py` makes its training runs.
"""
