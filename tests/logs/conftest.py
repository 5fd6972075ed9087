import openpyxl
import pytest

from cellgauge.errors import InputError
from cellgauge.logs.options import ReadOptions
from cellgauge.logs.reader import read_file


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="log.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture
def write_workbook(tmp_path):
    def write_sheets(sheets, name="log.xlsx"):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / name)
        return tmp_path / name

    return write_sheets


@pytest.fixture
def read(write):
    """The reading of a path, or of text or bytes saved as a file."""

    def read_content(content, **options):
        path = write(content) if isinstance(content, str | bytes) else content
        return read_file(path, ReadOptions(**options))

    return read_content


@pytest.fixture
def refusal(read, tmp_path):
    """The message that refuses a file, checked to be one line that starts with its path."""

    def message_for(content, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        message = str(caught.value)
        assert message.startswith(str(tmp_path))
        assert "\n" not in message
        return message

    return message_for
