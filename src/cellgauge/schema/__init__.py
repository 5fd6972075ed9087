"""Settings and model files.

`documents` reads them as plain data. Start at `records`, whose `parse` checks that data.
"""

from cellgauge.schema.documents import parse_yaml, read_strict_json, read_yaml
from cellgauge.schema.records import Record, parse, refuse_newer

__all__ = ["Record", "parse", "parse_yaml", "read_strict_json", "read_yaml", "refuse_newer"]
