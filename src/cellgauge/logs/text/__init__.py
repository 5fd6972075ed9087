"""Text files to a grid of fields.

Start at `delimited`. It finds the `encodings` and the `dialect`, and reads `line_blocks`. Blocks of
equally wide lines go to `arrow_parser`, the others to `ragged_lines`, and `fields` collects both.
Text that is no table goes to `records`, which reads each line with `labelled_lines`.
"""
