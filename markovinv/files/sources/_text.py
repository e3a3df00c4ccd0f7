"""A delimited text file as a grid, however it was saved."""

import codecs
import csv
import io
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv.files._words import INVISIBLE, Headline
from markovinv.files.sources._grid import Batch, Grid, check_cells, grid_of_batches, in_batches
from markovinv.files.sources._quotes import without_stray_quotes

_DELIMITERS = "\t;|,"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLE_ROWS = 200
_LETTERS_AT_ONCE = 50_000
_SAMPLE_LETTERS = 5_000_000


def text_grid(name: str, data: bytes, encoding: str | None) -> Grid:
    text, notes = _decode(name, data, encoding)
    if declared := re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text, re.IGNORECASE):
        text = text[declared.end() :]
    delimiter = declared[1] if declared else _find_delimiter(text)
    check_cells(text.count(delimiter))
    clean = (lambda cell: _unwrapped(cell.strip())) if '="' in text else str.strip

    strays, ends = list[int](), None
    try:
        if '"' not in text:
            batches = _split(text, delimiter)
        elif _has_open_quote(text, delimiter):
            lines, strays = without_stray_quotes(list(_lines(text)), delimiter)
            reader = _reader(lines, delimiter)
            ends = [reader.line_num for _ in reader]
            batches = in_batches(_reader(lines, delimiter))
        else:
            batches = in_batches(_reader(_lines(text), delimiter))
        grid = grid_of_batches(name, batches, ends, clean)
    except csv.Error as error:
        raise InputError(f"{name} cannot be read as a table: {error}") from None
    if strays:
        more = f" and {len(strays) - 1:,} more" * (len(strays) > 1)
        note = f"an unclosed quotation mark on line {strays[0]}{more} was read as plain text"
        notes.append(Headline(note))
    return replace(grid, delimiter=delimiter, notes=notes)


def _split(text: str, delimiter: str) -> Iterator[Batch]:
    """With no quotes to heed, this is over twice as fast as the `csv` module."""
    text, start = text.replace("\r\n", "\n").replace("\r", "\n"), 0
    while start < len(text):
        stop = text.find("\n", start + _LETTERS_AT_ONCE)
        stop = len(text) if stop < 0 else stop
        lines = text[start:stop].split("\n")
        counts = np.fromiter(map(str.count, lines, itertools.repeat(delimiter)), int) + 1
        yield delimiter.join(lines).split(delimiter), counts.tolist()
        start = stop + 1


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _has_open_quote(text: str, delimiter: str) -> bool:
    """Whether any cell runs on past the end of its line."""
    reader = _reader(_lines(text + "\n\n"), delimiter)
    try:
        return bool(sum(1 for _ in reader) < reader.line_num)
    except csv.Error:
        return True


def _lines(text: str) -> Iterator[str]:
    """A `StringIO` would take four bytes for each letter."""
    return io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="")


def _decode(name: str, data: bytes, given: str | None) -> tuple[str, list[str]]:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), given)
    if encoding is None and data[:400].count(0) > len(data[:400]) / 4:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[0:400:2].count(0) else "utf-16-be"
    notes: list[str] = []
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"the encoding {given!r} is not known: try one such as cp1251") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{name} is not {encoding} text, or is damaged") from None
        text = data.decode(errors="replace")
        if 2 * text.count("\ufffd") < len(re.findall("[^\0-\x7f]", text)):
            notes.append(Headline(f"{name} is UTF-8 with damaged bytes, read as \ufffd"))
        else:  # digits are the same in every code page, so only the names can come out wrong
            text = data.decode("cp1252", errors="replace")
            note = f"{name} was read as Windows-1252. If names look wrong, give --encoding."
            notes.append(Headline(note))
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{name} is not a text file: save it as CSV")
    if text.lstrip()[:200].lower().startswith(("<html", "<!doctype", "<?xml", "<table")):
        raise InputError(
            f"{name} is a web page or XML: open it in a spreadsheet, and save it as xlsx"
        )
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", INVISIBLE.sub("", text))
    return text.rstrip("\0"), notes


def _find_delimiter(text: str) -> str:
    """The one that splits most rows alike. A comma is last, since numbers and names hold commas."""
    sample = list(itertools.islice(_lines(text[:_SAMPLE_LETTERS]), _SAMPLE_ROWS))

    def share_split(delimiter: str) -> float:
        try:
            reader = csv.reader(without_stray_quotes(sample, delimiter)[0], delimiter=delimiter)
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
