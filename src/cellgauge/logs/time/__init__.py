"""One time axis for a log.

Start at `elapsed`, which makes test time from what `wall_clock` and `dates` read. `repairs` mends
restarts and daylight saving, and `device_clocks` wraps and settings. `join_sheets` joins the tables
of one file, and `join_files` the files of one test.
"""
