"""Which column of a grid is what, and its values in the log table's units and sign.

Start at `layout`, which finds the header row with `headers` and the names in `vendors`. `mapping`
settles rivals, `sample_rows` drops rows without a sample, and `values` and `temperatures` make
numbers. `sign`, helped by `flow_direction`, and `counters` then work on the whole table.
"""
