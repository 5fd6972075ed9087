"""What a product shows: a calm SOC in `display.py`, and the forecasts of `time_left.py`.

Both read the tables of `battery.py`.
"""
