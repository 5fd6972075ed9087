"""A small file that unpacks to far more than it states takes little memory, wherever it is read."""

import functools
import gzip
import io
import json
import struct
import tracemalloc
import zipfile
import zlib

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cellgauge import InputError
from cellgauge.logs import limits
from cellgauge.logs.containers import archives
from cellgauge.study.fetch.command import fetch
from cellgauge.study.starter.gather import gather

LOG = b"t (s),V\n0,3.7\n1,3.6\n"
HIDDEN_BYTES = 32 * 2**20
# Python's LZMA dictionary alone takes 8 MiB.
MOST_BYTES = HIDDEN_BYTES // 2
METHODS = {
    "stored": zipfile.ZIP_STORED,
    "deflate": zipfile.ZIP_DEFLATED,
    "bzip2": zipfile.ZIP_BZIP2,
    "lzma": zipfile.ZIP_LZMA,
}
each_packing = pytest.mark.parametrize("method", ["deflate", "bzip2", "lzma"])


def zipped(method, content, name="log.csv", **stated):
    with zipfile.ZipFile(file := io.BytesIO(), "w", METHODS[method]) as archive:
        archive.writestr(name, content)
        for field, value in stated.items():
            setattr(archive.getinfo(name), field, value)
    return file.getvalue()


@functools.cache
def lying(method, name="log.csv", crc=0):
    return zipped(method, LOG + bytes(HIDDEN_BYTES), name, file_size=len(LOG), CRC=crc)


@pytest.fixture
def within_memory():
    def call(function, *arguments):
        tracemalloc.start()
        try:
            return function(*arguments)
        finally:
            peak_bytes = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert peak_bytes < MOST_BYTES

    return call


@pytest.mark.parametrize("method", METHODS)
def test_a_member_of_many_pieces_is_unpacked_whole(write, tmp_path, method):
    content = b"".join(b"%d,3.7\n" % n for n in range(30_000))
    path = write(zipped(method, content), "logs.zip")
    members = archives.zip_members(archives.file_source(path))
    assert archives.zip_content(path, members).read() == content
    assert gather([path], tmp_path)["log.csv"].read_bytes() == content


def test_an_lzma_member_needs_no_end_mark(read):
    packed_bytes = zipfile.ZipFile(io.BytesIO(zipped("lzma", LOG))).infolist()[0].compress_size
    assert len(read(zipped("lzma", LOG, compress_size=packed_bytes - 3)).table) == 2


@each_packing
def test_the_reader_stops_at_the_stated_size(refusal, within_memory, method):
    assert "damaged zip" in within_memory(refusal, lying(method))


@each_packing
def test_a_checksum_that_fits_the_false_size_gains_nothing(write, within_memory, method):
    path = write(lying(method, crc=zlib.crc32(LOG)))
    content = archives.zip_content(path, archives.zip_members(archives.file_source(path)))
    assert within_memory(content.read) == LOG


@each_packing
@pytest.mark.parametrize("name", ["xl/sharedStrings.xml", "data.ndc"])
def test_no_library_gets_a_part_with_a_false_size(refusal, within_memory, method, name):
    message = within_memory(refusal, lying(method, name, zlib.crc32(LOG)))
    assert f"'{name}' holds more than the {len(LOG)} bytes" in message


@each_packing
def test_init_stops_at_the_stated_size(write, tmp_path, within_memory, method):
    with pytest.raises(InputError, match="cannot be unpacked"):
        within_memory(gather, [write(lying(method), "logs.zip")], tmp_path)


@each_packing
def test_fetch_stops_at_the_stated_size(write, tmp_path, within_memory, method):
    sources = {"credit": "us", "licence": "CC0", "base_url": "http://127.0.0.1/"}
    sources["files"] = [{"path": "log.csv", "sha256": "a" * 64}]
    write(json.dumps(sources), "sources.yaml")
    with pytest.raises(InputError, match="cannot be copied"):
        within_memory(fetch, tmp_path, write(lying(method), "logs.zip"))


@pytest.mark.parametrize("name", ["log.csv", "xl/workbook.xml", "data.ndc"])
def test_a_huge_lzma_dictionary_is_not_reserved(refusal, within_memory, name):
    content = zipped("lzma", LOG, name).replace(b"]\0\0\x80\0", b"]\xff\xff\xff\xff")
    assert "dictionary of 4,096 MiB" in within_memory(refusal, content)


def test_another_method_is_named(refusal):
    assert "zip method 93" in refusal(zipped("stored", LOG, compress_type=93))


def test_gzip_is_measured_and_not_believed(refusal, within_memory, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10_000)
    content = gzip.compress(bytes(HIDDEN_BYTES), 1)[:-4] + struct.pack("<I", 20)
    assert "more than the limit" in within_memory(refusal, content)


def test_a_matlab_variable_is_unpacked_only_to_its_stated_size(refusal, within_memory):
    packed = zlib.compress(struct.pack("<II", 14, 64) + bytes(HIDDEN_BYTES), 1)
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed))
    pytest.importorskip("scipy.io")
    assert "damaged MATLAB" in within_memory(refusal, header + packed)


@pytest.mark.parametrize("field", ["x" * 1000, [0.0] * 125], ids=["text", "list"])
def test_a_parquet_value_counts_in_each_row_that_repeats_it(refusal, monkeypatch, field):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10**6)
    table = pa.table({"t (s)": range(2000), "V": [3.7] * 2000, "note": [field] * 2000})
    pq.write_table(table, file := io.BytesIO())
    assert "more than the limit" in refusal(file.getvalue())
