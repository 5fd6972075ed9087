"""A workbook to a grid for each sheet."""

from __future__ import annotations

import re
from functools import partial, reduce

import pandas as pd
import python_calamine as calamine

from cellgauge.errors import InputError
from cellgauge.logs import limits
from cellgauge.logs.containers.archives import Source
from cellgauge.logs.containers.bounded_zip import BoundedZip
from cellgauge.logs.grid import HEAD_ROWS, Grid, chosen_tables, damaged, decoding, head_of

_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="(?:\w+:)?([A-Z]{1,3})(\d+)"')
# A sheet states its extent before its first cell.
_EXTENT_WITHIN_BYTES = 4096


def workbook_grids(source: Source, table: str | None) -> list[Grid]:
    try:
        # Given a path, calamine would go by the extension.
        with source.open_seekable() as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        worksheet = calamine.SheetTypeEnum.WorkSheet
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == worksheet]
        return [_sheet_grid(book.get_sheet_by_name(name)) for name in chosen_tables(names, table)]
    except calamine.PasswordError:
        raise InputError("this workbook has a password. Save a copy without one.") from None
    except calamine.CalamineError:
        raise damaged("workbook") from None


def check_sheet_sizes(source: Source) -> None:
    """For .xlsx, since calamine reserves memory for every cell up to the farthest one."""
    with decoding("workbook"), source.open_seekable() as file, BoundedZip(file) as archive:
        archive.check_sizes()
        names = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        extents = [_extent(archive, name) for name in names]
    for rows, columns in extents:
        limits.check_cells(rows, columns, limits.SHEET_CELLS)


def _extent(archive: BoundedZip, name: str) -> tuple[int, int]:
    with archive.open(name) as sheet:
        found = _EXTENT.search(sheet.read(_EXTENT_WITHIN_BYTES))
    if not found:
        return 0, 0
    return int(found[2]), reduce(lambda sum_, letter: 26 * sum_ + letter - 64, found[1], 0)


def _sheet_grid(sheet: calamine.CalamineSheet) -> Grid:
    """Only the head becomes Python objects, until the sheet proves to hold samples."""
    limits.check_columns(sheet.width)
    rows = sheet.to_python(skip_empty_area=False, nrows=HEAD_ROWS)
    head = head_of([str(cell) for cell in row] for row in rows)
    return Grid("workbook", head, partial(_rows_below, sheet), sheet=sheet.name)


def _rows_below(sheet: calamine.CalamineSheet, header_row: int) -> pd.DataFrame:
    rows = sheet.to_python(skip_empty_area=False)
    numbers, positions = range(header_row + 2, len(rows) + 1), range(len(rows[header_row]))
    cells = pd.DataFrame(rows[header_row + 1 :], index=numbers, columns=positions)
    return cells.mask(cells.eq(""))
