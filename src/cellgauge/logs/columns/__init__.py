"""Which column of a grid is what, and its values in the log table's units and sign.

Start at `layout`, which finds the header row with `headers`, `names` and `vendors`. `mapping`
settles rivals, `sample_rows` and `batteries` drop rows, and `values`, `field_units` and
`temperatures` make numbers. `sign`, helped by `flow_direction` and `voltage_response`, and
`counters` then work on the whole table.
"""
