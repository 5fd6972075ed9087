"""Tell a file's container from its content, never from its name, and open it."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from cellgauge.errors import InputError
from cellgauge.logs.containers import archives
from cellgauge.logs.containers.archives import Source
from cellgauge.logs.containers.matlab import matlab_grids
from cellgauge.logs.containers.neware import neware_grid
from cellgauge.logs.containers.parquet import parquet_grid
from cellgauge.logs.containers.workbooks import check_sheet_sizes, workbook_grids
from cellgauge.logs.findings import Findings
from cellgauge.logs.grid import Grid

# Enough to reach the header, whose unit signs tell the encoding.
START_BYTES = 1 << 18

_EXPORT = "Export the log as text or CSV from the cycler's software."
# Patterns for the first bytes of files that are not read, with what they are and the way out.
_UNREAD = {
    rb"BIO-LOGIC MODULAR FILE": "a BioLogic .mpr file. In EC-Lab or BT-Lab, export it as text "
    "(.mpt) with time, voltage and current.",
    rb"\x00\x01\x00\x00Standard (Jet|ACE) DB": "an Access database, such as Arbin's .res. "
    "Export it as an Excel workbook or CSV with Arbin's software.",
    rb"MATLAB 7\.3": "a MATLAB v7.3 file, which is HDF5. In MATLAB, load it and save it again "
    "with `save('log.mat', '-v7')`.",
    rb"\x89HDF": "an HDF5 file. Save its table as CSV or Parquet.",
    rb"SQLite format 3": "an SQLite database. Save its table as CSV or Parquet.",
    rb"TDSm": "a LabVIEW TDMS file. Save its channels as CSV.",
    rb"%PDF-": f"a PDF document. {_EXPORT}",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype html|html)": f"XML or a web page. {_EXPORT}",
    rb"version https://git-lfs": "a Git LFS pointer, not the log. Run `git lfs pull`.",
    rb"(?s)7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": "an archive "
    "other than gzip or zip. Unpack it first.",
}


def container_grids(
    source: Source, start: bytes, table: str | None, findings: Findings
) -> list[Grid] | None:
    """The grids of a file whose first bytes are `start`, or None if it can only be text."""
    _refuse_unread(start)
    if start.startswith(b"MATLAB 5.0 MAT-file"):
        return matlab_grids(source, table, findings)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return workbook_grids(source, table)
    if start.startswith(archives.ZIP_SIGNATURE) and _zip_kind(source) == "workbook":
        check_sheet_sizes(source)
        return workbook_grids(source, table)
    if table is not None:
        findings.notes.append("The file has no sheets or structs, so `table` is unused.")
    if start.startswith(b"PAR1"):
        return [parquet_grid(source)]
    if start.startswith(b"NEWARE") and b"\0" in start[:64]:
        return [neware_grid(source, ".nda")]
    if start.startswith(archives.ZIP_SIGNATURE) and _zip_kind(source) == "ndax":
        return [neware_grid(source, ".ndax")]
    if start.startswith((archives.ZIP_SIGNATURE, archives.GZIP_SIGNATURE)):
        raise InputError("this is an archive inside an archive. Unpack it first.")
    return None


def unpacked(path: Path) -> Source:
    source = archives.file_source(path)
    signature = source.read(4)
    if signature.startswith(archives.GZIP_SIGNATURE):
        return archives.gzip_content(source)
    if signature == archives.ZIP_SIGNATURE and _zip_kind(source) == "archive":
        return archives.zip_content(path, archives.zip_members(source))
    return source


def _zip_kind(source: Source) -> str:
    """Workbooks and Neware's .ndax are zip archives too."""
    names = [member.filename for member in archives.zip_members(source)]
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        return "workbook"
    return "ndax" if "data.ndc" in names else "archive"


def _refuse_unread(start: bytes) -> None:
    if len(start) < START_BYTES and not start.removeprefix(codecs.BOM_UTF8).strip():
        raise InputError("the file is empty. Export the log again.")
    for pattern, explanation in _UNREAD.items():
        if re.match(pattern, start):
            raise InputError(f"this is {explanation}")
