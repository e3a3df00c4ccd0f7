"""What calamine does not tell of a sheet, and reads as blank: errors and formulas with no value.

These are looked up in the file itself. So are hidden rows, the merged cells of ods, and the
extent of an xlsx sheet, which must be known before it is unpacked.
"""

import io
import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from typing import TypeAlias
from xml.etree import ElementTree

from markovinv.files.sources._grid import UNSAVED_FORMULA

Place: TypeAlias = tuple[int, int]
"""A row and a column, from 0."""

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_ERROR_OR_FORMULA = re.compile(rb"""\bt=["']e["']|<(?:\w+:)?f[\s>/]""")
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row\s[^>]*?\bhidden=["'][1t]""")


@dataclass
class Markup:
    unreadable: dict[Place, str] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    hidden_lines: list[int] = field(default_factory=list)
    """From 1."""


def xlsx_sheet(archive: zipfile.ZipFile, title: str) -> bytes:
    """The XML of the sheet with this title."""
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    link = next(_attributes(sheet)["id"] for sheet in sheets if sheet.get("name") == title)
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(one.attrib["Target"] for one in links if one.get("Id") == link)
    path = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").lower()
    return archive.read(next(name for name in archive.namelist() if name.lower() == path))


def xlsx_extent(sheet: bytes) -> int:
    """The cells of the rectangle from A1 to the farthest filled ones."""
    columns, last_row = set(), 0
    for cell in _FILLED_CELL.finditer(sheet):
        columns.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    return last_row * max((_column(letters.decode()) + 1 for letters in columns), default=0)


def xlsx_markup(archive: zipfile.ZipFile, sheet: bytes) -> Markup:
    markup, results, row = Markup(), {}, -1
    if not (_ERROR_OR_FORMULA.search(sheet) or _HIDDEN_ROW.search(sheet)):
        return markup
    for _, element in ElementTree.iterparse(io.BytesIO(sheet)):
        if _local(element.tag) != "row":
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        if element.get("hidden") in ("1", "true"):
            markup.hidden_lines.append(row + 1)
        for cell in element.iterfind("{*}c"):
            letters = cell.get("r", "").rstrip("0123456789")
            column = _column(letters) if letters else column + 1
            kind, value = cell.get("t"), cell.findtext("{*}v")
            if kind == "e":
                markup.unreadable[row, column] = value or "#VALUE!"
            elif cell.find("{*}f") is not None and kind != "inlineStr":
                results[row, column] = value
                if value is None or (not value and kind != "str"):  # "" is a value of text
                    markup.unreadable[row, column] = UNSAVED_FORMULA
        element.clear()
    # A program that cannot calculate may store 0 for every formula, and ask for a calculation.
    if set(results.values()) == {"0"} and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml"):
        markup.unreadable |= dict.fromkeys(results, UNSAVED_FORMULA)
    return markup


def xls_markup(data: bytes, title: str) -> Markup:
    import xlrd

    options = {"on_demand": True, "ragged_rows": True, "ignore_workbook_corruption": True}
    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), formatting_info=True, **options
    )
    sheet = book.sheet_by_name(title)
    return Markup(
        {
            (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#VALUE!")
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        },
        hidden_lines=[row + 1 for row, about in sheet.rowinfo_map.items() if about.hidden],
    )


def ods_markup(archive: zipfile.ZipFile, title: str, last: Place) -> Markup:
    """`last` bounds the repeats, which may run to the end of the sheet."""
    markup, row = Markup(), 0
    tables = ElementTree.fromstring(archive.read("content.xml")).iterfind(".//{*}table")
    table = next(table for table in tables if _attributes(table).get("name") == title)
    for line in table.iterfind(".//{*}table-row"):
        column, height = 0, int(_attributes(line).get("number-rows-repeated", 1))
        if _attributes(line).get("visibility") in ("collapse", "filter"):
            markup.hidden_lines += range(row + 1, min(row + height, last[0] + 1) + 1)
        for cell in line:
            given = _attributes(cell)
            width = int(given.get("number-columns-repeated", 1))
            down, across = (int(given.get(f"number-{x}-spanned", 1)) for x in ("rows", "columns"))
            if down * across > 1:
                markup.merged.append(((row, column), (row + down - 1, column + across - 1)))
            if fault := _ods_fault(cell):
                rows = range(row, max(min(row + height, last[0] + 1), row + 1))
                columns = range(column, max(min(column + width, last[1] + 1), column + 1))
                markup.unreadable |= {(i, j): fault for i in rows for j in columns}
            column += width
        row += height
    return markup


def _ods_fault(cell: ElementTree.Element) -> str | None:
    kinds = [value for name, value in cell.items() if _local(name) == "value-type"]
    if "error" in kinds:
        return "".join(cell.itertext()).strip() or "#VALUE!"
    is_unsaved = "formula" in _attributes(cell) and not kinds and not len(cell)
    return UNSAVED_FORMULA if is_unsaved else None


def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(letters))) - 1


def _local(name: str) -> str:
    """Without its namespace."""
    return name.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.items()}
