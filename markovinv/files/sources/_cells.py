"""Numbers in cells, under the decimal sign that their file uses."""

import re
import unicodedata
from functools import cached_property

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import LARGEST_WHOLE, Array, parse_number
from markovinv.files._reading import DecimalSign
from markovinv.files.sources._grid import Grid

_MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "none", "<na>"}
_SPREADSHEET_ERROR = re.compile(r"#[^\s#!?]{3,14}[!?]|#N/[AD]|#NV|#{3,}|Err:\d{3}", re.IGNORECASE)
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?")
_BRACKETED_OR_TRAILING_MINUS = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{thousands}]\d{{2,3}})*[{thousands}]\d{{3}})"
    return re.compile(rf"[+-]?(?=[.,]?\d){whole}(?:[{decimal}]\d*)?(?:[eE][+-]?\d+)?\s*%?")


_FORMS = {DecimalSign.POINT: _pattern(".", ","), DecimalSign.COMMA: _pattern(",", ".")}
_TO_PLAIN = {
    DecimalSign.POINT: str.maketrans("", "", ","),
    DecimalSign.COMMA: str.maketrans(",", ".", "."),
}


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_unreadable(cell: str) -> bool:
    """Whether it is a spreadsheet's error, such as #N/A, or a formula with no value."""
    return bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_number(cell: str) -> bool:
    return bool(_readings(_tidied(cell)))


def _tidied(cell: str) -> str:
    if not cell.isascii() and not any(unicodedata.category(sign) == "No" for sign in cell):
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    cell = cell.removeprefix("'")
    if negative := _BRACKETED_OR_TRAILING_MINUS.fullmatch(cell):
        return "-" + (negative[1] or negative[2])
    return re.sub("[ '’]", "", cell) if _SPACED.fullmatch(cell) else cell


def _readings(cell: str) -> list[DecimalSign]:
    return [sign for sign, form in _FORMS.items() if cell.isascii() and form.fullmatch(cell)]


class Numbers:
    """Rewrites a grid's numbers with a decimal point. `decimal` overrides what the file shows."""

    def __init__(self, grid: Grid, first_row: int, decimal: DecimalSign | None) -> None:
        self._grid, self._first_row, self._decimal = grid, first_row, decimal

    def quantities(self, rows: list[int], columns: list[int], blank_is_zero: bool = False) -> Array:
        """NaN where a cell is blank, and infinity where it is no quantity."""
        known = dict.fromkeys(["", "-", "–", "—"], 0.0) if blank_is_zero else {}
        values = np.empty((len(rows), len(columns)))
        for index, row in enumerate(rows):
            cells = self._grid.rows[row]
            try:
                values[index] = [known[cells[column]] for column in columns]
            except KeyError:
                for column in columns:
                    if cells[column] not in known:
                        known[cells[column]] = self.quantity(row, column)
                values[index] = [known[cells[column]] for column in columns]
        return values

    def quantity(self, row: int, column: int) -> float:
        if is_missing(text := self.plain(row, column)):
            return np.nan
        number = None if "/" in text or "%" in text else parse_number(text)
        return np.inf if number is None or abs(number) > LARGEST_WHOLE else float(number)

    def plain(self, row: int, column: int, is_money: bool = False) -> str:
        """The cell in the form that `parse_number` reads, or unchanged if it is no number."""
        cell = self._grid.rows[row][column]
        if cell.isdigit() and cell.isascii():
            return cell
        cell = _tidied(cell.strip("$€£¥ \xa0") if is_money else cell)
        readings = _readings(cell)
        if not readings or not ("." in cell or "," in cell):
            return cell
        sign = self._decimal or (readings[0] if len(readings) == 1 else self._sign_of_file)
        if sign is None:
            raise InputError(
                f"{self._grid.place(row)}: in {cell} the {'comma' if ',' in cell else 'point'} may "
                "mark decimals or thousands. Say which with --decimal point or --decimal comma."
            )
        if sign not in readings:
            raise InputError(f"{self._grid.place(row)}: {cell} does not have a decimal {sign}")
        return cell.translate(_TO_PLAIN[sign])

    @cached_property
    def _sign_of_file(self) -> DecimalSign | None:
        cells = {cell for row in self._grid.rows[self._first_row :] for cell in row}
        readings = (_readings(_tidied(cell)) for cell in cells if not cell.isdigit())
        shown = {signs[0] for signs in readings if len(signs) == 1}
        if not shown and self._grid.delimiter == "," and len(self._grid.rows[0]) > 1:
            return DecimalSign.POINT
        return shown.pop() if len(shown) == 1 else None
