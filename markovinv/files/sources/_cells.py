"""Numbers in cells, under the decimal sign that their file uses."""

import contextlib
import re
import unicodedata
from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import LARGEST_WHOLE, Array, parse_number
from markovinv.files._doubts import Answer, unsettled
from markovinv.files._reading import DecimalSign
from markovinv.files._words import plain_letters, unit_of_measure
from markovinv.files.sources._grid import Grid

DASHES = ("-", "–", "—", "−", "--")
"""An accountant's way to write that there is nothing."""
_MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "none", "<na>"}
_SPREADSHEET_ERROR = re.compile(r"#[^\s#!?]{3,14}[!?]|#N/[AD]|#NV|#{3,}|Err:\d{3}", re.IGNORECASE)
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '’]\d{2,3})*[ '’]\d{3}(?:[.,]\d*)?")
_BRACKETED_OR_TRAILING_MINUS = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_AFFIX = r"[^\s\d.,()+\-][^\s\d,()+\-]{0,5}"
_WITH_AFFIX = re.compile(
    rf"([-(]?)({_AFFIX})?\s*([-(]?[\d.,'’ ]*\d|-)(?:[.,]-)?\s*({_AFFIX})?(\)?)"
)
_PLAIN = re.compile(r"[0-9]{1,12}(\.[0-9]{1,20})?")
_TO_ONES = str.maketrans("23456789", "11111111")
_LONGEST_NUMBER = 30
_OUTSIDE_THE_CLDR = ("руб", "р", "rs", "tl", "円", "元", "원", "fr", "sfr", "lei")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Groups of two digits are Indian, as in 12,34,567."""
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{thousands}]\d{{2,3}})*[{thousands}]\d{{3}})"
    return re.compile(rf"[+-]?(?=[.,]?\d){whole}(?:[{decimal}]\d*)?(?:[eE][+-]?\d+)?\s*%?")


_FORMS = {DecimalSign.POINT: _pattern(".", ","), DecimalSign.COMMA: _pattern(",", ".")}
_TO_PLAIN = {
    DecimalSign.POINT: str.maketrans("", "", ","),
    DecimalSign.COMMA: str.maketrans(",", ".", "."),
}


@lru_cache(maxsize=1024)
def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


@lru_cache(maxsize=1024)
def is_unreadable(cell: str) -> bool:
    """Whether it is a spreadsheet's error, such as #N/A, or a formula with no value."""
    return bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or _readings(_tidied(cell)))


def figure_and_unit(cell: str) -> tuple[str, str]:
    """The number in a cell such as "12,50 zł" or "14 days", and what stands beside it.

    A code such as K1 has no space and no currency sign, and comes back whole.
    """
    figure, unit = _without_affix(cell)
    is_apart = len(cell.split()) > 1 or any(unicodedata.category(sign) == "Sc" for sign in unit)
    return (figure, unit) if is_apart else (cell, "")


def _without_affix(cell: str) -> tuple[str, str]:
    match = _WITH_AFFIX.fullmatch(" ".join(cell.split()))
    if not match or not (match[2] or match[4]):
        return cell, ""
    return match[1] + match[3] + match[5], match[4] or match[2]


def currency_of(cell: str) -> str:
    unit = _without_affix(cell)[1]
    return unit if unit and _is_currency(plain_letters(unit).rstrip(".")) else ""


@cache
def _is_currency(word: str) -> bool:
    if any(unicodedata.category(sign) == "Sc" for sign in word) or word in _OUTSIDE_THE_CLDR:
        return True
    if word in ("k", "m", "p", "c"):  # thousands, millions, pence and cents
        return False
    return any(word == plain_letters(name).rstrip(".") for name in _names_of_currencies())


def _names_of_currencies() -> Iterator[str]:
    """The ISO codes, and then each country's own sign. Those load slowly, so they come last."""
    from babel import Locale, UnknownLocaleError
    from babel.core import get_global
    from babel.numbers import get_territory_currencies, list_currencies

    yield from list_currencies()
    for country in get_global("territory_currencies"):
        with contextlib.suppress(UnknownLocaleError, ValueError):
            signs = Locale.parse(f"und_{country}").currency_symbols
            yield from (signs.get(code, code) for code in get_territory_currencies(country))


def _tidied(cell: str) -> str:
    if not cell.isascii() and not any(unicodedata.category(sign) == "No" for sign in cell):
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    cell = cell.removeprefix("'")
    if negative := _BRACKETED_OR_TRAILING_MINUS.fullmatch(cell):
        return "-" + (negative[1] or negative[2])
    return re.sub("[ '’]", "", cell) if _SPACED.fullmatch(cell) else cell


def _readings(cell: str) -> list[DecimalSign]:
    return [sign for sign, form in _FORMS.items() if cell.isascii() and form.fullmatch(cell)]


def usual_decimal_sign(grid: Grid, first_row: int) -> tuple[DecimalSign | None, bool]:
    """The sign, and whether any cell shows it, as 0,5 does and 1,200 does not."""
    is_present = np.zeros(len(grid.texts), dtype=bool)
    is_present[grid.codes[first_row:]] = True
    cells = (grid.texts[code] for code in np.flatnonzero(is_present).tolist())
    marked = (x for x in cells if ("." in x or "," in x) and ":" not in x)
    # Most cells differ only in their digits, which show nothing but for a leading 0.
    shapes = {cell.translate(_TO_ONES) for cell in marked if len(cell) <= _LONGEST_NUMBER}
    figures = (figure_and_unit(shape)[0] for shape in shapes)
    shown = {signs[0] for cell in figures if len(signs := _readings(_tidied(cell))) == 1}
    if not shown and grid.delimiter == "," and grid.codes.shape[1] > 1:
        return DecimalSign.POINT, False
    return (shown.pop(), True) if len(shown) == 1 else (None, False)


class Numbers:
    """Rewrites a grid's numbers with a decimal point.

    All cells must have the sign `decimal`, if that is given. Otherwise a cell that shows its sign
    is read so, and the others by the `usual` one.
    """

    def __init__(self, grid: Grid, decimal: DecimalSign | None, usual: DecimalSign | None) -> None:
        self._grid, self._decimal, self._usual = grid, decimal, usual
        self._known = np.full(len(grid.texts), -np.inf)
        self.ambiguous: list[str] = []
        """The cells so far that the other sign would have made another number of."""

    def quantities(self, codes: Array) -> Array:
        """For cells of the grid: NaN where one is blank, and infinity where it is no quantity."""
        for code in np.unique(codes[self._known[codes] == -np.inf]).tolist():
            self._known[code] = self.quantity(self._grid.texts[code])
        return np.asarray(self._known[codes])

    def quantity(self, cell: str) -> float:
        if cell in DASHES:
            return 0
        if is_missing(text := self.plain(cell)):
            return np.nan
        if _PLAIN.fullmatch(text):
            return float(text)  # as exact parsing would give it, but far sooner
        number = None if "/" in text or "%" in text else parse_number(text)
        return np.inf if number is None or abs(number) > LARGEST_WHOLE else float(number)

    def plain(self, cell: str, is_money: bool = False) -> str:
        """The cell in the form that `parse_number` reads, or unchanged if it is no number."""
        if cell.isdigit() and cell.isascii():
            return cell
        text = _tidied(_without_affix(cell)[0] if is_money and currency_of(cell) else cell)
        figure, unit = figure_and_unit(text) if not is_money and " " in text else (text, "")
        text = _tidied(figure) if unit and unit_of_measure(unit) == "piece" else text
        readings = _readings(text)
        if not readings or not ("." in text or "," in text):
            return text
        sign = self._decimal or (readings[0] if len(readings) == 1 else self._usual)
        if sign is None:
            raise unsettled(
                "decimal",
                f"{self._place(cell)}: in {text} the {'comma' if ',' in text else 'point'} may "
                "mark decimals or thousands",
                *(Answer(f"decimals follow a {one}", decimal=one) for one in DecimalSign),
            )
        if sign not in readings:
            raise InputError(f"{self._place(cell)}: {text} does not have a decimal {sign}")
        if len(readings) > 1:
            self.ambiguous.append(text)
        return text.translate(_TO_PLAIN[sign])

    def _place(self, cell: str) -> str:
        code = next((i for i, text in enumerate(self._grid.texts) if text == cell), None)
        rows = np.flatnonzero((self._grid.codes == code).any(axis=1))
        return self._grid.place(rows[0]) if len(rows) else self._grid.name
