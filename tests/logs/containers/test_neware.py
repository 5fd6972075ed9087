import io
import logging
import struct
import zipfile

import pytest

fastnda = pytest.importorskip("fastnda")

REST, CHARGE, DISCHARGE = 4, 1, 2


def nda(steps, version=29):
    """Two records of 86 bytes for each (cycle, step type). The file counts cycles from 0."""
    content = (b"NEWARE20240403" + bytes([version])).ljust(2048, b"\0")
    for row in range(2 * len(steps)):
        cycle, kind = steps[step := row // 2]
        current = {REST: 0, CHARGE: 1000, DISCHARGE: -1000}[kind]
        place = (0x55, row + 1, cycle - 1, step + 1, kind, step + 1, 1000 * (row % 2 + 1))
        content += struct.pack("<BxIIHBBQii40x", *place, 37000 + current, current)
        content += struct.pack("<H5Bxi4x", 2024, 4, 3, 12, 0, row, 1000)
    return content


def test_cycles_keep_the_numbers_that_the_file_gives_them(read):
    steps = [(7, CHARGE), (7, DISCHARGE), (7, CHARGE), (8, DISCHARGE), (8, REST)]
    assert read(nda(steps)).table["cycle_count"].tolist() == [7] * 6 + [8] * 4


def test_an_unknown_version_is_named(refusal):
    message = refusal(nda([(1, REST)], version=77))
    assert "version 77" in message
    assert "BTSDA" in message


def test_an_error_that_fastnda_only_logs_is_a_refusal(refusal, caplog):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name in ("data.ndc", "data_AUX_1_1_1.ndc", "TestInfo.xml"):
            archive.writestr(name, "<")
    assert "TestInfo.xml" in refusal(file.getvalue())
    assert not caplog.records
    assert not logging.getLogger("fastnda").handlers


def test_a_panic_of_polars_is_a_refusal(refusal, monkeypatch):
    def panic(*_, **__):
        raise pytest.importorskip("polars").exceptions.PanicException

    monkeypatch.setattr(fastnda, "read", panic)
    assert "is damaged" in refusal(nda([(1, REST)]))
