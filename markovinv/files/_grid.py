"""From a delimited text file, however it was saved, to a grid of cells."""

import codecs
import csv
import io
import itertools
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from markovinv._errors import InputError
from markovinv._limits import check_size, limit

_DELIMITERS = "\t;|,"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Grid:
    """Trimmed cells in rows of one length, without blank rows and blank columns."""

    name: str
    rows: list[list[str]]
    lines: list[int]
    """The line of the file on which each row ends."""
    delimiter: str
    notes: list[str]

    def place(self, row: int) -> str:
        return f"{self.name}, line {self.lines[row]}"


def read_grid(path: Path) -> Grid:
    text, notes = _decode(path.name, _read_bytes(path))
    declared = re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    rows, lines = [], []
    try:
        delimiter = declared[1] if declared else _find_delimiter(text)
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        for record in reader:
            cells = [_unwrapped(cell.strip()) for cell in record]
            if any(cells):
                rows.append(cells)
                lines.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"{path.name} cannot be read as a table: {error}") from None
    if not rows:
        raise InputError(f"{path.name} is empty")
    used = sorted({index for row in rows for index, cell in enumerate(row) if cell})
    check_size("max_entries", len(rows) * len(used), "the table has {} cells")
    rows = [[row[index] if index < len(row) else "" for index in used] for row in rows]
    return Grid(path.name, rows, lines, delimiter, notes)


def _read_bytes(path: Path) -> bytes:
    what = "the file has at least {} bytes"
    try:
        check_size("max_file_bytes", path.stat().st_size, what)
        with path.open("rb") as file:  # a pipe has no size until it is read
            data = file.read() if path.is_file() else file.read(int(limit("max_file_bytes")) + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    check_size("max_file_bytes", len(data), what)
    return data


def _decode(name: str, data: bytes) -> tuple[str, list[str]]:
    if data.startswith(_WORKBOOK_STARTS):
        raise InputError(f"{name} is a workbook or an archive: save the sheet as CSV")
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:400].count(0) > len(data[:400]) / 4:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[0:400:2].count(0) else "utf-16-be"
    notes = []
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{name} starts as {encoding} text, but is damaged") from None
        # Digits are the same in every code page, so only the names can come out wrong.
        text = data.decode("cp1252", errors="replace")
        notes.append(f"{name} is not UTF-8, and was read as Windows-1252")
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{name} is not a text file: save it as CSV")
    return unicodedata.normalize("NFC", text.rstrip("\0").translate(_INVISIBLE)), notes


def _find_delimiter(text: str) -> str:
    """The one that splits most rows alike. A comma is last, since numbers and names hold commas."""
    sample = "".join(itertools.islice(io.StringIO(text, newline=""), _SAMPLE_ROWS))

    def share_split(delimiter: str) -> float:
        reader = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter)
        try:
            widths = Counter(len(row) for row in reader if any(map(str.strip, row)))
        except csv.Error:
            return 0
        split = sum(count for width, count in widths.items() if width > 1)
        return split / max(widths.total(), 1)

    shares = {delimiter: share_split(delimiter) for delimiter in _DELIMITERS}
    best = max(shares.values())
    return next((mark for mark, share in shares.items() if share > 0.6 * best > 0.2), ",")


def _unwrapped(cell: str) -> str:
    """Spreadsheets keep 00123 as text by writing ="00123"."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
