"""One sheet of an xlsx, xls or ods workbook as a grid."""

import io
import re
import zipfile
from dataclasses import replace

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from markovinv._errors import InputError
from markovinv._limits import check_size
from markovinv.files._cells import is_number
from markovinv.files._grid import Grid, cell_text, check_cells, grid_of, listed

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_MARKUP_PER_BYTE = 10


def workbook_grid(name: str, data: bytes, sheet: str | None) -> Grid:
    """Without a `sheet`, the only visible one that holds a table of numbers."""
    try:
        if data.startswith(b"PK"):
            _check_unpacked_size(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is not None:
            titles = [title for title in book.sheet_names if title.casefold() == sheet.casefold()]
            if not titles:
                raise InputError(
                    f"{name} has no sheet {sheet!r}: choose {listed(book.sheet_names)}"
                )
        else:
            titles = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        grids = {title: grid for title in titles if (grid := _sheet_grid(book, name, title))}
    except (CalamineError, zipfile.BadZipFile, NotImplementedError, RuntimeError) as error:
        raise InputError(f"{name} cannot be read as a workbook: {error}") from None
    tables = [title for title, grid in grids.items() if _has_numbers(grid)] or list(grids)
    if not tables:
        raise InputError(f"{name} is empty")
    if len(tables) > 1:
        raise InputError(f"{name} has several sheets: choose {listed(tables)} with --sheet")
    notes = [f"read the sheet {tables[0]!r} of {name}"] * (len(book.sheet_names) > 1)
    return replace(grids[tables[0]], notes=notes)


def _sheet_grid(book: CalamineWorkbook, name: str, title: str) -> Grid | None:
    sheet = book.get_sheet_by_name(title)
    if sheet.start is None:
        return None
    check_cells(sheet.height * sheet.width)
    rows = ([cell_text(value) for value in row] for row in sheet.to_python())
    return grid_of(name, enumerate(rows, sheet.start[0] + 1))


def _has_numbers(grid: Grid) -> bool:
    return sum(any(map(is_number, row)) for row in grid.rows[:100]) > 1


def _check_unpacked_size(data: bytes) -> None:
    """A sheet is unpacked into a full rectangle, which one stray cell can make vast."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist()) / _MARKUP_PER_BYTE
        check_size("max_file_bytes", size, "the workbook holds about {} bytes of data", "Split it.")
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                columns, last_row = set(), 0
                for cell in _FILLED_CELL.finditer(archive.read(member)):
                    columns.add(cell[1])
                    last_row = max(last_row, int(cell[2]))
                widths = (
                    sum((sign - 64) * 26**i for i, sign in enumerate(c[::-1])) for c in columns
                )
                check_cells(last_row * max(widths, default=0))
