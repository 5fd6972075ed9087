"""A Parquet file to a grid."""

from __future__ import annotations

import pandas as pd
import pyarrow.parquet as pq

from cellgauge.logs import limits
from cellgauge.logs.containers.archives import Source
from cellgauge.logs.grid import Grid, decoding, named_grid

# Few enough to hold if each has a text as long as the longest line.
_BATCH_ROWS = 256


def parquet_grid(source: Source) -> Grid:
    with decoding("Parquet file"):
        stored = _stored_table(source)
    # pandas stores a time column that served as the index apart from the others.
    stored = stored.reset_index(drop=not any(stored.index.names), allow_duplicates=True)
    for position, dtype in enumerate(stored.dtypes):
        if dtype.name in ("object", "category"):
            stored.isetitem(position, stored.iloc[:, position].map(_plain, na_action="ignore"))
    return named_grid("Parquet", stored)


def _plain(field: object) -> object:
    """Bytes, lists and structs as text, which is what the later steps can refuse or leave out."""
    if isinstance(field, bytes):
        return field.decode(errors="replace")
    return field if pd.api.types.is_scalar(field) else "[…]"


def _stored_table(source: Source) -> pd.DataFrame:
    with source.open_seekable() as file:
        parquet = pq.ParquetFile(file)
        _check_size(parquet.metadata)
        _check_text_size(parquet)
        columns = parquet.read(use_threads=False)
    columns.validate(full=True)
    return columns.to_pandas()


def _check_size(metadata: pq.FileMetaData) -> None:
    limits.check_columns(metadata.num_columns)
    limits.check_cells(metadata.num_rows, metadata.num_columns, limits.CELLS)
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    limits.check_unpacked_size(sum(group.total_byte_size for group in groups))
    # Arrow goes by the counts of each group's columns, whatever the file's own count says.
    chunks = (group.column(number) for group in groups for number in range(group.num_columns))
    limits.check_unpacked_size(8 * sum(max(chunk.num_values, 0) for chunk in chunks))


def _check_text_size(parquet: pq.ParquetFile) -> None:
    """Unpack once and keep nothing: a text that is stored once may stand in every row."""
    columns = map(parquet.schema.column, range(len(parquet.schema)))
    size_bytes = 0
    if paths := [one.path for one in columns if one.physical_type.endswith("BYTE_ARRAY")]:
        for batch in parquet.iter_batches(_BATCH_ROWS, columns=paths, use_threads=False):
            size_bytes += batch.get_total_buffer_size()
            limits.check_unpacked_size(size_bytes)
