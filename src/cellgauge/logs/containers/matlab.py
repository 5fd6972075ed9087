"""A MATLAB file to a grid for each struct of equally long vectors, named by its dotted path."""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cellgauge.errors import InputError
from cellgauge.logs import limits
from cellgauge.logs.containers.archives import Source
from cellgauge.logs.containers.matlab_tags import check_tags
from cellgauge.logs.findings import Findings
from cellgauge.logs.grid import Grid, chosen_tables, decoding

_Vectors = dict[str, NDArray[Any]]


def matlab_grids(source: Source, table: str | None, findings: Findings) -> list[Grid]:
    structs = dict(_structs("", _variables(source)))
    if not structs:
        raise InputError(
            "this MATLAB file holds no vectors. Save time, voltage and current as vectors or as "
            "the fields of a struct; for a table, use `writetable` to make a CSV file."
        )
    return [_grid(path, structs[path], findings) for path in chosen_tables(list(structs), table)]


def _variables(source: Source) -> dict[str, Any]:
    # Imported here because it takes longer than reading most logs.
    from scipy.io import loadmat

    content = source.read()
    with decoding("MATLAB file"):
        check_tags(content)
        variables = loadmat(io.BytesIO(content), simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _structs(path: str, value: object) -> Iterator[tuple[str, _Vectors]]:
    if isinstance(value, Mapping):
        if vectors := dict(_vectors(value)):
            yield path, vectors
        for name, field in value.items():
            yield from _structs(f"{path}.{name}" if path else name, field)
    elif isinstance(value, list):
        for number, element in enumerate(value, 1):
            yield from _structs(f"{path}({number})", element)


def _vectors(fields: Mapping[str, object]) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in fields.items():
        if not isinstance(value, np.ndarray) or value.dtype.kind not in "fiubUO" or value.size < 2:
            continue
        if value.ndim == 1:
            yield name, _with_blanks(value) if value.dtype.kind == "O" else value
        elif value.ndim == 2 and value.dtype.kind != "O":
            columns = value.T if len(value) >= len(value.T) else value
            yield from ((f"{name}_{n}", column) for n, column in enumerate(columns, 1))


def _with_blanks(cell_array: NDArray[Any]) -> NDArray[Any]:
    """MATLAB's empty cells load as empty arrays."""
    cells = [cell if isinstance(cell, str | int | float) else None for cell in cell_array]
    return np.array(cells, dtype=object)


def _grid(path: str, vectors: _Vectors, findings: Findings) -> Grid:
    counts = Counter(map(len, vectors.values()))
    rows = max(counts, key=lambda length: (counts[length] > 1, counts[length] * length))
    names = [name for name, vector in vectors.items() if len(vector) == rows]

    def rows_below(_: int) -> pd.DataFrame:
        limits.check_columns(len(names))
        if others := [f"`{name}`" for name in vectors if name not in names]:
            findings.doubts.append(
                f"Left out for not having {rows} values like the others: {', '.join(others)}."
            )
        columns = {position: vectors[name] for position, name in enumerate(names)}
        return pd.DataFrame(columns, index=pd.RangeIndex(1, rows + 1))

    return Grid("MATLAB", [names], rows_below, sheet=path)
