"""What a product shows: a calm SOC in `display.py`, and the forecasts of `time_left.py`.

Both read the tables of `battery.py` and the means of `windows.py`, and work on the slots of
`state.py`. Their C is translated. The `_fixed` files are the same in fixed point, by hand, for the
compact gauges.
"""
