"""Any file to the log table. Nothing here knows of SOC.

Start at `reader`, which takes a file through the four parts in this order:

    containers/   archives, workbooks, MAT, Parquet and vendors' binary files to a grid of fields
    text/         encodings, separators and ragged lines to the same grid
    columns/      which column is what; values, sign and counters
    time/         dates, clocks, and joining sheets and files

`grid_to_table` applies the last two to one grid, and then `plausibility` with `faulty_readings`.
A part imports only from those before it, and from what they share:
`table` (the log table's column names), `units`, `grid`, `findings`, `options` and `limits`. `bdf`
writes a log table out again.
"""
