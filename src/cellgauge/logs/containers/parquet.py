"""A Parquet file to a grid."""

from __future__ import annotations

import pandas as pd
import pyarrow.parquet as pq

from cellgauge.logs import limits
from cellgauge.logs.containers.archives import Source
from cellgauge.logs.grid import Grid, decoding, named_grid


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
        columns = parquet.read(use_threads=False)
    columns.validate(full=True)
    return columns.to_pandas()


def _check_size(metadata: pq.FileMetaData) -> None:
    limits.check_columns(metadata.num_columns)
    limits.check_cells(metadata.num_rows, metadata.num_columns, limits.CELLS)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    limits.check_unpacked_size(sum(group.total_byte_size for group in groups))
