"""Archives and binary files to grids of fields.

Start at `detect`, which tells the container from the first bytes. `archives` unpacks gzip and zip,
a zip through `bounded_zip`, and each other module reads one container. A new one is a module, and a
signature in `detect`.
"""
