"""One sheet of an xlsx, xls or ods workbook as a grid."""

import io
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from markovinv._errors import InputError, MarkovInvError
from markovinv._limits import check_size
from markovinv._numbers import Array
from markovinv.files._doubts import Answer, unsettled
from markovinv.files._words import Caution, cell_text, listed
from markovinv.files.sources._cells import is_number
from markovinv.files.sources._grid import Grid, check_cells, grid_of
from markovinv.files.sources._markup import (
    Markup,
    Place,
    ods_markup,
    xls_markup,
    xlsx_extent,
    xlsx_markup,
    xlsx_sheet,
)

_MARKUP_PER_BYTE = 10
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")  # the part that holds such an xlsx


def workbook_grid(name: str, data: bytes, sheet: str | None, sheet_option: str) -> Grid:
    """Without a `sheet`, the only visible one that holds a table of numbers."""
    try:
        book = _Workbook(name, data)
        grids = {title: grid for title in book.titles(sheet) if (grid := book.grid(title))}
    except (MarkovInvError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    # Each library has its own errors for a damaged file, and a panic in calamine is no Exception.
    except BaseException as error:
        if isinstance(error, PasswordError) or _ENCRYPTED in data:
            raise InputError(
                f"{name} has a password: open it in a spreadsheet, and save a copy without one"
            ) from None
        raise InputError(f"{name} cannot be read as a workbook: {error}") from None
    tables = [title for title, grid in grids.items() if _has_numbers(grid)] or list(grids)
    if not tables:
        raise InputError(f"{name} is empty")
    if len(tables) > 1:
        fact = f"{name} has several sheets, {listed(tables, 'and')}"
        if not sheet_option:
            raise InputError(f"{fact}: save the one that is meant as a file of its own")
        answers = (Answer(f"{title!r} is meant", **{sheet_option: title}) for title in tables)
        raise unsettled(sheet_option, fact, *answers)
    title = tables[0] if len(book.book.sheet_names) > 1 else None
    return replace(grids[tables[0]], sheet=title, notes=book.notes)


def _has_numbers(grid: Grid) -> bool:
    return sum(any(map(is_number, row)) for row in grid.head(100)) > 1


class _Workbook:
    def __init__(self, name: str, data: bytes) -> None:
        self._name, self._data = name, data
        self._archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        members = self._archive.infolist() if self._archive else []
        size = sum(member.file_size for member in members) / _MARKUP_PER_BYTE
        check_size("max_file_bytes", size, "the workbook holds about {} bytes of data", "Split it.")
        self._members = {member.filename for member in members}
        self.book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.notes: list[str] = []

    def titles(self, wanted: str | None) -> list[str]:
        sheets = [one for one in self.book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
        if wanted is None:
            return [one.name for one in sheets if one.visible == SheetVisibleEnum.Visible]
        if titles := [one.name for one in sheets if one.name.casefold() == wanted.casefold()]:
            return titles
        choices = listed(one.name for one in sheets)
        raise InputError(f"{self._name} has no sheet {wanted!r}: choose {choices}")

    def grid(self, title: str) -> Grid | None:
        xml = None
        if self._archive and "xl/workbook.xml" in self._members:
            xml = xlsx_sheet(self._archive, title)
            # A sheet is unpacked into a full rectangle, which one stray cell can make vast.
            advice = f"Remove stray cells from the sheet {title!r}, or choose another with --sheet."
            check_size("max_cells", xlsx_extent(xml), "the table has {} cells", advice)
        sheet = self.book.get_sheet_by_name(title)
        if sheet.end is None:
            return None
        markup = self._markup(title, xml, sheet.end)
        height, width = (1 + max(axis) for axis in zip(sheet.end, *markup.unreadable, strict=True))
        check_cells(height * width)
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        rows += [[] for _ in range(height - len(rows))]
        for row in rows:
            row += [""] * (width - len(row))
        for (line, column), text in markup.unreadable.items():
            rows[line][column] = text
        is_copy = np.zeros((height, width), dtype=bool)
        for first, last in sheet.merged_cell_ranges or markup.merged:
            _spread(rows, is_copy, first, last)
        cells = [[cell_text(value) for value in row] for row in rows]
        if not any(map(any, cells)):
            return None
        grid = grid_of(self._name, cells)
        if is_copy.any():
            is_filled = [any(row[column] for row in cells) for column in range(width)]
            grid = replace(grid, is_copy=is_copy[grid.lines - 1][:, is_filled])
        return replace(grid, hidden_lines=markup.hidden_lines)

    def _markup(self, title: str, xml: bytes | None, last: Place) -> Markup:
        if self._archive is None:
            return xls_markup(self._data, title)
        if xml is not None:
            return xlsx_markup(self._archive, xml)
        if "content.xml" in self._members:
            return ods_markup(self._archive, title, last)
        self.notes = [Caution(f"errors in the cells of {self._name} look blank: save it as xlsx")]
        return Markup()


def _spread(rows: list[list[Any]], is_copy: Array, first: Place, last: Place) -> None:
    """A merged cell gives its value to all its rows. Text is not spread across: it is a title."""
    (top, left), (bottom, right) = first, last
    if top < len(rows) and left < len(rows[top]):
        value = rows[top][left]
        stop = min(right + 1, len(rows[top]))
        if isinstance(value, str) and not is_number(value):
            stop = left + 1
        for row in rows[top : bottom + 1]:
            row[left:stop] = [value] * (stop - left)
        is_copy[top : bottom + 1, left:stop] = value != ""
        is_copy[top, left] = False
