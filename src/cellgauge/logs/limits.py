"""Sizes beyond any real log. Refusing them at once beats running out of memory."""

from __future__ import annotations

from cellgauge.errors import InputError

# A year of samples at 1 Hz, in a dozen columns, is about 3 GB of text.
FILE_BYTES = 8 * 10**9
UNPACKED_BYTES = 4 * 10**9
# LZMA reserves its dictionary before it unpacks a byte. The highest preset of xz takes 64 MiB.
DICTIONARY_BYTES = 256 * 2**20
# The same 4 GB as numbers. Sheets and Parquet can state any number of cells in a few bytes.
CELLS = 500 * 10**6
# A sheet's cells take far more room than numbers. This is all of Excel's rows in 95 columns.
SHEET_CELLS = 100 * 10**6
# Novonix writes its whole protocol on one line, of some 10,000 characters.
LINE_CHARACTERS = 10**6
# A pack with a voltage and a temperature for each of 400 cells has under 1000.
COLUMNS = 5000

_SPLIT = "Split the log into several files, or export fewer rows or columns."


def check_file_size(size_bytes: int) -> None:
    if size_bytes > FILE_BYTES:
        raise InputError(
            f"the file holds {size_bytes / 1e9:.3g} GB, over the limit of "
            f"{FILE_BYTES / 1e9:g} GB. {_SPLIT}"
        )


def check_unpacked_size(size_bytes: int) -> None:
    if size_bytes > UNPACKED_BYTES:
        raise InputError(
            f"the file unpacks to more than the limit of {UNPACKED_BYTES / 1e9:g} GB. {_SPLIT}"
        )


def check_dictionary_size(size_bytes: int) -> None:
    if size_bytes > DICTIONARY_BYTES:
        raise InputError(
            f"the archive asks for an LZMA dictionary of {size_bytes / 2**20:,.0f} MiB, over the "
            f"limit of {DICTIONARY_BYTES // 2**20} MiB. Unpack it first."
        )


def check_columns(columns: int) -> None:
    if columns > COLUMNS:
        raise InputError(
            f"the table has {columns:,} columns, over the limit of {COLUMNS:,}. "
            "Export it with a row for each sample, and only the columns that you need."
        )


def check_cells(rows: int, columns: int, most_cells: int) -> None:
    if rows * columns > most_cells:
        raise InputError(
            f"the table spans {rows:,} rows and {columns:,} columns, over the limit of "
            f"{most_cells:,} cells. {_SPLIT}"
        )


def check_line_length(characters: int, line: int) -> None:
    if characters > LINE_CHARACTERS:
        raise InputError(
            f"line {line} is longer than the limit of {LINE_CHARACTERS:,} characters. "
            "Export the log as text with a line for each sample."
        )
