"""A gauge from a data sheet, and from whatever logs there are. Start at `create`."""
