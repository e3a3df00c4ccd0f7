"""Workbooks: rows as they are, for programs, and formatted sheets, for people."""

import io
import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

_LONGEST_TEXT = 32_767  # that a cell can hold
_LINE_HEIGHT = 15  # points
_BAND, _RULE = "#E8EEF4", "#7F8C99"


class Heading(NamedTuple):
    title: str
    width: int
    decimals: int | None = None
    """None for a column of text."""


class Figure(NamedTuple):
    """A number with a format of its own."""

    value: float
    form: str


class Sheet(NamedTuple):
    """A table for people. Long text wraps, and the sheet prints on the width of one page."""

    name: str
    headings: Sequence[Heading]
    rows: Sequence[Sequence[Any]]
    totals: Collection[int] = ()
    """The places of the rows that are totals."""


def number_form(decimals: int) -> str:
    return "#,##0" + ("." + "0" * decimals) * bool(decimals)


def workbook(
    columns: Sequence[str], rows: Sequence[dict[str, Any]], sheets: Sequence[Sheet], name: str
) -> bytes:
    """The rows are on the first sheet, where programs look. It opens on the first of `sheets`."""
    from xlsxwriter import Workbook

    data = io.BytesIO()
    book = Workbook(data, {"in_memory": True})  # or else a full disk could stop it halfway
    page = book.add_worksheet(name)
    page.freeze_panes(1, 1)
    page.set_column(0, len(columns) - 1, 16)
    page.write_row(0, 0, list(columns), book.add_format({"bold": True}))
    for line, row in enumerate(rows, 1):
        for column, value in enumerate(row.values()):
            _write(page, line, column, value)
    for page in [_add(book, sheet) for sheet in sheets][:1]:
        page.activate()
    book.close()
    return data.getvalue()


def _add(book: Any, sheet: Sheet) -> Any:
    page, formats = book.add_worksheet(sheet.name), dict[tuple[Any, ...], Any]()

    def styled(**style: Any) -> Any:
        if (key := tuple(style.items())) not in formats:
            formats[key] = book.add_format(style | {"valign": "top", "border_color": _RULE})
        return formats[key]

    for column, (title, width, decimals) in enumerate(sheet.headings):
        side = {"align": "left", "indent": 1} if decimals is None else {"align": "right"}
        page.set_column(column, column, width)
        _write(page, 0, column, title, styled(bold=1, bg_color=_BAND, text_wrap=1, **side))
        for place, row in enumerate(sheet.rows):
            value, style = row[column], side | {"text_wrap": decimals is None}
            if isinstance(value, Figure):
                value, style["num_format"] = value
            elif decimals is not None:
                style["num_format"] = number_form(decimals)
            if place in sheet.totals:
                style |= {"bold": 1, "top": 1, "bg_color": _BAND}
            _write(page, place + 1, column, value, styled(**style))
    # Some viewers do not fit a row to its wrapped text.
    for line, row in enumerate([[one.title for one in sheet.headings], *sheet.rows]):
        texts = ((x, one.width) for x, one in zip(row, sheet.headings, strict=True))
        lines = max(math.ceil(len(x) / (width - 2)) for x, width in texts if isinstance(x, str))
        if lines > 1:
            page.set_row(line, _LINE_HEIGHT * min(lines, 25))
    page.freeze_panes(1, 0)
    page.repeat_rows(0)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    return page


def _write(page: Any, line: int, column: int, value: Any, style: Any = None) -> None:
    if isinstance(value, str):  # `write` would take some text for a formula or a link
        page.write_string(line, column, value[:_LONGEST_TEXT], style)
    elif value is not None or style:
        page.write(line, column, value, style)
